"""Holds: no ads for a while. A hold belongs to the channel, so it outlasts a broadcast."""

import numpy as np

from midroll.model.arrays import Ints
from midroll.schedule.cohort import Cohort
from midroll.schedule.state import NEVER, SECOND, States, microseconds


def begin(cohort: Cohort, seconds: float) -> None:
    hold = cohort.states["hold"]
    hold["until"] = cohort.moment + microseconds(seconds)
    hold["set_wall_seconds"] = cohort.now // SECOND
    hold["early_seconds"] = seconds * (cohort.states["feed"]["last_at"] == NEVER)


def lift(states: States) -> None:
    states["hold"]["until"], states["hold"]["early_seconds"] = NEVER, 0


def meet_first_tick(states: States, at: Ints) -> None:
    """A hold that came before a replay's first tick counts from that tick."""
    hold = states["hold"]
    length = np.rint(hold["early_seconds"].astype(float) * SECOND).astype(np.int64)
    hold["until"] = np.where((length > 0) & states["terms"]["replay"], at + length, hold["until"])
    hold["early_seconds"] = 0


def rewind(states: States, now: int, by: Ints) -> None:
    """Keep the length of a hold that was set while the clock was ahead."""
    hold = states["hold"]
    moved = (hold["set_wall_seconds"] > now // SECOND) & (hold["until"] != NEVER) & (by > 0)
    hold["until"] -= by * moved
    hold["set_wall_seconds"][moved] = now // SECOND


def wind_on(states: States, since: Ints, by: Ints) -> None:
    """For a hold that `rewind` moved, or that was set `since`."""
    hold = states["hold"]
    moved = (hold["set_wall_seconds"] >= since // SECOND) & (hold["until"] != NEVER)
    hold["until"] += by * moved
    hold["set_wall_seconds"] = hold["set_wall_seconds"] + by // SECOND * moved
