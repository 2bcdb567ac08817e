"""The rules of docs/api.md for one channel on the live clock, in plain Python.

It shares no code with the service. It says what is in force, and what stands in an ad's way.
Whether a moment with nothing in the way is good enough is the policy's business.
Times are seconds after the test's start.
"""

from dataclasses import dataclass, field
from math import exp, inf

MINUTE, HOUR, DAY = 60, 3600, 86400
STALE, SILENCE = 5 * MINUTE, 30 * MINUTE
DUST = 1e-6
SHARED = ("min_gap_seconds", "warmup_seconds", "break_seconds", "lead_seconds", "cpm")
DEFAULTS = {
    "autopilot": False,
    "ads_per_hour": 1,
    "bank_hours": 24,
    "max_gap_seconds": None,
    "only_at_opportunities": False,
    "min_gap_seconds": 900,
    "warmup_seconds": 300,
    "break_seconds": 60,
    "lead_seconds": 0,
    "cpm": 10,
}


class RefusedError(Exception):
    """Its argument is the status that the request must get."""


@dataclass
class Broadcast:
    plan: dict | None
    """None when the settings decide."""
    id: str | None = None
    given: set = field(default_factory=set)
    phase: str = "waiting"  # or live, silent, ended
    start: float | None = None
    started: bool = False
    heard: float = 0
    round: int = 0
    ads_run: set = field(default_factory=set)
    round_ads_run: set = field(default_factory=set)


@dataclass
class Break:
    start: float
    seconds: float
    status: str
    own: bool
    paid: float = 0
    longest_start: float = -inf
    """A report that moves an older break earlier need not shorten the gap."""


