"""An episode under a plan, what a schedule earns on it, and how two schedulers compare."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import MAX_ADS, Policy
from midroll.schedule import offline
from midroll.schedule.state import SECOND
from midroll.schedule.terms import Terms
from midroll.training.episodes import Episode
from midroll.training.rules import Rules

End = Literal["firm", "estimated"]
Schedule = Ints
"""The minutes of an episode in which a scheduler says stop."""
Progress = Callable[[float], object]
"""Told the share of the work that is done."""

GUESSES = 4
"""How many differently wrong plans each broadcast gets when its end is estimated."""
RESAMPLES = 2000
LEAST_LIFT = 0.0005
"""Less would be shown as no lift at all."""
_TRIALS_AT_ONCE = 400
_DRAWS_AT_ONCE = 100


@dataclass(frozen=True)
class Trial:
    episode: Episode
    terms: Terms

    @property
    def planned(self) -> int:
        """In minutes."""
        return round(self.terms.duration_seconds / 60)

    def audiences(self, schedule: Schedule) -> Floats:
        """A break is seen by the audience of the minute after its decision, if there is one."""
        return self.episode.believed[schedule[schedule < self.episode.length] + 1]

    def views(self, schedule: Schedule) -> Floats:
        """The same, weighed by the history's prices if it has any."""
        return self.episode.worth[schedule[schedule < self.episode.length] + 1]

    def earns(self, schedule: Schedule) -> float:
        """In units of the episode's own viewer-hours, so that large ones do not drown the rest."""
        return float(self.views(schedule).sum() / (self.episode.worth.sum() / 60 or 1))


def plan_trials(episodes: Sequence[Episode], rules: Rules, end: End) -> list[Trial]:
    """One trial for each episode, or `GUESSES` in a row for an estimated end."""
    trials = []
    for episode in episodes:
        for stretch in _stretches(episode) if end == "estimated" else [1.0]:
            minutes = round(episode.length * stretch)
            terms = rules.terms(
                starts_at=episode.start * 60 * SECOND,
                duration_seconds=minutes * 60,
                end=end,
                clock="replay",
            )
            ads = min(max(1, round(rules.pace * minutes / 60)), terms.capacity, MAX_ADS)
            trials.append(Trial(episode, replace(terms, ads=ads)))
    return trials


def _stretches(episode: Episode) -> Floats:
    """Planned over real lengths: one from each equally likely slice of the service's default."""
    offset = np.random.default_rng([abs(episode.start), episode.length]).uniform(0.01, 0.99)
    errors = NormalDist(0, Terms.end_spread)
    return np.exp([errors.inv_cdf((guess + offset) / GUESSES) for guess in range(GUESSES)])


def shares(progress: Progress, ticks: int) -> offline.Progress:
    """Turns word of more ticks played into the share of all that are done."""
    done = 0

    def advanced(more: int) -> None:
        nonlocal done
        done += more
        progress(done / ticks)

    return advanced


def run_policy(
    policy: Policy, trials: Sequence[Trial], advanced: Callable[[int], object] = lambda ticks: None
) -> list[Schedule]:
    """What the service would do, by its own decision code."""
    schedules = []
    for first in range(0, len(trials), _TRIALS_AT_ONCE):
        batch = trials[first : first + _TRIALS_AT_ONCE]
        # The last minute's reading only pays for the break before it.
        seen = [each.episode.seen[each.episode.seen < each.episode.length] for each in batch]
        pairs = list(zip(batch, seen, strict=True))
        stops = offline.run(
            policy,
            [trial.terms for trial in batch],
            [trial.episode.times[: len(minutes)] for trial, minutes in pairs],
            [trial.episode.viewers[minutes] for trial, minutes in pairs],
            advanced,
        )
        schedules += [minutes[places] for minutes, places in zip(seen, stops, strict=True)]
    return schedules


def earnings(trials: Sequence[Trial], schedules: Sequence[Schedule]) -> Floats:
    """One figure for each episode: the mean over its trials."""
    earned: dict[Episode, list[float]] = {}
    for trial, schedule in zip(trials, schedules, strict=True):
        earned.setdefault(trial.episode, []).append(trial.earns(schedule))
    return np.array([np.mean(each) for each in earned.values()])


class Lift(NamedTuple):
    """A share of the timer's revenue, with a 95% interval if there are episodes enough for one."""

    value: float
    interval: tuple[float, float] | None

    def __str__(self) -> str:
        return f"{self.value:+.1%}" + (f" (95% interval {self.range})" if self.interval else "")

    @property
    def range(self) -> str:
        return "{:+.1%} to {:+.1%}".format(*self.interval) if self.interval else "n/a"

    @property
    def is_sure(self) -> bool:
        """Whether its whole interval is above zero."""
        return self.interval is not None and self.interval[0] > 0

    def less(self, other: "Lift") -> "Lift":
        """For two that were not measured in pairs, so the interval errs on the wide side."""
        value = self.value - other.value
        if not self.interval or not other.interval:
            return Lift(value, None)
        below = math.hypot(self.value - self.interval[0], other.interval[1] - other.value)
        above = math.hypot(self.interval[1] - self.value, other.value - other.interval[0])
        return Lift(value, (value - below, value + above))

    def plus(self, lead: float) -> "Lift":
        interval = self.interval and (self.interval[0] + lead, self.interval[1] + lead)
        return Lift(self.value + lead, interval)

    def to_json(self, name: str) -> dict[str, float | list[float] | None]:
        interval = [round(edge, 4) for edge in self.interval] if self.interval else None
        return {name: round(self.value, 4), f"{name}_95": interval}


def lift(earned: Floats, periodic: Floats, over: Floats | None = None) -> Lift:
    """The lead over the timer, or over another scheduler. Episodes are resampled in pairs."""
    lead = earned - (periodic if over is None else over)
    value = float(lead.sum() / (periodic.sum() or 1))
    count = len(lead)
    if count < 3:
        return Lift(value, None)
    random = np.random.default_rng(0)
    shape = _DRAWS_AT_ONCE, count
    draws = (random.integers(count, size=shape) for _ in range(RESAMPLES // _DRAWS_AT_ONCE))
    leads = [lead[each].sum(1) / np.maximum(periodic[each].sum(1), 1e-12) for each in draws]
    return resampled(value, np.concatenate(leads), count)


def resampled(value: float, draws: Floats, count: int) -> Lift:
    """A bootstrap of a few episodes is too sure of itself; widen it as Student's t would."""
    widen = stdtrit(count - 1, 0.975) / 1.96 * np.sqrt(count / (count - 1))
    low, high = value + widen * (np.percentile(draws, [2.5, 97.5]) - value)
    return Lift(value, (max(float(low), min(value, -1)), float(high)))


def beats(earned: Floats, other: Floats, errors: float) -> bool:
    """Whether the mean lead is more than that many standard errors."""
    lead = earned - other
    return bool(lead.mean() > errors * lead.std(ddof=1) / np.sqrt(len(lead)))
