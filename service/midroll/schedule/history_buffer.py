"""Keeping counts for the history. They wait in the state, so most ticks write one key only."""

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.schedule.effects import Chunk
from midroll.schedule.state import BUFFERED_COUNTS, SECOND, States, name_broadcast


def record_counts(states: States, at: Ints, viewers: Floats, tick_seconds: float) -> Ints:
    """Keep the first known count of each minute, or shorter interval. Returns the full rows."""
    slot = int(min(max(tick_seconds, 1), 60))
    seconds, recorded = at // SECOND, states["recorded_seconds"]
    rows = np.flatnonzero((viewers >= 0) & ((seconds // slot > recorded // slot) | (recorded == 0)))
    place = states["buffered"][rows]
    states["buffered_seconds"][rows, place] = recorded[rows] = seconds[rows]
    states["buffered_viewers"][rows, place] = np.rint(viewers[rows])
    states["buffered"][rows] = place + 1
    result: Ints = rows[place == BUFFERED_COUNTS - 1]
    return result


def take_chunks(states: States, rows: Ints) -> list[Chunk]:
    """Empty some rows' buffers."""
    if not len(rows):
        return []
    sizes = (4 * states["buffered"][rows]).tolist()
    seconds, viewers = (
        states[buffer][rows].view(f"V{4 * BUFFERED_COUNTS}").ravel().tolist()
        for buffer in ("buffered_seconds", "buffered_viewers")
    )
    names = map(
        name_broadcast, states["broadcast_id"][rows].tolist(), states["broadcasts"][rows].tolist()
    )
    states["buffered"][rows] = 0
    return [
        Chunk(name, times[:size], counts[:size])
        for name, size, times, counts in zip(names, sizes, seconds, viewers, strict=True)
    ]
