"""Channels with all their broadcasts in order, and what a choice of breaks earns on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from midroll.history import Recording
from midroll.history.broadcasts import usual_spacing
from midroll.model.arrays import Floats, Ints
from midroll.schedule.feed import LONGEST_INTERVAL
from midroll.schedule.state import SECOND
from midroll.training.autopilot.fit import by_channel
from midroll.training.trials import RESAMPLES, Lift, lift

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
    silence: float = SILENCE
    """Readings further apart than this belong to different broadcasts."""

    @cached_property
    def broadcast(self) -> Ints:
        """Numbered from 0."""
        return np.cumsum(np.append(False, np.diff(self.times) > self.silence))

    @cached_property
    def airtime(self) -> Floats:
        """The hours on air that each reading adds, as autopilot's bank counts them."""
        interval = np.diff(self.times, prepend=self.times[0])
        return np.where((interval <= self.silence) & (self.viewers > 0), interval / HOUR, 0)

    @cached_property
    def hours(self) -> float:
        return float(self.airtime.sum())

    @cached_property
    def audience(self) -> Floats:
        """Who would see an ad: the viewers a minute later, or at the broadcast's end."""
        ends = self.times[np.searchsorted(self.broadcast, self.broadcast, "right") - 1]
        return np.interp(np.minimum(self.times + _PAID_AFTER, ends), self.times, self.viewers)

    @cached_property
    def usual_audience(self) -> float:
        """What a timer's ad meets, averaged over the timer's phase."""
        return float(self.audience @ self.airtime) / (self.hours or 1)

    def part(self, readings: slice) -> "Timeline":
        return Timeline(self.channel, self.times[readings], self.viewers[readings], self.silence)


def timelines_of(recordings: Sequence[Recording]) -> list[Timeline]:
    return [Timeline(name, *counts) for name, counts in by_channel(recordings).items()]


def sparseness(timelines: Sequence[Timeline], ads_per_hour: float) -> list[str]:
    """A warning if the readings leave no scheduler a choice of times."""
    intervals = np.concatenate([np.diff(each.times) for each in timelines])
    spacing, period = usual_spacing(intervals), HOUR / ads_per_hour
    if spacing <= min(period / 2, SILENCE):
        return []
    cause = (
        f"too sparse for a pace of {ads_per_hour:g} an hour. An ad can start only at a reading, so "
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
    ads_per_hour: float

    @property
    def timer_ads(self) -> float:
        return self.ads_per_hour * self.timeline.hours

    @property
    def views(self) -> float:
        return float(self.timeline.audience[self.stops].sum())

    @property
    def timer_views(self) -> float:
        return self.timeline.usual_audience * self.timer_ads

    @property
    def lift(self) -> float:
        return self.views / self.timer_views - 1 if self.timer_views else 0

    @property
    def ads_aired(self) -> float:
        """As a share of the timer's."""
        return len(self.stops) / self.timer_ads

    @property
    def lift_per_ad(self) -> float:
        return (1 + self.lift) / self.ads_aired - 1 if len(self.stops) else 0

    @property
    def busiest_hour(self) -> int:
        """The most ads in any 60 minutes."""
        starts = self.timeline.times[self.stops]
        within = np.searchsorted(starts, starts + HOUR) - np.arange(len(starts))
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
        starts = line.times[np.searchsorted(line.broadcast, line.broadcast)]
        _, block = np.unique(starts + (line.times - starts) // DAY * DAY, return_inverse=True)
        stopped = np.isin(self._readings, self.stops)
        columns = line.audience * stopped, stopped, line.audience * line.airtime, line.airtime
        sums = np.array([np.bincount(block, column) for column in columns])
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


def mean_lift(channels: Sequence[Played]) -> Lift:
    """Channels weigh the same, whatever their sizes."""
    lifts = np.array([each.lift for each in channels])
    if len(channels) >= _ENOUGH_CHANNELS:
        return lift(1 + lifts, np.ones(len(lifts)))
    random = np.random.default_rng(0)
    draws = np.mean([each.resampled_lifts(random) for each in channels], axis=0)
    if not len(draws := draws[np.isfinite(draws)]):
        return Lift(float(lifts.mean()), None)
    low, high = np.percentile(draws, [2.5, 97.5])
    return Lift(float(lifts.mean()), (float(low), float(high)))
