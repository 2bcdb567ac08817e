"""A channel's state, and what follows from it at any moment."""

from dataclasses import dataclass, field
from math import exp, inf

from tests.life.reference.comparison import Comparison
from tests.life.reference.terms import DEFAULTS, HOUR, MINUTE, SILENCE, complete, fitting, least_gap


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
    cpm: float | None = None
    """The last that a tick gave."""


@dataclass
class Break:
    start: float
    """For the gap: the latest that anyone has given, as is `end`."""
    end: float
    status: str
    own: bool
    due: float
    """Its `starts_at`."""
    decided: float
    seconds: float
    group: str | None
    manual: bool = False
    started: float | None = None
    reported_seconds: float | None = None
    revenue: float | None = None
    revised_from: list = field(default_factory=list)
    paid: float = 0
    compared: float = 0
    """What it added to autopilot's comparison."""
    recorded: bool = False
    merged_into: str | None = None
    doubt: float = 0
    """The seconds by which a wrong clock may have moved it."""

    @property
    def stands(self):
        return self.status not in ("failed", "cancelled")

    @property
    def keeps_gap(self):
        return self.status != "cancelled" or bool(self.merged_into)

    @property
    def length(self):
        return self.reported_seconds or self.seconds

    def can_start_at(self, time):
        return not self.own or self.decided - MINUTE <= time <= self.due + 25 * MINUTE


@dataclass
class InForce:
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
    set_aside: float | None = None
    """Autopilot's savings, while the channel is on the timer's arm."""
    comparison: Comparison = field(default_factory=Comparison)
    imagined: list = field(default_factory=list)
    """The starts of the ads that the channel would have run, in shadow."""
    imagined_uncapped: int = 0
    """How many of those came before there was a cap. No ledger has them, so they need not count."""
    unchanged: float = 0
    """The seconds on air for which the count has been the same."""
    may_be_spike: bool = False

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
        return self.terms["end"] == "open" and not self.terms["repeat"]

    @property
    def price(self):
        """Of one viewer."""
        return (self.terms["cpm"] if self.show.cpm is None else self.show.cpm) / 1000

    @property
    def on_timer(self):
        """The lives give `holdout` only as 0 or 1, which leave nothing to a hash."""
        return self.settings["autopilot"] and self.settings["holdout"] == 1

    @property
    def is_stuck(self):
        return (self.known or 0) >= 20 and self.unchanged >= (2 if self.known > 100 else 6) * HOUR

    @property
    def last_start(self):
        if self.settings["shadow"]:
            return max(self.imagined, default=-inf)
        return max((e.start for e in self.breaks.values() if e.keeps_gap), default=-inf)

    @property
    def plan_has_run_out(self):
        single = self.decided_by == "plan" and not self.terms["repeat"]
        return single and not self.ads_remaining and self.moment >= self.round_end

    @property
    def latest_own(self):
        return next((entry for entry in reversed(self.breaks.values()) if entry.own), None)

    def gap_ends(self):
        """From when a decision's break keeps the gap, and overlaps no other."""
        terms = self.terms
        if self.settings["shadow"]:
            return self.last_start + least_gap(terms) - terms["lead_seconds"]
        ends = [e.end for e in self.breaks.values() if e.keeps_gap]
        clear = max([self.last_start + terms["min_gap_seconds"], *ends]) - terms["lead_seconds"]
        latest = self.latest_own
        return max(clear, latest.start) if latest and latest.keeps_gap else clear

    def is_capped(self, start, *, surely):
        """Whether a break of autopilot's from `start` would be one more than `max_ads`."""
        settings = self.settings
        if self.decided_by != "autopilot" or settings["max_ads"] is None:
            return False
        standing = [entry for entry in self.breaks.values() if entry.stands]
        if settings["shadow"]:
            starts = self.imagined[self.imagined_uncapped if surely else 0 :]
        elif surely:  # a start that was put later and then corrected may count from either
            starts = [max(e.due, e.started or e.due) if e.own else e.started for e in standing]
            starts = [min(at, e.start) - e.doubt for at, e in zip(starts, standing, strict=True)]
        else:
            starts = [inf if entry.doubt else entry.start for entry in standing]
        opens = start - settings["window_seconds"] + (1e-3 if surely else -1)
        return sum(other > opens for other in starts) >= settings["max_ads"]

    def shortfall(self):
        """How many of a single plan's ads cannot air by its end."""
        terms, start = self.terms, self.show.start
        if terms["repeat"] or terms["end"] == "open" or start is None:
            return 0
        first = max(self.moment, self.hold_until, start + terms["warmup_seconds"])
        first = max(first, self.gap_ends())
        return max(0, self.ads_remaining - fitting(terms, self.round_end - first))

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
