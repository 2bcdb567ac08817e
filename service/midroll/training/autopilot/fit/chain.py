"""The chain of levels, and value iteration on it."""

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.autopilot import Autopilot
from midroll.model.autopilot.inputs import HOUR
from midroll.model.autopilot.profile import LEVELS, TYPICAL_SPREAD
from midroll.model.autopilot.thresholds import DUTIES, FILLS, ROOMS
from midroll.training.autopilot.fit.runs import Seen

PATIENCE_HOURS = 80
"""The discount: an ad this many hours on air from now is worth 1 / e of one now."""
PRIOR_STEPS = 200
"""A prior's row counts as this many steps seen."""

_UNITS = 32
_SWEEPS = 500
_NEVER = 1e3


def count_transitions(seen: list[Seen], step_seconds: float, prior: Autopilot | None) -> Floats:
    """(states, states), from beliefs a step of airtime apart. Steps cross broadcasts' ends."""
    if prior:
        counts = PRIOR_STEPS * prior.transition_matrix
    else:
        counts = np.exp(-np.abs(LEVELS[:, None] - LEVELS) / 0.4)
    for run, profiles, _ in seen:
        aired = profiles["aired"]
        steps = np.searchsorted(aired, np.arange(step_seconds, aired[-1], step_seconds))
        belief = profiles["belief"][steps].astype(float)
        counts = counts + run.weight * belief[:-1].T @ belief[1:]
    result: Floats = counts / counts.sum(axis=1, keepdims=True)
    return result


def solve_thresholds(transition: Floats, step_seconds: float) -> Floats:
    """(duties, rooms, fills): the level from which spending beats waiting.

    The room is cut into units. Each step earns one, and may spend 1 / duty of them. Values are
    concave in the bank, so the iteration is on the worth of each further unit: spend it now, keep
    it, or spend it in place of one that the gap then holds back.
    """
    reward = np.exp(TYPICAL_SPREAD * LEVELS)
    hours = ROOMS / _UNITS
    ahead = np.array([_power(transition, each * HOUR / step_seconds).T for each in hours])
    ahead *= np.exp(-hours / PATIENCE_HOURS)[:, None, None]
    # `kept` has one more unit, below the first, that can never be spared.
    displaced = np.maximum(np.arange(1, _UNITS + 2) - 1 / DUTIES[:, None], 0)
    below = displaced.astype(int)
    share = (displaced - below)[:, :, None, None]
    duties = np.arange(len(DUTIES))[:, None]
    worth = np.zeros((len(DUTIES), _UNITS + 1, len(ROOMS), len(LEVELS)))
    kept = np.zeros((len(DUTIES), _UNITS + 2, len(ROOMS), len(LEVELS)))
    kept[:, 0] = _NEVER
    for _ in range(_SWEEPS):
        kept[:, 1:-1] = (worth[:, 1:].swapaxes(1, 2) @ ahead).swapaxes(1, 2)
        instead = (1 - share) * kept[duties, below] + share * kept[duties, below + 1]
        worth = np.maximum(kept[:, 1:], np.minimum(reward, instead))
    by_unit = np.apply_along_axis(_crossing, 3, reward - kept[:, 1:]).swapaxes(1, 2)
    units = np.linspace(0, 1, _UNITS + 1)
    return np.apply_along_axis(lambda row: np.interp(FILLS, units, row), 2, by_unit)


def _power(transition: Floats, steps: float) -> Floats:
    whole = np.linalg.matrix_power(transition, int(steps))
    result: Floats = whole + steps % 1 * (whole @ transition - whole)
    return result


def _crossing(gain: Floats) -> float:
    """The level above which every state gains by spending."""
    return float(np.interp(0, np.minimum.accumulate(gain)[::-1], LEVELS[::-1]))
