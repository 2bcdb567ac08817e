"""A timed plan's margin for the time that it has left, from a table that many channels share."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.per_channel import PerChannel, number_distinct
from midroll.model.policy import Policy
from midroll.schedule.budgets.induction import MAX_TABLE_ADS, STEPS, TableKey, build_table, grid_of
from midroll.schedule.budgets.timed_round import TimedRound

PAGE_BYTES = 2**14
"""A channel needs only the present step of its table, so tables are kept in pages of steps."""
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
    MAX_TABLE_ADS + 1,
    len(_GAPS),
    len(_SPACINGS),
    len(_SPREADS),
    2,
    1024,
)

_NO_PAGE = np.full(PAGE_BYTES // 4, np.nan, np.float32).tobytes()

PageName = tuple[Policy, int, int]
"""A policy, a table's code, and the page's number."""
FindPages = Callable[[Sequence[PageName]], Sequence[bytes | None]]


def timed_margins(policies: PerChannel[Policy], timed: TimedRound, find: FindPages) -> Floats:
    """What stopping now gains over waiting, as a share of a typical break. Stop at zero or more.

    It is linear in the belief, and a channel's margin does not depend on the other channels.
    It is NaN where `find` has no page.
    """
    estimated = timed.end_spread > 0
    length = np.where(estimated, timed.duration - timed.lead, timed.last_chance)
    length = np.maximum(length, 0.1)
    period = policies.gather(lambda policy: policy.shape.period)
    codes = number_distinct(_codes(timed, length, period))
    covered, first_step_at, step_seconds, steps, levels = codes.gather(_layout).T

    # The table is a little longer than the round. Stretching it would put its clock out.
    elapsed = timed.elapsed
    time = np.where(period, elapsed + (covered - length), elapsed * (covered / length))
    # Past the table's end, its last step holds: nothing is worth the wait.
    step = (time - (first_step_at - step_seconds / 2)) / step_seconds
    step = np.minimum(np.maximum(step, 0), steps - 1).astype(np.int64)
    levels, states = levels.astype(np.int64), timed.belief.shape[1]
    page, step = np.divmod(step, _steps_a_page(levels, states))

    pages = _find_pages(policies, codes, page, find)
    if (levels < MAX_TABLE_ADS).all():
        weights = _read(pages, step * levels + (timed.ads_remaining - 1), states)
    else:  # between blocks, so that a block's ads do not all air at once
        block = np.clip((timed.ads_remaining - 0.5) * levels / timed.ads - 0.5, 0, levels - 1)
        block = np.where(levels < MAX_TABLE_ADS, timed.ads_remaining - 1, block)
        below = block.astype(np.int64)
        part = (block - below)[:, None]
        lower = _read(pages, step * levels + below, states)
        upper = _read(pages, step * levels + np.minimum(below + 1, levels - 1), states)
        weights = (1 - part) * lower + part * upper
    margins: Floats = np.einsum("ns,ns->n", weights, timed.belief)
    return margins


def build_pages(policy: Policy, code: int) -> list[bytes]:
    table = build_table(policy, _key(code))
    size = int(_steps_a_page(np.array(table.shape[1]), policy.states))
    return [table[first : first + size].tobytes() for first in range(0, len(table), size)]


def _codes(timed: TimedRound, length: Floats, period: Floats) -> Ints:
    """Each channel's `TableKey`, as one number."""
    ads = np.minimum(timed.ads, MAX_TABLE_ADS)
    clock: Ints | int = 0
    if period.any():
        ends_at = timed.round_start + timed.lead + length + CLOCK_BUCKET_SECONDS / 2
        clock = (ends_at % np.maximum(period, 1) / CLOCK_BUCKET_SECONDS).astype(np.int64)
    rungs = (
        _LENGTHS.searchsorted(length),
        ads,
        _GAPS.searchsorted(timed.gap * timed.ads / ads),
        _SPACING_EDGES.searchsorted(np.maximum(timed.spacing, length / (2 * STEPS))),
        _SPREADS.searchsorted(timed.end_spread),
        timed.repeats,
        clock,
    )
    return np.ravel_multi_index(rungs, _RUNGS, mode="clip")


def _key(code: int) -> TableKey:
    length, ads, gap, spacing, spread, repeats, clock = map(int, np.unravel_index(code, _RUNGS))
    return TableKey(
        length=float(_LENGTHS[length]),
        ads=ads,
        gap=float(_GAPS[gap]),
        spacing=float(_SPACINGS[spacing]),
        end_spread=float(_SPREADS[spread]),
        repeats=bool(repeats),
        ends_at=clock * CLOCK_BUCKET_SECONDS,
    )


@lru_cache(maxsize=2**15)
def _layout(code: int) -> Floats:
    key = _key(code)
    horizon, step, steps, _ = grid_of(key)
    return np.array([key.length, horizon - step * (steps - 1), step, steps, key.ads])


def _steps_a_page(levels: Ints, states: int) -> Ints:
    result: Ints = np.maximum(PAGE_BYTES // (4 * states * levels), 1)
    return result


def _find_pages(
    policies: PerChannel[Policy], codes: PerChannel[int], page: Ints, find: FindPages
) -> PerChannel[bytes]:
    sizes = len(policies.members), len(codes.members), 2 * STEPS
    wanted = number_distinct(np.ravel_multi_index((policies.which, codes.which, page), sizes))
    policy, code, number = (each.tolist() for each in np.unravel_index(wanted.members, sizes))
    names = zip(
        map(policies.members.__getitem__, policy),
        map(codes.members.__getitem__, code),
        number,
        strict=True,
    )
    return PerChannel([found or _NO_PAGE for found in find(list(names))], wanted.which)


def _read(pages: PerChannel[bytes], rows: Ints, states: int) -> Floats:
    """(n, states): one row from each channel's page."""
    size = 4 * states
    if len(pages.members) == 1:
        only = pages.members[0]
        table = np.frombuffer(only, np.float32, len(only) // size * states)
        return table.reshape(-1, states).take(rows, axis=0).astype(float)
    theirs = zip(
        map(pages.members.__getitem__, pages.which.tolist()), (rows * size).tolist(), strict=True
    )
    found = b"".join([page[first : first + size] for page, first in theirs])
    return np.frombuffer(found, np.float32).reshape(-1, states).astype(float)
