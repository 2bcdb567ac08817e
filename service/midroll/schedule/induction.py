"""Backward induction over (time left, ads left, state), which gives a plan its thresholds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats
from midroll.model.policy import Policy
from midroll.model.relative import Relative
from midroll.model.shape import Shape

MAX_LEVELS = 64
MAX_STEPS = 500


class PlanKey(NamedTuple):
    """The settings that a plan depends on, rounded so that many channels share it."""

    length: float
    ads: int
    gap: float
    spacing: float
    end_spread: float
    repeats: bool
    ends_at: float


@dataclass(frozen=True)
class Plan:
    weights: NDArray[np.float32]
    """(steps, levels, states): stop when these times the belief reach zero."""
    step: float
    first: float

    @property
    def nbytes(self) -> int:
        return self.weights.nbytes


def build_plan(policy: Policy, key: PlanKey) -> Plan:
    levels = min(key.ads, MAX_LEVELS)
    gap = key.gap * key.ads / levels
    horizon = key.length * math.exp(min(3 * key.end_spread, 2))
    step = max(horizon / MAX_STEPS, key.spacing)
    jump = max(1, round(gap / step))
    if gap > step:
        step = gap / jump
    times = horizon - step * np.arange(int(horizon / step) + 1)[::-1]
    shape = policy.emission.shape if isinstance(policy.emission, Relative) else Shape()
    worth = np.exp(shape.log_by_clock(key.ends_at - key.length + times))
    if not key.repeats:
        worth *= np.exp(shape.log_by_age(times))
    live = np.ones(len(times))
    if key.end_spread:
        late = np.log(np.maximum(times, 1e-9) / key.length) / key.end_spread
        live = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in late])
    worth *= live / worth.mean()
    reward = policy.reward_vector / (np.abs(policy.reward_vector).mean() or 1)
    pacing = 16 * np.ptp(reward) + 0.1 if policy.pacing is None else policy.pacing
    due = 1 - (np.arange(levels) + 0.5) / levels
    lag = np.minimum(times / key.length, 1)[:, None] - due
    cost = pacing * lag**2
    gain = worth[:, None, None] * reward + (live[:, None] * (cost.max() - cost))[:, :, None]
    one, many = _advance(policy, step).T, _advance(policy, step * jump).T
    value = np.zeros((len(times) + jump, levels + 1, policy.states))
    weights = np.empty(gain.shape, np.float32)
    for t in reversed(range(len(times))):
        wait, stop = value[t + 1, 1:] @ one, gain[t] + value[t + jump, :-1] @ many
        weights[t] = (stop - wait) / live[t]
        value[t, 1:] = np.maximum(stop, wait)
    return Plan(weights, step, float(times[0]))


def _advance(policy: Policy, seconds: float) -> Floats:
    whole, part = divmod(seconds / policy.tick_seconds, 1)
    matrix = np.linalg.matrix_power(policy.transition_matrix, int(whole))
    return (1 - part) * matrix + part * matrix @ policy.transition_matrix
