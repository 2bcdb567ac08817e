"""What a policy is compared with: a timer, chance, a timetable and hindsight."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.training.episodes import DAY_MINUTES, Episode
from midroll.training.rules import gap_minutes, warmup_minutes
from midroll.training.trials import Schedule, Trial

_PROGRESS = np.linspace(0, 1, 20)
_ERRORS = np.array([NormalDist().inv_cdf((i + 0.5) / 50) for i in range(50)])


def periodic(trial: Trial) -> Schedule:
    """Ad k of n at (k + 1/2) / n of the plan, moved only as far as the warm-up and gap demand."""
    ads = trial.terms.ads
    due = ((np.arange(ads) + 0.5) * trial.planned / ads).astype(np.int64)
    gaps = np.arange(ads) * gap_minutes(trial.terms)
    latest = trial.planned - 1 - gaps[::-1]
    return np.maximum(np.minimum(due, latest), warmup_minutes(trial.terms) + gaps)


def at_random(trial: Trial, random: np.random.Generator) -> Schedule:
    """Anywhere in the plan that the warm-up and gap allow."""
    gaps = np.arange(trial.terms.ads) * gap_minutes(trial.terms)
    slack = max(trial.planned - warmup_minutes(trial.terms) - gaps.max(initial=0), 1)
    return warmup_minutes(trial.terms) + gaps + np.sort(random.integers(slack, size=len(gaps)))


def hindsight(trial: Trial) -> Schedule:
    """The best minutes, knowing the whole episode. Nothing can beat it."""
    return best_minutes(trial, trial.episode.worth, np.arange(trial.episode.length))


class Timetable:
    """Follows the average curve of other episodes, by time of day or by progress.

    It never looks at a count, but like the service it can act only when a tick arrives.
    """

    def __init__(self, episodes: Sequence[Episode]) -> None:
        days = [each for each in episodes if each.is_day]
        clock = np.arange(DAY_MINUTES)
        by_clock = [
            np.interp(clock, day.minutes // 60 % DAY_MINUTES, _relative(day), period=DAY_MINUTES)
            for day in days
        ]
        by_progress = [
            np.interp(_PROGRESS, np.linspace(0, 1, each.length + 1), _relative(each))
            for each in [each for each in episodes if not each.is_day] or days
        ]
        self._daily = np.mean(by_clock, axis=0) if days else None
        self._progress = np.mean(by_progress, axis=0)

    def __call__(self, trial: Trial) -> Schedule:
        minutes = np.arange(trial.planned + 1)
        spread = trial.terms.end_spread * (trial.terms.end == "estimated")
        progress = np.outer(np.exp(spread * _ERRORS), minutes / trial.planned)
        if trial.episode.is_day and self._daily is not None:
            curves = self._daily[(trial.episode.start + minutes) % DAY_MINUTES] * (progress <= 1)
        else:
            curves = np.interp(progress, _PROGRESS, self._progress, right=0)
        return best_minutes(trial, curves.mean(axis=0), trial.episode.seen)


def best_minutes(trial: Trial, audience: Floats, ticks: Ints) -> Schedule:
    """The schedule that earns most on a known audience, acting only in the minutes of `ticks`."""
    length, gap, ads = len(audience) - 1, gap_minutes(trial.terms), trial.terms.ads
    # value[k, t]: the most that k ads can earn from minute t on.
    value = np.zeros((ads + 1, length + gap + 1))
    for left in range(1, ads + 1):
        stop = audience[1:] + value[left - 1, gap : length + gap]
        value[left, :length] = np.maximum.accumulate(stop[::-1])[::-1]
    ticks = ticks[ticks < length]
    next_ticks = ticks + np.minimum(np.diff(ticks, prepend=-1), gap)
    schedule, earliest = [], warmup_minutes(trial.terms)
    for left in range(ads, 0, -1):
        stop = audience[ticks + 1] + value[left - 1, ticks + gap]
        chances = ticks[(ticks >= earliest) & (stop > value[left, next_ticks])]
        if not len(chances):
            break
        schedule.append(chances[0])
        earliest = chances[0] + gap
    return np.array(schedule, dtype=np.int64)


def _relative(episode: Episode) -> Floats:
    result: Floats = episode.worth / (episode.worth.mean() or 1)
    return result
