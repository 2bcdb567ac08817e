"""What a change to a channel leaves behind: breaks, finished broadcasts, history and notes.

`Break` and `Summary` are stored as JSON under these field names. Times are in microseconds.
"""

from collections import defaultdict
from typing import Any, Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import asdict

from midroll.schedule.settings import ClockName
from midroll.schedule.tally import Tally

Status = Literal["scheduled", "claimed", "aired", "failed", "cancelled"]
Cause = Literal["threshold", "deadline", "manual", "external"]


class StopAnswer(Struct, frozen=True):
    """What was said of the tick that opened a break, to say again if that tick is repeated."""

    policy_key: int
    belief: list[float]
    margin: float
    ads_remaining: int
    next_eligible_at: int


class Figures(Struct, frozen=True, omit_defaults=True):
    """What a report can say of a break that aired. None stands for what it leaves out."""

    started_at: int | None = None
    aired_duration: int | None = None
    impressions: int | None = None
    revenue: float | None = None

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


class Revision(Struct, frozen=True):
    at: int
    """On the server's clock."""
    was: Figures
    """The figures that a later report replaced."""


class Booked(Struct, frozen=True, array_like=True):
    """Where a break is in the books, whatever becomes of the time zone and the channel's group."""

    day: int
    group: str
    zone: str


class Break(Struct, frozen=True, omit_defaults=True):
    id: str
    channel: str
    broadcast: str
    status: Status
    reason: Cause
    clock: ClockName
    decided_at: int
    starts_at: int
    duration: int
    viewers: float | None
    expected_revenue: float
    spent: bool
    """Whether it took an ad from the budget."""
    answer: StopAnswer | None = None
    started_at: int | None = None
    impressions: int | None = None
    revenue: float | None = None
    banked: float | None = None
    """What autopilot's bank paid for it; None under any other budget."""
    unpriced: bool = False
    """Its audience is unknown, so it stays out of the comparison with the timer."""
    aired_duration: int | None = None
    """As reported. `duration` stays as planned, since the cue is made from it."""
    revisions: tuple[Revision, ...] = ()
    recorded: bool = False
    """It was also recorded as having started elsewhere."""
    merged_into: str | None = None
    """The id of the break that this record turned out to repeat."""
    booked: Booked | None = None
    """Set as it is stored."""

    @property
    def number(self) -> int:
        return break_number(self.id)

    @property
    def is_external(self) -> bool:
        return self.reason == "external"

    @property
    def latest_start(self) -> int:
        """For the owner's limits, which a report of an early start does not loosen."""
        reported = self.started_at or self.starts_at
        return reported if self.is_external else max(reported, self.starts_at)

    @property
    def length(self) -> int:
        return self.aired_duration or self.duration

    @property
    def figures(self) -> Figures:
        return Figures(self.started_at, self.aired_duration, self.impressions, self.revenue)

    @property
    def stands(self) -> bool:
        return self.status not in ("failed", "cancelled")

    @property
    def compared(self) -> bool:
        return self.spent and not self.unpriced

    def totals(self) -> dict[str, float]:
        """What it adds to live revenue. Only ads from the budget are compared with the timer."""
        counts = self.stands and self.clock == "live"
        return {
            "estimated_revenue": self.expected_revenue * (counts and self.revenue is None),
            "reported_revenue": (self.revenue or 0) * counts,
            "compared_revenue": self.expected_revenue * (counts and self.compared),
        }


def break_number(break_id: str) -> int:
    """A break's place in its channel's ledger, which is the end of its id."""
    return int(break_id[16:], 16)


class BreakChange(NamedTuple):
    before: Break | None
    after: Break


class Summary(Struct, frozen=True):
    """A broadcast against the timer. Both revenues are estimates: viewers times the price."""

    id: str
    number: int
    clock: ClockName
    starts_at: int | None
    ads_run: int
    revenue: float
    timer_ads_run: int
    timer_revenue: float
    under_way: bool
    """The policy or the timer still has ads to run in this round."""
    autopilot: bool = False
    average_ad: float | None = None
    """What one of the timer's ads earns. Earlier releases left this and the rest out."""
    shadow: bool = False
    breaks: tuple[int, int] | None = None
    """The numbers of its first and last."""

    @classmethod
    def without(cls, failed: Break) -> "Summary":
        """A correction to an earlier summary. Its number is 0."""
        numbers, start = (failed.number, failed.number), failed.decided_at
        figures = 1, failed.expected_revenue, 0, 0
        return cls(failed.broadcast, 0, failed.clock, start, *figures, False, breaks=numbers)

    def holds(self, correction: "Summary") -> bool:
        if self.breaks is None or correction.breaks is None:
            return self.id == correction.id and (self.starts_at or 0) <= (correction.starts_at or 0)
        return self.breaks[0] <= correction.breaks[0] <= self.breaks[1]

    @property
    def timer_ad(self) -> float:
        if self.average_ad is None:
            return self.timer_revenue / max(self.timer_ads_run, 1)
        return self.average_ad


class Chunk(Struct, gc=False):
    """A few counts of one broadcast, for the history."""

    broadcast: str
    seconds: bytes
    viewers: bytes


class DayEntry(NamedTuple):
    """What to add to one of a channel's days, and so to its group's and the service's."""

    clock: ClockName
    day: int
    group: str
    figures: Tally


class Note(NamedTuple):
    """A sentence for the log."""

    text: str
    warning: bool


class Effects(Struct):
    """What must be stored together with one channel's new state."""

    breaks: list[BreakChange] = []
    finished: list[Summary] = []
    notes: list[Note] = []
    timer_revenue: float = 0
    """Live only, as is `ads_unaired`."""
    lacks_table: bool = False
    """Its margin table was not at hand, so its new state and answers are void."""
    ads_unaired: int = 0
    """Ads whose round or broadcast ended without them."""
    regrouped: tuple[str, str] | None = None
    """The group that the channel has left, and the one that it has joined."""
    sums: list[tuple[str, str, float]] = []

    def add(self, sums: str, name: str, amount: float) -> None:
        """Add to one sum in a hash that all channels share. `StateStore.sums` reads the hash."""
        if amount:
            self.sums.append((sums, name, amount))


class CohortEffects(defaultdict[int, Effects]):
    """By row. History and days are listed apart, as they are added to far more often."""

    def __init__(self) -> None:
        super().__init__(Effects)
        self.history_rows: list[int] = []
        self.history: list[Chunk] = []
        self.day_rows: list[int] = []
        self.days: list[DayEntry] = []

    def enter(self, row: int, entry: DayEntry) -> None:
        if any(entry.figures):
            self.day_rows.append(row)
            self.days.append(entry)
