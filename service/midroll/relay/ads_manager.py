"""Whether Twitch's own scheduled ads leave midroll any to place, and what to change if not.

The advice is never to turn Ads Manager off: Twitch's higher revenue share depends on it.
"""

import math
from dataclasses import dataclass

WATCH_SECONDS = 30
# Ads Manager starts its ads minutes after the time it announces.
_OVERDUE_SECONDS = 600
# Its longest interval is an hour, which snoozes can stretch. A longer one spans two streams.
_LONGEST_INTERVAL_SECONDS = 2 * 3600
_USUAL_SECONDS_AN_HOUR = 180
_FEWEST_WORTH_PLACING = 0.25
"""Ads an hour. The interval is only known to within minutes."""


@dataclass(frozen=True)
class AdSchedule:
    """Times are on Twitch's clock."""

    last_ad_at: float | None
    next_ad_at: float | None
    duration_seconds: float | None
    sent_at: float | None

    @property
    def has_next(self) -> bool:
        return self.next_ad_at is not None and self.next_ad_at > (self.last_ad_at or 0)

    def is_due(self, now: float, within_seconds: float) -> bool:
        return self.has_next and -_OVERDUE_SECONDS < (self.next_ad_at or 0) - now < within_seconds

    def interval_since(self, previous_ad_at: float | None) -> float | None:
        """The time between scheduled ads, given when the one before the next was."""
        if not (self.has_next and self.next_ad_at and previous_ad_at):
            return None
        interval = self.next_ad_at - previous_ad_at
        return interval if 0 < interval <= _LONGEST_INTERVAL_SECONDS else None

    def likely_interval(self) -> float | None:
        """Before a stream's first ad, only the next one's length gives a clue."""
        if not (self.has_next and self.duration_seconds):
            return None
        return 3600 * min(self.duration_seconds / _USUAL_SECONDS_AN_HOUR, 1)


@dataclass(frozen=True)
class Room:
    """What is left for midroll between scheduled ads. Times are in seconds."""

    interval: float
    pace: float
    gap: float
    clearance: float

    @property
    def theirs(self) -> float:
        """Ads Manager's breaks an hour."""
        return 3600 / self.interval

    @property
    def fits(self) -> bool:
        return self.interval >= self._needed

    @property
    def better_pace(self) -> int | None:
        """One that leaves midroll an ad an hour, if this one leaves none and a higher would do."""
        if self.pace - self.theirs >= _FEWEST_WORTH_PLACING or not self.fits:
            return None
        better = round(self.theirs) + 1
        return better if better * self.gap <= 3600 else None

    def describe(self) -> str:
        return f"Twitch's Ads Manager runs a break about every {self.interval / 60:.0f} minutes"

    def problem(self) -> str | None:
        fewer = (
            "have Ads Manager run longer breaks less often: 3 minutes once an hour keeps the "
            "minutes that Twitch's higher share asks for"
        )
        if not self.pace:
            return None
        if not self.fits:
            return (
                f"{self.describe()}, and midroll needs {math.ceil(self._needed / 60)} between two "
                f"to place an ad. To make room, {fewer}."
            )
        if self.pace - self.theirs >= _FEWEST_WORTH_PLACING:
            return None
        remedies = [f"raise the pace to {self.better_pace}"] if self.better_pace else []
        remedies += [fewer] if self.pace > 1 + _FEWEST_WORTH_PLACING else []
        remedy = ", or ".join(remedies) or "raise the pace, and lower the least gap to suit"
        return (
            f"{self.describe()}, which uses up your pace of {self.pace:.3g} ads an hour, so "
            f"midroll has no ads to place. To give it some, {remedy}."
        )

    @property
    def _needed(self) -> float:
        """The hold before a scheduled ad begins up to two readings early."""
        return self.gap + self.clearance + 2 * WATCH_SECONDS
