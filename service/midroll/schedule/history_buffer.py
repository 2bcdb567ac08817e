"""Keeping counts for the history. They wait in the state, so most ticks write one key only."""

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Chunk
from midroll.schedule.state import BUFFERED_COUNTS, SECOND, States, name_broadcast


def record_counts(cohort: Cohort, at: Ints, viewers: Floats, tick_seconds: Floats) -> None:
    """Keep the first known count of each minute, or of each shorter interval of the policy."""
    history = cohort.states["history"]
    slot = np.minimum(np.maximum(tick_seconds, 1), 60).astype(np.int64)
    seconds, last = at // SECOND, history["last_seconds"]
    rows = np.flatnonzero((viewers >= 0) & ((seconds // slot > last // slot) | (last == 0)))
    place = history["size"][rows]
    history["seconds"][rows, place] = last[rows] = seconds[rows]
    history["viewers"][rows, place] = np.rint(viewers[rows])
    history["size"][rows] = place + 1
    flush(cohort, rows[place == BUFFERED_COUNTS - 1])


def flush(cohort: Cohort, places: Ints) -> None:
    cohort.effects.history += take_chunks(cohort.states, places)
    cohort.effects.history_rows += cohort.rows[places].tolist()


def take_chunks(states: States, rows: Ints) -> list[Chunk]:
    """Empty some rows' buffers."""
    if not len(rows):
        return []
    history = states["history"]
    sizes = history["size"][rows]
    seconds, viewers = (
        history[buffer][rows].view(f"V{4 * BUFFERED_COUNTS}").ravel().tolist()
        for buffer in ("seconds", "viewers")
    )
    numbers = states["broadcast"]["number"][rows].tolist()
    names = map(name_broadcast, states["broadcast_id"][rows].tolist(), numbers)
    history["size"][rows] = 0
    for place in np.flatnonzero(sizes < BUFFERED_COUNTS).tolist():
        used = slice(4 * int(sizes[place]))
        seconds[place], viewers[place] = seconds[place][used], viewers[place][used]
    return list(map(Chunk, names, seconds, viewers))


def rewind(states: States, now: int) -> None:
    """Drop the waiting counts that a clock that was ahead has dated in the future."""
    history = states["history"]
    waiting = np.arange(BUFFERED_COUNTS) < history["size"][:, None]
    history["size"] = (waiting & (history["seconds"] <= now // SECOND)).sum(axis=1)
    history["last_seconds"] = np.minimum(history["last_seconds"], now // SECOND - 60)
