"""The timed plan: each channel's threshold for its time left, from a plan that many share."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import Policy
from midroll.schedule.budgets.induction import MAX_ADS_PLANNED, STEPS, Plan, PlanKey, build_plan
from midroll.schedule.budgets.situation import Situation

__all__ = ["Plan", "PlanKey", "build_plan", "timed_margins"]

CLOCK_BUCKET_SECONDS = 900


def _ladder(base: float, rungs: Sequence[float]) -> Floats:
    """`rungs` times every power of two, from under 0.1 s to over 31 days."""
    return base * np.outer(2.0 ** np.arange(-12, 18), rungs).ravel()


# Settings are rounded up to a rung. The rungs include the round numbers that people choose.
_LENGTHS = _ladder(225, [1 + i / 16 for i in range(16)])
_GAPS = _ladder(60, [1, 1.25, 1.5, 1.875])
_SPACINGS = _ladder(60, [1.25, 1.875])
_SPREADS = np.array([0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 2])
# Spacings wander, so they take the nearest rung.
_SPACING_EDGES = np.sqrt(_SPACINGS[1:] * _SPACINGS[:-1])
_RUNGS = (
    len(_LENGTHS),
    MAX_ADS_PLANNED + 1,
    len(_GAPS),
    len(_SPACINGS),
    len(_SPREADS),
    2,
    1024,
)


def timed_margins(
    policy: Policy, situation: Situation, plan_for: Callable[[Policy, PlanKey], Plan]
) -> Floats:
    """What stopping now gains over waiting, as a share of a typical break. Stop at zero or more.

    It is linear in the belief, and a channel's margin does not depend on the other channels.
    """
    estimated = situation.end_spread > 0
    length = np.where(estimated, situation.duration - situation.lead, situation.last_chance)
    length = np.maximum(length, 0.1)
    period = policy.shape.period
    margins = np.empty(len(length))
    for key, rows in _by_key(situation, length, period):
        plan = plan_for(policy, key)
        # The plan is a little longer than the round. Stretching it would put its clock out.
        if period:
            time = situation.elapsed[rows] + (key.length - length[rows])
        else:
            time = situation.elapsed[rows] * (key.length / length[rows])
        weights = _look_up(plan, time, situation.ads_remaining[rows], situation.ads[rows])
        margins[rows] = np.einsum("ns,ns->n", weights, situation.belief[rows])
    return margins


def _by_key(
    situation: Situation, length: Floats, period: float
) -> Iterator[tuple[PlanKey, Ints | slice]]:
    """Each plan that is needed, and the rows that need it."""
    ads = np.minimum(situation.ads, MAX_ADS_PLANNED)
    clock: Ints | int = 0
    if period:
        ends_at = situation.round_start + situation.lead + length + CLOCK_BUCKET_SECONDS / 2
        clock = (ends_at % period / CLOCK_BUCKET_SECONDS).astype(np.int64)
    rungs = (
        _LENGTHS.searchsorted(length),
        ads,
        _GAPS.searchsorted(situation.gap * situation.ads / ads),
        _SPACING_EDGES.searchsorted(np.maximum(situation.spacing, length / (2 * STEPS))),
        _SPREADS.searchsorted(situation.end_spread),
        situation.repeats,
        clock,
    )
    codes = np.ravel_multi_index(rungs, _RUNGS, mode="clip")
    if len(codes) == 1 or (len(codes) and (codes == codes[0]).all()):
        yield _key(int(codes[0])), slice(None)
        return
    order = codes.argsort()
    distinct, firsts = np.unique(codes[order], return_index=True)
    yield from zip(map(_key, distinct.tolist()), np.split(order, firsts)[1:], strict=True)


@lru_cache(maxsize=4096)
def _key(code: int) -> PlanKey:
    length, ads, gap, spacing, spread, repeats, clock = map(int, np.unravel_index(code, _RUNGS))
    return PlanKey(
        length=float(_LENGTHS[length]),
        ads=ads,
        gap=float(_GAPS[gap]),
        spacing=float(_SPACINGS[spacing]),
        end_spread=float(_SPREADS[spread]),
        repeats=bool(repeats),
        ends_at=clock * CLOCK_BUCKET_SECONDS,
    )


def _look_up(plan: Plan, time: Floats, ads_remaining: Ints, ads: Ints) -> Floats:
    """(n, states) weights. Past the plan's end, its last step holds: nothing is worth the wait."""
    steps, levels, states = plan.weights.shape
    table = plan.weights.reshape(-1, states)
    step = (time - (plan.first_step_at - plan.step_seconds / 2)) / plan.step_seconds
    first = np.minimum(np.maximum(step, 0), steps - 1).astype(np.int64) * levels
    if levels < MAX_ADS_PLANNED:
        exact: Floats = table.take(first + (ads_remaining - 1), axis=0).astype(float)
        return exact
    # Between blocks, so that a block's ads do not all air at once.
    block = np.clip((ads_remaining - 0.5) * levels / ads - 0.5, 0, levels - 1)
    below = np.minimum(block.astype(np.int64), levels - 2)
    part = (block - below)[:, None]
    result: Floats = (1 - part) * table[first + below] + part * table[first + below + 1]
    return result
