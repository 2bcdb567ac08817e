"""Recovering from a server clock that was ahead, and has been put back."""

import numpy as np

from midroll.model.arrays import Ints, Mask
from midroll.schedule import belief, breaks, feed, history_buffer, hold, lifecycle, staying, terms
from midroll.schedule.budgets import bank, rounds
from midroll.schedule.group import Group
from midroll.schedule.settings import Given
from midroll.schedule.state import SECOND, channel_time

TOLERANCE_SECONDS = 300
"""Replicas' clocks differ a little, and a smaller step back passes by itself."""


def recover(group: Group) -> Mask:
    """Mend the channels that were last written in what is now the future, and return them."""
    touched = group.states["broadcast"]["touched_wall_seconds"].astype(np.int64)
    ahead: Mask = touched - group.now // SECOND > TOLERANCE_SECONDS
    for part, places in group.where(ahead):
        by = touched[places] * SECOND - group.now
        part.note(
            np.ones(len(part), bool),
            f"The server's clock has gone back by {int(by.max()) // SECOND:,} seconds. "
            "The channel carries on from the present, with its terms as they were.",
            warning=True,
        )
        live_clock = ~part.states["terms"]["replay"]
        for other, _ in part.where(
            live_clock & (part.states["expired_plan"]["replaced_wall"] > group.now)
        ):
            lifecycle.restore_expired_plan(other)
        for other, chosen in part.where(live_clock):
            _rewind(other, by[chosen])
        lifecycle.rewind(part.states, group.now)
    if ahead.any():
        group.moment = channel_time(group.states, group.now)
    return ahead


def _rewind(group: Group, by: Ints) -> None:
    """Only times that lie in the future can be wrong; those from before the jump stay."""
    states, now = group.states, group.now
    theirs, started = states["terms"], states["broadcast"]["started"]
    too_soon = (
        started & (theirs["given"] & Given.STARTS_AT.value != 0) & (theirs["starts_at"] > now)
    )
    lifecycle.wait_again(states, too_soon)
    terms.move_start(states, -by * (started & (rounds.round_start(states) > now)))
    for owner in (feed, belief, history_buffer):
        owner.rewind(states, now)
    for rewind in (breaks.rewind, hold.rewind, bank.rewind):
        rewind(states, now, by)
    staying.stop_watching(states)
