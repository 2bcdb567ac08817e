"""What the books keep for a day. Every figure is a whole number, so that sums cannot drift."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

MILLIONTHS = 1_000_000
_HOUR_MILLISECONDS = 3_600_000


class Tally(NamedTuple):
    """Money is in millionths. Stored in this order, so a new figure goes at the end."""

    breaks: int = 0
    aired: int = 0
    impressions: int = 0
    reported: int = 0
    estimated: int = 0
    expected: int = 0
    timer: int = 0
    milliseconds: int = 0
    viewer_milliseconds: int = 0
    revenue_replaced: int = 0
    """Above 0 once a report for the whole day has replaced its revenue."""
    impressions_replaced: int = 0
    breaks_before_books: int = 0
    """Filled in from a ledger, which cannot tell the timer's revenue or the airtime."""
    uncompared: int = 0
    """The part of `expected` that no timer is set against, such as a shadow channel's real ads."""

    @classmethod
    def sum(cls, rows: Iterable[Sequence[float]]) -> "Tally":
        # Redis returns a float for a sum past 2**63.
        return cls(*map(int, map(sum, zip_longest(*rows, fillvalue=0))))

    @property
    def revenue(self) -> int:
        return self.reported + self.estimated

    def negated(self) -> "Tally":
        return Tally(*(-figure for figure in self))

    def shown(self) -> dict[str, float]:
        """By the API's names, in its units."""
        return {
            "breaks": self.breaks,
            "aired": self.aired,
            "impressions": self.impressions,
            "reported_revenue": self.reported / MILLIONTHS,
            "estimated_revenue": self.estimated / MILLIONTHS,
            "revenue": self.revenue / MILLIONTHS,
            "expected_revenue": self.expected / MILLIONTHS,
            "timer_revenue": self.timer / MILLIONTHS,
            "hours_on_air": round(self.milliseconds / _HOUR_MILLISECONDS, 9),
            "viewer_hours": round(self.viewer_milliseconds / _HOUR_MILLISECONDS, 9),
        }


def millionths(amount: float) -> int:
    return round(amount * MILLIONTHS)
