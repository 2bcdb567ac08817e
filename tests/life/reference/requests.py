"""What the owner's settings, plans and holds do."""

from math import inf

from tests.life.reference.comparison import Comparison
from tests.life.reference.in_force import Broadcast, InForce
from tests.life.reference.terms import HOUR, SHARED, RefusedError, complete, fitting, least_gap


class RequestRules(InForce):
    def configure(self, values):
        self.renew()
        settings, before = self.settings, (self.decided_by, self.terms)
        self.own = {name: v for name, v in (self.own | values).items() if v is not None}
        after = self.settings
        if (after["max_gap_seconds"] or inf) < max(HOUR / after["ads_per_hour"], least_gap(after)):
            raise RefusedError(422)
        if (after["max_ads"] or inf) < after["ads_per_hour"] * after["window_seconds"] / HOUR:
            raise RefusedError(422)
        if after["max_ads"] is None:
            self.imagined_uncapped = len(self.imagined)
        if after["shadow"] != settings["shadow"]:
            self._switch_shadow()
        if self.decided_by == "plan":
            changed = {name for name in SHARED if after[name] != settings[name]}
            self.show.plan |= {name: after[name] for name in changed - self.show.given}
        self._follow_settings(*before)

    def _switch_shadow(self):
        if self.settings["shadow"]:
            self._cancel_waiting_break()
        else:
            self.bank = self.timer = 0.5
            self.set_aside = None
        self.comparison, self.imagined, self.imagined_uncapped = Comparison(), [], 0
        for entry in self.breaks.values():
            entry.paid = entry.compared = 0

    def _follow_arm(self):
        """The timer starts as a new one, and autopilot gets its savings back."""
        if self.on_timer and self.set_aside is None:
            self.set_aside = max(self.bank - 0.5, 0)
            self.bank -= self.set_aside
        elif not self.on_timer and self.set_aside is not None:
            self.bank = min(self.bank + self.set_aside, max(self.cap, self.bank))
            self.set_aside = None

    def _follow_settings(self, decided_by, terms):
        if self.settings["autopilot"]:
            self.timer += max(0, -self.cap - self.bank)  # a smaller bank forgives some overdraft
            self.bank = max(-self.cap, min(self.bank, self.cap))
        self._follow_arm()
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
        latest = self.latest_own
        if len(show.round_ads_run) > terms["ads"] and latest and not latest.manual:
            self._cancel_waiting_break()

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
