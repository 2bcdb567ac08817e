"""Backward induction over (time left, ads left, state), which gives a timed plan its table.

A margin table says what stopping gains over waiting, for each of those three.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats
from midroll.model.policy import Policy
from midroll.model.shape import Shape

MAX_TABLE_ADS = 64
"""A larger budget is treated as this many blocks of ads."""
STEPS = 480

PACING = 0.5
"""Keeps ads within about 1 / sqrt(PACING * ads) of the round from where a timer has them."""
REPEAT_PACING = 8.0
"""Tighter, since a repeating budget is how users ask for evenly paced ads."""
CLEAR_SHAPE = 0.2
"""A shape that varies by this share within the round places the ads, with no pacing."""

_REAL_LENGTHS = np.array([NormalDist().inv_cdf((i + 0.5) / 48) for i in range(48)])


class TableKey(NamedTuple):
    """All that a table depends on besides its policy. Times are in seconds."""

    length: float
    """Up to the last chance for a firm end, and to the planned end for an estimated one."""
    ads: int
    gap: float
    spacing: float
    end_spread: float
    repeats: bool
    ends_at: float
    """Where `length` ends, in the period of the policy's shape."""


class Grid(NamedTuple):
    """A table's steps of time, which end at its horizon."""

    horizon: float
    step_seconds: float
    steps: int
    gap_steps: int


def grid_of(key: TableKey) -> Grid:
    horizon = key.length * math.exp(min(3 * key.end_spread, 1.5))
    step = max(horizon / STEPS, min(key.spacing, horizon))
    gap_steps = max(1, math.ceil(min(key.gap, horizon) / step - 0.01))
    if step > key.spacing and gap_steps > 1:  # the step is ours to choose, so keep the gap exact
        step = min(key.gap, horizon) / gap_steps
    return Grid(horizon, step, int(horizon / step) + 1, gap_steps)


def build_table(policy: Policy, key: TableKey) -> NDArray[np.float32]:
    """(steps, ads, states): what stopping gains over waiting, in typical breaks.

    A pure function of its arguments, so that any worker may build or drop a table.
    """
    horizon, step, steps, gap_steps = grid_of(key)
    times = horizon - step * np.arange(steps)[::-1]

    live = _chance_still_live(times, key)
    usual = _usual_audience(policy.shape, times, key)
    reward = policy.reward_vector / (np.abs(policy.reward_vector).mean() or 1)
    # The 0.02 settles ties: when no moment is better than another, follow the timer.
    pacing = (REPEAT_PACING if key.repeats else PACING) * (np.ptp(reward) + 0.02)
    pacing *= max(0, 1 - np.ptp(usual) / CLEAR_SHAPE)
    gain = (live * usual)[:, None, None] * reward
    gain = gain + pacing * _lateness_avoided(times, live, key)[:, :, None]

    one_step, one_gap = _advance(policy, step).T, _advance(policy, step * gap_steps).T
    value = np.zeros((len(times) + gap_steps, key.ads + 1, policy.states))
    for now in reversed(range(len(times))):
        wait = value[now + 1, 1:] @ one_step
        stop = gain[now] + value[now + gap_steps, :-1] @ one_gap
        np.maximum(stop, wait, out=value[now, 1:])
        np.subtract(stop, wait, out=gain[now])
    table: NDArray[np.float32] = (gain / live[:, None, None]).astype(np.float32)
    return table


def _chance_still_live(times: Floats, key: TableKey) -> Floats:
    if not key.end_spread:
        return np.ones(len(times))
    overrun = np.log(np.maximum(times / key.length, 1e-9)) / key.end_spread
    return np.array([math.erfc(z / math.sqrt(2)) / 2 for z in overrun.tolist()])


def _usual_audience(shape: Shape, times: Floats, key: TableKey) -> Floats:
    """At each time, given that the broadcast is still live; 1 on average over the table."""
    usual = np.exp(shape.alone.log_by_clock(key.ends_at - key.length + times))
    if shape.progress and not key.repeats:
        lengths = key.length * np.exp(key.end_spread * _REAL_LENGTHS)
        possible = (times[:, None] <= lengths) | (lengths == lengths[-1])
        # The curve fades by the planned length, as it does in the emission.
        stretched = times[:, None] * (key.length / lengths)
        by_length = np.exp(shape.alone.log_by_progress(stretched, np.array(key.length)))
        usual *= np.average(by_length, axis=1, weights=possible)
    result: Floats = usual / usual[: np.searchsorted(times, key.length) + 1].mean()
    return result


def _lateness_avoided(times: Floats, live: Floats, key: TableKey) -> Floats:
    """(steps, ads): the cost of straying from a timer that an ad escapes by airing now.

    Without it, a flat or misjudged audience gets every ad at the start or at the very end.
    """
    due = 1 - (np.arange(key.ads) + 0.5) / key.ads
    share = np.minimum(times / (key.length * math.exp(-key.end_spread)), 1)
    cost = key.ads * (share[:, None] - due) ** 2
    still_to_come = np.diff(cost, axis=0, append=cost[-1:]) * live[:, None]
    return np.cumsum(still_to_come[::-1], axis=0)[::-1]


def _advance(policy: Policy, seconds: float) -> Floats:
    """The transition over any time, whole ticks or not."""
    whole, part = divmod(seconds / policy.tick_seconds, 1)
    matrix = np.linalg.matrix_power(policy.transition_matrix, int(whole))
    result: Floats = (1 - part) * matrix + part * matrix @ policy.transition_matrix
    return result
