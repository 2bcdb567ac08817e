"""Channels with all their broadcasts in order, and what a choice of breaks earns on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from midroll.history import Recording
from midroll.history.broadcasts import usual_spacing
from midroll.model.arrays import Floats, Ints
from midroll.schedule.budgets.bank import FIRST_BALANCE
from midroll.schedule.feed import LONGEST_INTERVAL
from midroll.schedule.spikes import believed
from midroll.schedule.state import SECOND
from midroll.training.trials import RESAMPLES, Lift, lift, resampled

HOUR, DAY = 3600, 86400
SILENCE = LONGEST_INTERVAL / SECOND
_PAID_AFTER = 60
_ENOUGH_CHANNELS = 5


@dataclass(frozen=True, eq=False)
class Timeline:
    """One channel. Each array has an entry for each reading."""

    channel: str
    times: Floats
    viewers: Floats
    prices: Floats | None = None
    silence: float = SILENCE
    """Readings further apart than this belong to different broadcasts."""

    @cached_property
    def broadcast(self) -> Ints:
        """Numbered from 0."""
        return np.cumsum(np.append(False, np.diff(self.times) > self.silence))

    @cached_property
    def stretch(self) -> Ints:
        """Like `broadcast`, but each day of a long one has its own number."""
        starts = self.times[np.searchsorted(self.broadcast, self.broadcast)]
        return np.unique(starts + (self.times - starts) // DAY * DAY, return_inverse=True)[1]

    @cached_property
    def airtime(self) -> Floats:
        """The hours on air that each reading adds, as autopilot's bank counts them."""
        interval = np.diff(self.times, prepend=self.times[0])
        return np.where((interval <= self.silence) & (self.viewers > 0), interval / HOUR, 0)

    @cached_property
    def hours(self) -> float:
        return float(self.airtime.sum())

    @cached_property
    def believed(self) -> Floats:
        """The counts, without the lone wild ones."""
        return believed(self.viewers)

    @cached_property
    def audience(self) -> Floats:
        """Who would see an ad: the viewers a minute later, or at the broadcast's end."""
        ends = self.times[np.searchsorted(self.broadcast, self.broadcast, "right") - 1]
        return np.interp(np.minimum(self.times + _PAID_AFTER, ends), self.times, self.believed)

    @cached_property
    def worth(self) -> Floats:
        """The audience, weighed by the history's prices if it has any."""
        return self.audience if self.prices is None else self.audience * self.prices

    def part(self, readings: slice) -> "Timeline":
        prices = None if self.prices is None else self.prices[readings]
        counts = self.times[readings], self.viewers[readings]
        return Timeline(self.channel, *counts, prices, self.silence)


def timelines_of(recordings: Sequence[Recording]) -> list[Timeline]:
    """Each channel's broadcasts, joined in time order."""
    parts: dict[str, list[Recording]] = {}
    for recording in recordings:
        parts.setdefault(recording.channel, []).append(recording)
    timelines = []
    for name, theirs in parts.items():
        times, first = np.unique(np.concatenate([each.times for each in theirs]), return_index=True)
        viewers = np.concatenate([each.viewers for each in theirs])[first]
        priced = [each.prices for each in theirs if each.prices is not None]
        prices = np.concatenate(priced)[first] if priced else None
        timelines.append(Timeline(name, times, viewers, prices))
    return timelines


def sparseness(timelines: Sequence[Timeline], pace: float) -> list[str]:
    """A warning if the readings leave no scheduler a choice of times."""
    intervals = np.concatenate([np.diff(each.times) for each in timelines])
    spacing, period = usual_spacing(intervals), HOUR / pace
    if spacing <= min(period / 2, SILENCE):
        return []
    cause = (
        f"too sparse for a pace of {pace:g} an hour. An ad can start only at a reading, so "
        "there is next to no choice of times"
        if spacing > period / 2
        else f"too sparse for autopilot, which takes a silence of over {SILENCE / 60:g} minutes "
        "for a broadcast's end"
    )
    needed = max(min(int(period / 4 / 60), 5), 1)
    return [
        f"The readings are {spacing / 60:,.0f} minutes apart, which is {cause}. Record a count "
        f"every {f'{needed} minutes or less' if needed > 1 else 'minute'}."
    ]


