"""Dividing ticks so that no channel waits for another's backlog, and no step takes long."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from midroll.engine.ticks.turns import Turns
from midroll.model.arrays import Ints

SLICE_TICKS = 2000
SLICE_DEPTH = 4
"""The most ticks of one channel in a slice. They cannot be stepped together, so each is dear."""
WIDE_CHANNELS = 200
"""When this many have several ticks, one tick of each is a slice's worth of work."""


class Strand(NamedTuple):
    """All the ticks of some channels, as slices to be committed one after another."""

    channels: set[str]
    places: Ints
    """The ticks, by their place among those that were divided."""
    ends: Sequence[int]
    """Where each slice ends in `places`."""
    free: bool = False
    """It is known that no turn is open at any of its channels."""

    def slices(self) -> Iterator[Ints]:
        for start, end in zip([0, *self.ends], self.ends, strict=False):
            yield self.places[start:end]


def divide(channels: list[str], turns: Turns) -> list[Strand]:
    """Strands that share no channel. `channels` has an entry for each tick."""
    taken = turns.last(everyone := set(channels))
    if not taken and len(everyone) == len(channels):
        if len(channels) <= SLICE_TICKS:
            return [Strand(everyone, np.arange(len(channels)), [len(channels)], free=True)]
        count = -(-len(channels) // SLICE_TICKS)
        cuts = [len(channels) * part // count for part in range(count + 1)]
        return [
            Strand(set(channels[a:b]), np.arange(a, b), [b - a], free=True)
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
    strand_of = _fill_strands(kinds, np.minimum(depth, at_once))

    by_row = rows.argsort(kind="stable")
    slice_of = np.empty(len(rows), np.int64)
    slice_of[by_row] = (
        np.arange(len(rows)) - np.repeat(depth.cumsum() - depth, depth)
    ) // np.repeat(at_once, depth)
    order = np.lexsort((slice_of, strand_of[rows]))
    ticks = np.split(order, np.bincount(strand_of[rows]).cumsum()[:-1])
    members = np.split(strand_of.argsort(kind="stable"), np.bincount(strand_of).cumsum()[:-1])
    return [
        Strand(set(names[theirs].tolist()), places, np.bincount(slice_of[places]).cumsum().tolist())
        for theirs, places in zip(members, ticks, strict=True)
    ]


def _fill_strands(kinds: Ints, sizes: Ints) -> Ints:
    """Number the channels' strands from 0: each of one kind, with a slice's worth of `sizes`."""
    order = kinds.argsort(kind="stable")
    kinds, before = kinds[order], sizes[order].cumsum() - sizes[order]
    part = (before - before[kinds.searchsorted(kinds)]) // SLICE_TICKS
    strands = np.zeros(len(order), np.int64)
    strands[order[1:]] = np.cumsum((np.diff(kinds) != 0) | (np.diff(part) != 0))
    return strands
