"""Keeping counts for the history. They wait in the state, so most ticks write one key only."""

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.schedule.records import Chunk
from midroll.schedule.state import BUFFERED_COUNTS, SECOND, State, States, broadcast_id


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


def buffered_chunk(state: State) -> Chunk:
    count = state["buffered"]
    seconds, viewers = state["buffered_seconds"][:count], state["buffered_viewers"][:count]
    return Chunk(broadcast_id(state), seconds.tobytes(), viewers.tobytes())


def take_chunk(state: State) -> Chunk:
    chunk = buffered_chunk(state)
    state["buffered"] = 0
    return chunk
