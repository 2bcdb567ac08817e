"""Dividing ticks so that no channel waits for another's backlog, and no step takes long."""

from itertools import pairwise

import numpy as np

from midroll.engine.ticks.turns import Turn, Turns
from midroll.model.arrays import Ints

SLICE_TICKS = 2000
SLICE_DEPTH = 4
"""The most ticks of one channel in a slice. They cannot be stepped together, so each is dear."""
WIDE_CHANNELS = 200
"""When this many have several ticks, one tick of each is a slice's worth of work."""


def queue_slices(channels: list[str], turns: Turns) -> list[tuple[Turn, list[Ints]]]:
    """Take turns that share no channel, each with the slices to commit in it, in order.

    `channels` has an entry for each tick, and a slice is some places in it.
    """
    taken = turns.last(everyone := set(channels))
    if not taken and len(everyone) == len(channels):
        count = -(-len(channels) // SLICE_TICKS)
        cuts = [len(channels) * number // count for number in range(count + 1)]
        return [
            (turns.join(everyone if count == 1 else set(channels[a:b])), [np.arange(a, b)])
            for a, b in pairwise(cuts)
        ]

    distinct = list(dict.fromkeys(channels))
    names = np.array(distinct, object)
    row_of = dict(zip(distinct, range(len(names)), strict=True))
    rows = np.fromiter(map(row_of.__getitem__, channels), np.int64, len(channels))
    depth = np.bincount(rows)
    # Channels go together if they wait for the same thing, and then take about as long.
    kinds = np.ceil(np.log2(np.maximum(depth / SLICE_DEPTH, 1))).astype(np.int64)
    for number, (turn, waiting) in enumerate(taken, 2):
        # All turns that will soon be over count as one.
        kinds[list(map(row_of.__getitem__, waiting))] += 64 * (number if turn.slow else 1)
    at_once = np.where(np.bincount(kinds, depth > 1)[kinds] < WIDE_CHANNELS, SLICE_DEPTH, 1)
    turn_of = _fill_turns(kinds, np.minimum(depth, at_once))

    by_row = rows.argsort(kind="stable")
    slice_of = np.empty(len(rows), np.int64)
    slice_of[by_row] = (
        np.arange(len(rows)) - np.repeat(depth.cumsum() - depth, depth)
    ) // np.repeat(at_once, depth)
    order = np.lexsort((slice_of, turn_of[rows]))
    ticks = np.split(order, np.bincount(turn_of[rows]).cumsum()[:-1])
    members = np.split(turn_of.argsort(kind="stable"), np.bincount(turn_of).cumsum()[:-1])
    queued = []
    for theirs, places in zip(members, ticks, strict=True):
        slices = np.split(places, np.bincount(slice_of[places]).cumsum()[:-1])
        queued.append((turns.join(set(names[theirs].tolist()), slow=len(slices) > 1), slices))
    return queued


def _fill_turns(kinds: Ints, sizes: Ints) -> Ints:
    """Number the channels' turns from 0: each of one kind, with a slice's worth of `sizes`."""
    order = kinds.argsort(kind="stable")
    kinds, before = kinds[order], sizes[order].cumsum() - sizes[order]
    filled = (before - before[kinds.searchsorted(kinds)]) // SLICE_TICKS
    turn_of = np.zeros(len(order), np.int64)
    turn_of[order[1:]] = np.cumsum((np.diff(kinds) != 0) | (np.diff(filled) != 0))
    return turn_of
