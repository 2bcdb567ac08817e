"""What a tick does, and which answers it may get."""

from math import inf

from tests.life.reference.in_force import Broadcast, InForce
from tests.life.reference.terms import HOUR, MINUTE, MOST_CPM, SILENCE, STALE, WILD, fitting


class TickRules(InForce):
    def tick(self, at, viewers, opportunity=False, *, bare=False, cpm=None):
        """The reasons that this tick may get. `free` stands for a stop or `below_threshold`."""
        if at < self.last_at:
            return {"late"}
        if self.show and self.show.phase == "ended" and self.now - self.show.heard <= 5 * MINUTE:
            return {"ended"}
        self.last_at = at
        self.catch_up()
        counted = viewers is not None
        self._find_broadcast(at, counted)
        self.show.cpm = self.show.cpm if cpm is None else cpm
        stale, wild = self.moment - at > STALE, viewers == WILD
        if counted:
            same, since = viewers == self.known, at - self.known_at
            self.unchanged = self.unchanged + since * (since <= SILENCE) if same else 0
            unconfirmed = self.may_be_spike and since > SILENCE
            leaps = self.known is not None and viewers > 5 * self.known + 50
            self.may_be_spike = leaps or unconfirmed
            viewers = self.known if wild else viewers
            self.known_at, self.known, self.show.heard = at, viewers, self.now
        elif bare and self.moment - self.known_at <= STALE:
            viewers = self.known
        elif bare and self.known is not None:
            stale = True
        if opportunity:
            self.opportunity_at = at
        self.renew()
        if self.decided_by == "autopilot" and not (stale and viewers is None):
            if viewers and not stale and self.show.phase == "live":
                self._accrue(
                    at - self.on_air_since, viewers, in_doubt=self.may_be_spike and not wild
                )
            self.on_air_since = at
        reasons = self._reasons(viewers, opportunity, stale)
        return reasons - {"free"} if wild else reasons

    def imagine(self, start):
        """In shadow, a stop spends all that a break would."""
        name = f"imagined-{len(self.imagined)}"
        self.imagined.append(start)
        self.imagined_uncapped += self.settings["max_ads"] is None
        self.show.ads_run.add(name)
        if self.decided_by == "autopilot":
            self.bank -= 1
            self.comparison.revenue += self.known * self.price
        else:
            self.show.round_ads_run.add(name)

    def must_stop(self):
        """Whether an ad cannot wait, on a tick with nothing in its way."""
        terms = self.terms
        if self.decided_by == "autopilot":
            waited = self.moment + terms["lead_seconds"] - self.last_start
            is_due = waited >= HOUR / self.settings["ads_per_hour"] + 1e-3
            if self.on_timer:
                return is_due
            waited = min(waited, self.moment + terms["lead_seconds"] - self.show.start)
            return (
                self.bank >= self.cap
                or waited >= (self.settings["max_gap_seconds"] or inf)
                or self.comparison.floor_used > 1
            )
        firm = terms["repeat"] or terms["end"] == "firm"
        return firm and fitting(terms, self.round_end - self.moment - 1) < self.ads_remaining

    def must_say_why(self, reason):
        """Whether the channel is on air, and only its owner can give it its ads back."""
        show = self.show
        if show.phase == "live":
            ad_free = self.terms["end"] == "open" and not self.terms["ads"]
            taken_over = self.settings["autopilot"] and not self.has_no_end
            no_pauses = self.moment - max(self.opportunity_at, show.start) > HOUR
            if (
                reason == "stale"
                or (self.plan_has_run_out and not (ad_free or taken_over))
                or self.is_stuck
                or self.hold_until - self.moment > 6 * HOUR
                or self.last_at - max(self.known_at, show.start) > STALE
                or (self.settings["only_at_opportunities"] and no_pauses)
            ):
                return True
        on_air = self.known and self.known_at == self.last_at > self.moment - STALE
        return bool(reason == "not_started" and on_air and show.start - self.moment > HOUR)

    def _find_broadcast(self, at, counted):
        show, autopilot = self.show, self.settings["autopilot"]
        if show and show.phase == "live" and autopilot:
            unheard = at - max(self.known_at, show.start) > SILENCE
            if (unheard and not show.plan) or (self.plan_has_run_out and not self.has_no_end):
                self.show = Broadcast(None)
        if self.resumes:
            if counted:
                self._reopen()
        elif self.plan_waits:
            self.show = Broadcast(show.plan, given=show.given - {"starts_at"})
        elif not self.is_open:
            self.show = Broadcast(None)
        show = self.show
        if show.phase == "waiting" and counted and self.moment >= (show.start or -inf):
            self._start(at if self.moment - at <= STALE else self.moment)

    def _accrue(self, seconds, viewers, *, in_doubt):
        if seconds <= SILENCE:
            gained = self.settings["ads_per_hour"] * seconds / HOUR
            self.bank, self.timer = min(self.bank + gained, self.cap), self.timer + gained
            worth = viewers * self.price
            self.comparison.add_airtime(seconds, self.moment - self.show.start, gained, worth)
            self.comparison.doubt += in_doubt * gained * viewers * MOST_CPM / 1000

    def _reasons(self, viewers, opportunity, stale):
        show, moment = self.show, self.moment
        start = -inf if show.start is None else show.start
        for reason, applies in (
            ("ended", not self.is_open),
            ("not_started", moment < start),
            ("stale", stale),
            ("no_ads_left", not self.ads_remaining),
            ("hold", moment < self.hold_until),
            ("warmup", moment < start + self.terms["warmup_seconds"]),
            ("gap", moment + 1 < self.gap_ends()),  # a second's latency delays the break instead
        ):
            if applies:
                return {reason}
        maybe = {"gap"} if moment < self.gap_ends() else set()
        if self.is_capped(moment + self.terms["lead_seconds"], surely=True):
            return maybe | {"max_ads"}
        if self.is_capped(moment + self.terms["lead_seconds"], surely=False):
            maybe.add("max_ads")
        if viewers is None or not show.started:
            return maybe | {"unknown_count"}
        if self.may_be_spike:
            maybe.add("audience_spike")
        if viewers == 0 and self.decided_by == "autopilot":
            return maybe | {"audience_drop", "no_audience"}
        if self.settings["only_at_opportunities"] and not opportunity:
            return maybe | {"audience_drop", "no_opportunity"}
        return maybe | {"audience_drop", "free"}

    def _start(self, at):
        show = self.show
        show.start = at if show.start is None else show.start
        show.phase, show.started, show.heard = "live", True, self.now
        show.round = self.round_due

    def _reopen(self):
        self.show.phase, self.show.heard = "live" if self.show.started else "waiting", self.now
