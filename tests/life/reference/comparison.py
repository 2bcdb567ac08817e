"""Autopilot against its timer, and the floor under it."""

from dataclasses import dataclass

from tests.life.reference.terms import HOUR


@dataclass
class Comparison:
    revenue: float = 0
    timer_revenue: float = 0
    doubt: float = 0
    """How much less the timer may have been paid, for counts that may have passed for spikes."""
    seconds: float = 0
    """On air."""
    allowed_seconds: float = 0
    allowance: float = 0
    largest_ad: float = 0
    exact: bool = True
    """False after a wrong clock, when nobody knows how long the channel was on air."""

    def add_airtime(self, seconds, since_start, ads, worth):
        """The timer runs `ads` in this time, and a whole one would earn `worth`."""
        self.seconds += seconds
        self.timer_revenue += ads * worth
        self.allowed_seconds = max(self.allowed_seconds, 4 * HOUR, min(since_start / 2, 12 * HOUR))
        share = max(self.allowed_seconds / max(self.seconds, 60), 0.1)
        self.allowance = max(self.allowance, share * self.timer_revenue)
        self.largest_ad = max(self.largest_ad, worth)

    @property
    def floor_used(self):
        """Over 1, autopilot is surely under the floor."""
        behind = self.timer_revenue - self.doubt - self.revenue
        return self.exact * behind / max(self.allowance + self.largest_ad, 1e-9)
