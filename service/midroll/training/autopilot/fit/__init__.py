"""Fitting autopilot to channels' histories.

The transition matrix is counted, value iteration on it gives the table of thresholds, and a policy
search on the histories themselves gives the shifts.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import Recording
from midroll.model.autopilot import Autopilot
from midroll.model.autopilot.thresholds import SHAPE
from midroll.training.autopilot.fit.chain import count_transitions, solve_thresholds
from midroll.training.autopilot.fit.runs import MIN_HOURS, Counts, cut_runs, watch
from midroll.training.autopilot.fit.search import search_shifts
from midroll.training.autopilot.fit.stations import simulated_stations

__all__ = ["by_channel", "fit_autopilot", "fit_shipped"]

STEP_SECONDS = 1800
NOISE = 0.2
"""A little over half the distance between states, so that a belief can rest between two."""


def fit_autopilot(channels: Sequence[Counts], prior: Autopilot | None) -> Autopilot:
    """Fit to whole channels.

    Give the shipped policy's section as `prior`: the less history there is, the nearer the result
    stays to it. With None, the histories alone decide.
    """
    runs = cut_runs(channels)
    if not runs:
        if prior is None:
            raise InvalidError(f"no channel has {MIN_HOURS} hours on air to learn from")
        return prior
    start = prior or Autopilot(
        step_seconds=STEP_SECONDS,
        transition=count_transitions([], STEP_SECONDS, None).tolist(),
        noise=NOISE,
        thresholds=np.zeros(SHAPE).tolist(),
    )
    seen = watch(start, runs)
    transition = count_transitions(seen, start.step_seconds, prior).round(5)
    thresholds = solve_thresholds(transition, start.step_seconds).round(2)
    solved = {"transition": transition.tolist(), "thresholds": thresholds.tolist()}
    unshifted = Autopilot.model_validate(start.model_dump() | solved)
    shifts = search_shifts(unshifted, seen, has_prior=prior is not None)
    return Autopilot.model_validate(unshifted.model_dump() | {"shifts": shifts})


def fit_shipped(channels: Sequence[Counts]) -> Autopilot:
    """Fit with no prior. Few recordings run round the clock, so simulated stations join them."""
    return fit_autopilot([*channels, *simulated_stations()], None)


def by_channel(recordings: Iterable[Recording]) -> dict[str, Counts]:
    """Each channel's broadcasts, joined in time order."""
    parts: dict[str, list[Recording]] = {}
    for recording in recordings:
        parts.setdefault(recording.channel, []).append(recording)
    channels = {}
    for name, theirs in parts.items():
        at, first = np.unique(np.concatenate([each.times for each in theirs]), return_index=True)
        channels[name] = at, np.concatenate([each.viewers for each in theirs])[first]
    return channels