@dataclass
class Reference:
    now: float = 0
    flags: dict = field(default_factory=dict)
    new_flags: dict | None = None
    """Of a restart. The channel meets them with its next request."""
    own: dict = field(default_factory=dict)
    show: Broadcast | None = None
    breaks: dict = field(default_factory=dict)
    hold_until: float = -inf
    last_at: float = -inf
    known_at: float = -inf
    known: float | None = None
    opportunity_at: float = -inf
    bank: float = 0.5
    timer: float = 0.5
    """The ads that a timer has run in autopilot's airtime."""
    on_air_since: float = -inf

    # What is in force

    @property
    def moment(self):
        return max(self.now, self.last_at)

    @property
    def settings(self):
        return DEFAULTS | self.flags | self.own

    @property
    def decided_by(self):
        if self.show and self.show.plan:
            return "plan"
        return "autopilot" if self.settings["autopilot"] else "pace"

    @property
    def terms(self):
        if self.decided_by == "plan":
            return self.show.plan
        terms = complete({}, self.settings)
        terms["ads"] = max(1, min(terms["ads"], terms["duration_seconds"] // least_gap(terms)))
        return terms

    @property
    def is_open(self):
        return bool(self.show) and self.show.phase in ("waiting", "live")

    @property
    def cap(self):
        return max(1, self.settings["ads_per_hour"] * self.settings["bank_hours"])

    @property
    def ads_remaining(self):
        if self.decided_by == "autopilot":
            return int(max(self.bank + 1e-9, 0))
        return max(0, self.terms["ads"] - len(self.show.round_ads_run))

    @property
    def round_end(self):
        if self.show.start is None:
            return inf
        return self.show.start + (self.show.round + 1) * self.terms["duration_seconds"]

    @property
    def round_due(self):
        show, terms = self.show, self.terms
        if not (terms["repeat"] and show.started) or self.decided_by == "autopilot":
            return 0
        return int(max(0, self.moment - show.start) // terms["duration_seconds"])

    @property
    def time_is_up(self):
        terms, end = self.terms, self.round_end
        if not terms["repeat"] and terms["end"] != "firm":
            end += terms["duration_seconds"] * (exp(0.25) - 1)
        if not terms["repeat"] and terms["end"] == "open" and end < inf:
            end = max(end, max(self.known_at, self.show.start) + 6 * HOUR)
        return self.moment >= end

    @property
    def resumes(self):
        return self.decided_by == "plan" and self.show.phase == "silent" and not self.time_is_up

    @property
    def plan_waits(self):
        silent = self.decided_by == "plan" and self.show.phase == "silent"
        return self.resumes or (silent and self.terms["repeat"])

    @property
    def has_no_end(self):
        terms = self.terms
        unsaid = "duration_seconds" not in self.show.given
        return terms["end"] == "open" and not terms["repeat"] and unsaid

    @property
    def plan_has_run_out(self):
        single = self.decided_by == "plan" and not self.terms["repeat"]
        return single and not self.ads_remaining and self.moment >= self.round_end

    @property
    def latest_own(self):
        return next((entry for entry in reversed(self.breaks.values()) if entry.own), None)

    def gap_ends(self, *, at_the_latest=False):
        """From when a decision's break keeps the gap, and overlaps no other."""
        terms, ends = self.terms, [-inf]
        for entry in self.breaks.values():
            if entry.status != "cancelled":
                start = max(entry.start, entry.longest_start) if at_the_latest else entry.start
                clear = start + max(terms["min_gap_seconds"], entry.seconds)
                ends.append(clear - terms["lead_seconds"])
        if (latest := self.latest_own) and latest.status != "cancelled":
            ends.append(latest.start)
        return max(ends)

    def shortfall(self):
        """How many of a single plan's ads cannot air by its end."""
        terms, start = self.terms, self.show.start
        if terms["repeat"] or terms["end"] == "open" or start is None:
            return 0
        first = max(self.moment, self.hold_until, start + terms["warmup_seconds"])
        first = max(first, self.gap_ends(at_the_latest=True))
        return max(0, self.ads_remaining - fitting(terms, self.round_end - first))

    # Time

    def catch_up(self):
        """Begin any request with this."""
        if self.new_flags is not None:
            before = self.decided_by, self.terms
            self.flags, self.new_flags = self.new_flags, None
            self._follow_settings(*before)
        if show := self.show:
            missed = show.phase == "waiting" and not self.terms["repeat"] and self.time_is_up
            if missed or (show.phase == "live" and self.now - show.heard > SILENCE):
                show.phase = "silent"

    def renew(self):
        if self.show and self.show.phase == "live" and self.round_due > self.show.round:
            self.show.round, self.show.round_ads_run = self.round_due, set()

    # Ticks

    def tick(self, at, viewers, opportunity=False, *, bare=False):
        """The reasons that this tick may get. `free` stands for a stop or `below_threshold`."""
        if at < self.last_at:
            return {"late"}
        if self.show and self.show.phase == "ended" and self.now - self.show.heard <= 5 * MINUTE:
            return {"ended"}
        self.last_at = at
        self.catch_up()
        counted = viewers is not None
        self._find_broadcast(at, counted)
        stale = self.moment - at > STALE
        if counted:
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
                self._accrue(at - self.on_air_since)
            self.on_air_since = at
        return self._reasons(viewers, opportunity, stale)

    def must_stop(self):
        """Whether an ad cannot wait, on a tick with nothing in its way."""
        terms = self.terms
        if self.decided_by == "autopilot":
            starts = [e.start for e in self.breaks.values() if e.status != "cancelled"]
            starts += [e.longest_start for e in self.breaks.values()]
            waited = self.moment + terms["lead_seconds"] - max([self.show.start, *starts])
            return self.bank >= self.cap or waited >= (self.settings["max_gap_seconds"] or inf)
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

    def _accrue(self, seconds):
        if seconds <= SILENCE:
            gained = self.settings["ads_per_hour"] * seconds / HOUR
            self.bank, self.timer = min(self.bank + gained, self.cap), self.timer + gained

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
        maybe = {"gap"} if moment < self.gap_ends(at_the_latest=True) else set()
        if viewers is None or not show.started:
            return maybe | {"unknown_count"}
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

    # The owner's requests

    def configure(self, values):
        self.renew()
        settings, before = self.settings, (self.decided_by, self.terms)
        self.own = {name: v for name, v in (self.own | values).items() if v is not None}
        after = self.settings
        if (after["max_gap_seconds"] or inf) < max(HOUR / after["ads_per_hour"], least_gap(after)):
            raise RefusedError(422)
        if self.decided_by == "plan":
            changed = {name for name in SHARED if after[name] != settings[name]}
            self.show.plan |= {name: after[name] for name in changed - self.show.given}
        self._follow_settings(*before)

    def _follow_settings(self, decided_by, terms):
        if self.settings["autopilot"]:
            self.timer += max(0, -self.cap - self.bank)  # a smaller bank forgives some overdraft
            self.bank = max(-self.cap, min(self.bank, self.cap))
        if self.decided_by != "autopilot":
            self.on_air_since = -inf
        show = self.show
        if show and (self.decided_by, self.terms["duration_seconds"]) != (
            decided_by,
            terms["duration_seconds"],
        ):
            show.round = self.round_due
        if show and self.decided_by != decided_by:
            show.round_ads_run = set()
            latest, began = self.latest_own, self.round_end - self.terms["duration_seconds"]
            began = -inf if show.start is None else began
            if show.ads_run and latest and latest.status != "cancelled" and latest.start >= began:
                show.round_ads_run = set(range(int(self.terms["ads"])))  # it has had its share

    def put_plan(self, name, body):
        is_new = not self.is_open if name is None or not self.show else name != self.show.id
        terms = complete(body, self.settings)
        self._apply(name, terms, set(body), body.get("starts_at"), is_new)

    def patch_plan(self, name, body):
        self._require_terms()
        show, is_new = self.show, name not in (None, self.show.id)
        if self.decided_by == "autopilot":
            if is_new or body.keys() - set(SHARED):
                return self.put_plan(name, body)
            return self.configure(body)
        given = (show.given - {"starts_at"} if is_new else show.given) | set(body)
        start = body.get("starts_at", None if is_new else show.start)
        terms = self.terms | {key: value for key, value in body.items() if key != "starts_at"}
        return self._apply(name, terms, given, start, is_new)

    def _apply(self, name, terms, given, start, is_new):
        fit = fitting(terms, terms["duration_seconds"] - terms["warmup_seconds"])
        if terms["repeat"]:
            fit = min(fit, terms["duration_seconds"] // least_gap(terms))
        if terms["ads"] > fit and (terms["repeat"] or terms["end"] != "open"):
            raise RefusedError(422)
        live = self.is_open and self.show.phase == "live"
        if live and start is not None and start > self.moment:
            raise RefusedError(409)
        if not (is_new or self._counts_from_now(terms, given)):
            self._revise(terms, given, start, reopens=name is not None)
            return
        if self.is_open:
            self._cancel_waiting_break()
        self.show = Broadcast(terms, name, given, start=start if "starts_at" in given else None)
        self.on_air_since = -inf
        if live and not is_new:
            self._start(self.moment)

    def _counts_from_now(self, terms, given):
        show = self.show
        if self.decided_by == "autopilot":
            return True
        if show.plan or show.phase != "live" or terms["repeat"] or "starts_at" in given:
            return False
        self.show = Broadcast(terms, start=show.start, round_ads_run=show.ads_run)
        if terms["end"] == "open":
            hopeless = terms["ads"] and not self.ads_remaining
        else:
            hopeless = self.moment >= self.round_end or self.shortfall()
        self.show = show
        return hopeless

    def _revise(self, terms, given, start, *, reopens):
        self.renew()
        show, before = self.show, self.terms
        on_course = self.is_open or self.resumes
        missing = self.shortfall() if before["end"] == "firm" and on_course else 0
        start = show.start if start is None and show.started else start
        moved = (before["repeat"], before["duration_seconds"], show.start) != (
            terms["repeat"],
            terms["duration_seconds"],
            start,
        )
        show.plan, show.given, show.start = terms, given, start
        postponed = start is not None and start > self.moment
        if not self.is_open and (reopens or postponed):
            show.started &= start is not None and start <= self.last_at
            self._reopen()
        if moved:
            show.round = self.round_due
        if not terms["repeat"]:
            show.round_ads_run = set(show.ads_run)
        if show.started and terms["end"] == "firm" and self.shortfall() > missing:
            raise RefusedError(422)

    def end(self):
        self._require_terms()
        self._cancel_waiting_break()
        self.show.phase, self.show.heard, self.on_air_since = "ended", self.now, -inf

    def hold(self, seconds):
        self.hold_until = self.moment + seconds
        self._cancel_waiting_break()

    def _require_terms(self):
        if not (self.is_open or self.plan_waits):
            raise RefusedError(404)

    # Breaks

    def allow_break(self, *, manual):
        if not self.is_open:
            raise RefusedError(404)
        self.renew()
        for entry in self.breaks.values() if manual else ():
            gone = entry.status == "cancelled"
            gone |= entry.status == "failed" and entry is self.latest_own
            if not gone and self.moment < max(entry.start, entry.longest_start) + entry.seconds:
                raise RefusedError(409)

    def add_break(self, break_id, start, seconds, *, own):
        show, latest, terms = self.show, self.latest_own, self.terms
        if latest and own and latest.status != "cancelled":
            latest.longest_start = latest.start
        if latest and not own and latest.start < start + max(terms["min_gap_seconds"], seconds):
            self._cancel_waiting_break()
        entry = self.breaks[break_id] = Break(start, seconds, "scheduled" if own else "aired", own)
        if self.decided_by == "autopilot":
            entry.paid = max(0, min(1, self.bank + self.cap))
            self.bank -= entry.paid
            show.ads_run.add(break_id)
            return
        in_round = show.start is None or start >= self.round_end - terms["duration_seconds"]
        if self.ads_remaining and (own or in_round):
            show.ads_run.add(break_id)
            show.round_ads_run.add(break_id)

    def report(self, break_id, status, started_at=None):
        entry, latest = self.breaks[break_id], self.latest_own
        repeated = entry.status == status != "claimed"
        if not (entry.status == "scheduled" or entry.status == "claimed" != status or repeated):
            raise RefusedError(409)
        if status == "failed" and not repeated:
            self._refund(break_id)
        entry.status = status
        if started_at is None:
            return
        if entry is not latest:
            entry.longest_start = max(entry.longest_start, entry.start)
        entry.start = started_at
        clear = started_at + max(self.terms["min_gap_seconds"], entry.seconds)
        if latest and entry is not latest and latest.start < clear:
            self._cancel_waiting_break()

    def _cancel_waiting_break(self):
        latest = self.latest_own
        if latest and latest.status == "scheduled" and self.moment < latest.start:
            latest.status = "cancelled"
            self._refund(next(key for key, entry in self.breaks.items() if entry is latest))

    def _refund(self, break_id):
        self.bank = min(self.bank + self.breaks[break_id].paid, max(self.cap, self.bank))
        self.show.ads_run.discard(break_id)
        self.show.round_ads_run.discard(break_id)


def complete(body, settings):
    """A plan's terms, with the settings for what it leaves out."""
    terms = {name: settings[name] for name in SHARED}
    pace, seconds = settings["ads_per_hour"], body.get("duration_seconds", HOUR)
    terms |= {"end": "estimated", "duration_seconds": seconds}
    terms["ads"] = max(1, round(pace * seconds / HOUR))
    terms["repeat"] = body.get(
        "repeat", "duration_seconds" not in body and body.get("end") != "open"
    )
    if terms["repeat"] and not body.keys() & {"ads", "duration_seconds"}:
        terms["duration_seconds"] = HOUR * terms["ads"] / pace
    return terms | {name: value for name, value in body.items() if name != "starts_at"}


def least_gap(terms):
    return max(terms["min_gap_seconds"], terms["break_seconds"], terms["lead_seconds"])


def fitting(terms, seconds):
    """How many ads can be decided on and finished in this time."""
    room = seconds - terms["lead_seconds"] - terms["break_seconds"]
    return max(0, room // least_gap(terms) + 1)
