"""The share of viewers still there five minutes after a break.

It describes what happened, not why: an audience that peaks at a break falls after it anyway.
"""

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.schedule.feed import LONGEST_INTERVAL, Arrivals
from midroll.schedule.state import SECOND, States

AFTER_SECONDS = 300
MEMORY = 0.9
"""Each break counts this much less at the next, so the share is of about the last ten."""


def watch(states: States, ends: Ints, viewers: Floats) -> None:
    """A break has opened. One that comes while another is watched is part of its story."""
    own = states["staying"]
    free = (own["due_seconds"] == 0) & (viewers > 0)
    own["due_seconds"][free] = ends[free] // SECOND + AFTER_SECONDS
    own["before"][free] = viewers[free]


def stop_watching(states: States) -> None:
    states["staying"]["due_seconds"] = 0


def measure(states: States, arrivals: Arrivals) -> None:
    own = states["staying"]
    due = (own["due_seconds"] > 0) & (arrivals.at // SECOND >= own["due_seconds"])
    if not due.any():
        return
    due &= (arrivals.counted >= 0) & ~arrivals.dip
    rows = np.flatnonzero(due & (arrivals.since_known <= LONGEST_INTERVAL))
    own["recent_before"][rows] = MEMORY * own["recent_before"][rows] + own["before"][rows]
    own["recent_after"][rows] = MEMORY * own["recent_after"][rows] + arrivals.counted[rows]
    own["due_seconds"][due] = 0


def share(state: np.void) -> float | None:
    own = state["staying"]
    return float(own["recent_after"] / own["recent_before"]) if own["recent_before"] else None