@dataclass(frozen=True)
class Played:
    """A channel, and the readings at which its ads ran."""

    timeline: Timeline
    stops: Ints
    pace: float
    weights: Floats | float = 1
    """How many ads each stop counts for."""

    @cached_property
    def ads(self) -> Floats:
        """At each reading."""
        ads = np.zeros(len(self.timeline.times))
        ads[self.stops] = self.weights
        return ads

    @property
    def timer_ads(self) -> float:
        return self.pace * self.timeline.hours

    @property
    def views(self) -> float:
        return float(self.timeline.worth @ self.ads)

    @property
    def timer_views(self) -> float:
        """With all its ads, and averaged over the minutes at which it could start."""
        return float(self.timeline.worth @ self.timeline.airtime) * self.pace

    @property
    def lift(self) -> float:
        return self.views / self.timer_views - 1 if self.timer_views else 0

    @property
    def ads_aired(self) -> float:
        """As a share of the timer's."""
        return float(self.ads.sum()) / self.timer_ads

    @property
    def lift_per_ad(self) -> float:
        return (1 + self.lift) / self.ads_aired - 1 if len(self.stops) else 0

    def ads_in_bank(self, size: float) -> float:
        """What is left at the end, in a bank that holds `size`."""
        earned = self.pace * np.cumsum(self.timeline.airtime)
        balance = FIRST_BALANCE
        for gain in np.diff(earned[np.append(self.stops, -1)], prepend=0).tolist():
            balance = min(balance + gain, size) - 1
        return balance + 1

    def most_ads(self, seconds: float) -> int:
        """In any stretch of that length."""
        starts = self.timeline.times[self.stops]
        within = np.searchsorted(starts, starts + seconds) - np.arange(len(starts))
        return int(within.max(initial=0))

    @property
    def longest_wait(self) -> float:
        """The most seconds on air with no ad, within one broadcast."""
        waits = self.timeline.broadcast + np.searchsorted(self.stops, self._readings)
        return round(HOUR * float(np.bincount(waits, self.timeline.airtime).max()), 3)

    @property
    def broadcasts_with_no_ad(self) -> int:
        numbers = self.timeline.broadcast
        return int(numbers[-1]) + 1 - len(np.unique(numbers[self.stops]))

    def resampled_lifts(self, random: np.random.Generator) -> Floats:
        """From draws of its broadcasts or days. The bank keeps the number of ads, so that stays."""
        line = self.timeline
        columns = line.worth * self.ads, self.ads, line.worth * line.airtime, line.airtime
        sums = np.array([np.bincount(line.stretch, column) for column in columns])
        if (count := sums.shape[1]) < 3:
            return np.full(RESAMPLES, np.nan)
        views, ads, viewer_hours, hours = (
            sums @ random.multinomial(count, [1 / count] * count, RESAMPLES).T
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            result: Floats = self.ads_aired * (views / ads) / (viewer_hours / hours) - 1
        return result

    @property
    def _readings(self) -> Ints:
        return np.arange(len(self.timeline.times))


def mean_lift(channels: Sequence[Played], over: Sequence[Played] = ()) -> Lift:
    """Channels weigh the same, whatever their sizes. With `over`, it is the lead over those."""
    lifts = np.array([each.lift for each in channels]) - ([each.lift for each in over] or 0)
    if len(channels) >= _ENOUGH_CHANNELS:
        return lift(1 + lifts, np.ones(len(lifts)))
    draws = _resampled_means(channels) - (_resampled_means(over) if over else 0)
    if not len(draws := draws[np.isfinite(draws)]):
        return Lift(float(lifts.mean()), None)
    stretches = sum(int(each.timeline.stretch[-1]) + 1 for each in channels)
    return resampled(float(lifts.mean()), draws, stretches)


def _resampled_means(channels: Sequence[Played]) -> Floats:
    """The seed is fixed, so two schedulers on the same channels get the same draws."""
    random = np.random.default_rng(0)
    result: Floats = np.mean([each.resampled_lifts(random) for each in channels], axis=0)
    return result


def total_lift(channels: Sequence[Played]) -> float:
    """Of all the revenue together, so that large channels weigh more."""
    timer = sum(each.timer_views for each in channels)
    return sum(each.views for each in channels) / timer - 1 if timer else 0
