"""Long recordings through the service's decision path, in a fraction of the steps.

A step costs about the same for one channel as for a hundred. So each of a channel's next readings
is put to its own copy of the channel, all in one step. The channel goes on as the first copy that
stops, or else as the last. Every reading can thus start an ad, and none is chosen with hindsight,
but autopilot learns only from those that it goes on from.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import Policy
from midroll.schedule.feed import LONGEST_INTERVAL
from midroll.schedule.offline import FixedPolicies, Progress, autopilot_states
from midroll.schedule.settings import Values
from midroll.schedule.state import SECOND, put_rows, take_rows
from midroll.schedule.step import Ticks, step

STRIDE_SECONDS = 600
"""The longest time between two readings that autopilot learns from."""
_MOST_COPIES = 60
_JUMP = 1.5
_SMALL_AUDIENCE = 10
"""Added to the counts, so that a few viewers coming and going are no jump."""


class Series(NamedTuple):
    """One channel's readings."""

    times: Floats
    viewers: Floats
    prices: Floats | None
    is_skimmed: bool


def skim(
    policies: Sequence[Policy],
    chosen: Sequence[Values],
    series: Sequence[Series],
    heard: Sequence[int],
    advanced: Progress,
) -> list[Ints]:
    """Like `offline.run_autopilot`. `heard` has each channel's place in `series`."""
    source = FixedPolicies(policies)
    states = autopilot_states(chosen, source)
    at = np.rint(np.concatenate([each.times for each in series]) * SECOND).astype(np.int64)
    viewers = np.concatenate([each.viewers for each in series])
    priced = [each.prices for each in series if each.prices is not None]
    prices = np.concatenate(priced) if priced else None
    reach = np.concatenate(list(map(_reach, series)))
    intervals = np.diff(at, prepend=0) / SECOND
    bounds = np.cumsum([0, *(len(each.times) for each in series)])
    firsts, ends = bounds[list(heard)], bounds[1:][list(heard)]
    following = firsts.copy()
    stops: list[list[int]] = [[] for _ in heard]
    while len(rows := np.flatnonzero(following < ends)):
        sizes = reach[following[rows]]
        starts = np.cumsum(sizes) - sizes
        copies, places = take_rows(states, np.repeat(rows, sizes)), np.arange(sizes.sum())
        readings = places + np.repeat(following[rows] - starts, sizes)
        quoted = None if prices is None else prices[readings]
        ticks = Ticks(places, at[readings], viewers[readings], None, quoted)
        stopped = step(copies, [""] * len(places), ticks, 0, source).decisions["break_number"] > 0
        first_stop = np.minimum.reduceat(np.where(stopped, places, len(places)), starts)
        going_on = np.minimum(first_stop, starts + sizes - 1)
        kept, taken = take_rows(copies, going_on), readings[going_on]
        # Autopilot is choosier the more often its chances come, and they did come that often.
        skipped = taken > following[rows]
        kept["feed"]["intervals"][skipped] = intervals[taken[skipped], None]
        put_rows(states, rows, kept)
        for place in np.flatnonzero(stopped[going_on]).tolist():
            stops[rows[place]].append(taken[place] - firsts[rows[place]])
        advanced(int((taken + 1 - following[rows]).sum()))
        following[rows] = taken + 1
    return [np.array(each, dtype=np.int64) for each in stops]


def _reach(series: Series) -> Ints:
    """How many readings, from each on, are tried at once.

    None is skipped on either side of a silence or a jump, which the rules judge by its neighbours.
    """
    times, viewers = series.times, series.viewers
    places = np.arange(len(times))
    jumps = np.abs(np.diff(np.log(viewers + _SMALL_AUDIENCE))) > np.log(_JUMP)
    edges = jumps | (np.diff(times) > LONGEST_INTERVAL / SECOND) | np.diff(viewers > 0)
    needed = np.flatnonzero(np.append(True, edges) | np.append(edges, True))
    due = np.searchsorted(times, np.append(times[0], times[:-1]) + STRIDE_SECONDS, "right") - 1
    last = np.minimum(due, needed[np.searchsorted(needed, places)])
    result: Ints = np.clip(last - places + 1, 1, _MOST_COPIES if series.is_skimmed else 1)
    return result
