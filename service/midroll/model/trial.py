"""What a trial keeps, and what follows from it.

A holdout's unit is a channel, with two values. Its `audience` is the log of its mean audience in
the trial over that before it: in logs, one channel that grows tenfold cannot pass for an effect.
Its `yield` is what it earned from that audience, where a timer earns 1. Revenue is their product.

The unit of `measure` is a toss, whose value is the share of the viewers who `stayed`.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from midroll.model.intervals import Interval, Mean, Sample, change, difference, terms_of

ARMS = ("autopilot", "timer")
SIDES = ("ran", "waited")
LATE_STARTS, CHOSEN, TOO_SPARSE = "late_starts", "chosen", "too_sparse"
"""Counts of channels with no past, of those in an arm by choice, and of ads that had no toss."""
FEWEST_CHANNELS = 5
"""In each arm."""
FEWEST_TOSSES = 10
"""On each side."""
USEFUL_REACH = 0.2
"""Of the interval for revenue: enough to tell autopilot's usual gain from none."""

_CHANNEL_TUNING, _TOSS_TUNING = 4, 50
_TYPICAL_SPREAD, _TYPICAL_LIFT = 0.38, 0.3
"""Of a channel's revenue, in logs, and of autopilot: from recordings of streams."""

Terms = Iterable[tuple[str, float]]


def member_terms(timer: bool, holdout: float) -> Terms:
    """What a channel adds for as long as it is in the trial."""
    yield f"{ARMS[timer]}/members", 1
    yield "holdout", holdout


def channel_terms(timer: bool, weight: float, growth: float, earned: float) -> Terms:
    for name, amount in terms_of(weight, {"audience": math.log(growth), "yield": earned}):
        yield f"{ARMS[timer]}/{name}", amount


def toss_terms(waited: bool, weight: float, stayed: float) -> Terms:
    for name, amount in terms_of(weight, {"stayed": stayed}):
        yield f"{SIDES[waited]}/{name}", amount


@dataclass(frozen=True)
class Trial:
    sums: Mapping[str, float]

    def count(self, name: str) -> int:
        return round(self.sums.get(name, 0))

    @property
    def members(self) -> list[int]:
        return [self.count(f"{arm}/members") for arm in ARMS]

    @property
    def arms(self) -> list[Sample]:
        return [Sample.read(self.sums, f"{arm}/", ("audience", "yield")) for arm in ARMS]

    @property
    def sides(self) -> list[Sample]:
        return [Sample.read(self.sums, f"{side}/", ("stayed",)) for side in SIDES]

    @property
    def revenue_lift(self) -> Interval | None:
        revenues = self._revenues()
        return change(*revenues, _CHANNEL_TUNING) if revenues else None

    @property
    def watch_time_change(self) -> Interval | None:
        if min(arm.size for arm in self.arms) < FEWEST_CHANNELS:
            return None
        autopilot, timer = (arm.mean_of(arm.means[0], [1, 0]) for arm in self.arms)
        return change(autopilot, timer, _CHANNEL_TUNING)

    @property
    def viewers_lost(self) -> Interval | None:
        if any(side.count < FEWEST_TOSSES or side.size <= 2 for side in self.sides):
            return None
        if min(side.means[0] for side in self.sides) <= 0:
            return None
        ran, waited = (s.mean_of(math.log(s.means[0]), [1 / s.means[0]]) for s in self.sides)
        gained = change(ran, waited, _TOSS_TUNING)
        return gained and Interval(-gained.estimate, -gained.high, -gained.low)

    @property
    def channels_needed(self) -> int | None:
        """About how many in all would narrow the lift to `USEFUL_REACH`, if it is wider."""
        members, lift = sum(self.members), self.revenue_lift
        if not members or (lift and lift.high - lift.low <= 2 * USEFUL_REACH):
            return None
        spreads, scale = [_TYPICAL_SPREAD**2] * 2, 1 + _TYPICAL_LIFT
        if lift and (revenues := self._revenues()):
            spreads, scale = [arm.variance * arm.size for arm in revenues], 1 + lift.estimate
        held_out = round(self.sums.get("holdout", 0) / members, 6)
        shares = (1 - held_out, held_out) if 0 < held_out < 1 else (0.5, 0.5)

        def would_do(channels: int) -> bool:
            sizes = [channels * share for share in shares]
            if min(sizes) < FEWEST_CHANNELS:
                return False
            autopilot, timer = (Mean(0, v / n, n) for v, n in zip(spreads, sizes, strict=True))
            reach = difference(autopilot, timer, _CHANNEL_TUNING).high
            return reach <= math.asinh(USEFUL_REACH / scale)

        return bisect_left(range(10**10), True, key=would_do)

    def _revenues(self) -> tuple[Mean, Mean] | None:
        """In logs. None while an arm has too few channels, or no revenue."""
        if any(arm.size < FEWEST_CHANNELS or arm.means[1] < 1e-6 for arm in self.arms):
            return None
        autopilot, timer = (
            arm.mean_of(arm.means[0] + math.log(arm.means[1]), [1, 1 / arm.means[1]])
            for arm in self.arms
        )
        return autopilot, timer
