"""Plans by autopilot's measure, so that the two can be compared: the same hours, ads and timer."""

from collections.abc import Sequence

import numpy as np

from midroll.training.plans.backtest import Backtest
from midroll.training.timelines import Played, Timeline


def on_timelines(result: Backtest, timelines: Sequence[Timeline]) -> list[Played]:
    """Where no plan was tried, as in a very short broadcast, the timer runs."""
    pace, guesses = result.rules.pace, len(result.trials) // len(result.episodes)
    lines = {each.channel: each for each in timelines}
    timers = {name: pace * line.airtime for name, line in lines.items()}
    planned = {name: np.zeros(len(line.times)) for name, line in lines.items()}
    for trial, schedule in zip(result.trials, result.results["policy"].schedules, strict=True):
        episode = trial.episode
        if (line := lines.get(episode.channel)) is None:
            continue
        readings = np.searchsorted(line.times, episode.times)
        during = slice(readings[0] + 1, readings[-1] + 1)
        timers[line.channel][during] = 0
        # A plan's ads are a whole number. Rounding them up is no lift, so they count for less.
        budget = pace * line.airtime[during].sum() * trial.planned / episode.length
        stops = readings[np.searchsorted(episode.seen, schedule)]
        planned[line.channel][stops] += budget / max(trial.terms.ads, 1) / guesses
    played = []
    for name, line in lines.items():
        ads = timers[name] + planned[name]
        played.append(Played(line, np.flatnonzero(ads), pace, ads[ads > 0]))
    return played
