"""The timed plan: thresholds that depend on the time left."""

from collections.abc import Callable

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.policy import Policy
from midroll.schedule.induction import Plan, PlanKey, build_plan
from midroll.schedule.situation import Situation

__all__ = ["Plan", "PlanKey", "build_plan", "timed_margins"]


def _rounded(values: Floats, steps: int) -> Floats:
    fraction, exponent = np.frexp(values / 900)
    result: Floats = np.ldexp(np.rint(fraction * 2 * steps) / (2 * steps), exponent) * 900
    return result


def timed_margins(
    policy: Policy, situation: Situation, plan_for: Callable[[Policy, PlanKey], Plan]
) -> Floats:
    """How far each channel is past its threshold, in typical breaks. Stop at zero or more."""
    s = situation
    length = np.maximum(np.where(s.end_spread > 0, s.duration, s.last_chance), 1)
    spacing = np.maximum(s.spacing, 1)
    keys = np.stack(
        [
            _rounded(length, 16),
            s.ads,
            _rounded(s.gap, 8),
            _rounded(spacing, 1),
            np.ceil(s.end_spread * 20) / 20,
            s.repeats,
        ],
        axis=1,
    )
    margins = np.empty(len(keys))
    for row in {tuple(row) for row in keys.tolist()}:
        rows = (keys == row).all(axis=1)
        key = PlanKey(row[0], int(row[1]), row[2], row[3], row[4], bool(row[5]), 0.0)
        plan = plan_for(policy, key)
        steps, levels, _ = plan.weights.shape
        time = s.elapsed[rows] * key.length / length[rows]
        step = np.clip(np.rint((time - plan.first) / plan.step), 0, steps - 1).astype(int)
        level = np.minimum((s.ads_remaining[rows] * levels - 1) // key.ads, levels - 1)
        margins[rows] = (plan.weights[step, level] * s.belief[rows]).sum(axis=1)
    return margins
