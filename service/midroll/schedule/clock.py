"""Recovering from a server clock that was wrong, and has been put right.

A clock that goes back was most likely ahead, so the times taken from it go back too. If it soon
goes forward by as much, the step back was the error, and they return.
"""

import numpy as np

from midroll.model.arrays import Ints, Mask
from midroll.schedule import (
    belief,
    breaks,
    bursts,
    expired_plan,
    feed,
    history_buffer,
    hold,
    lifecycle,
    rules,
    shadow,
    staying,
    terms,
)
from midroll.schedule.budgets import bank
from midroll.schedule.cohort import Cohort
from midroll.schedule.settings import Given
from midroll.schedule.state import SECOND, STEP_BACK, States, channel_time

TOLERANCE_SECONDS = 300
"""Replicas' clocks differ a little, and a smaller step back passes by itself."""
SHORT_STEP = feed.LONGEST_INTERVAL
"""Its return would pass for the time between two ticks. So the gap and a hold sit it out."""
RETURNS_WITHIN_SECONDS = 6 * 3600


def recover(cohort: Cohort) -> Mask:
    """Mend the channels that were last written by a wrong clock, and return them."""
    touched = cohort.states["broadcast"]["touched_wall_seconds"].astype(np.int64)
    ahead: Mask = touched - cohort.now // SECOND > TOLERANCE_SECONDS
    for part, places in cohort.where(ahead):
        _step_back(part, touched[places] * SECOND - cohort.now)
    mended = ahead.copy()
    for part, places in cohort.where(
        (cohort.states["step_back"]["from_wall_seconds"] > 0) & ~ahead
    ):
        mended[places] = _follow_up(part, touched[places])
    if mended.any():
        cohort.moment = channel_time(cohort.states, cohort.now)
    return mended


def last_touched(states: States) -> Ints:
    """In Unix seconds, by the later clock where two are in doubt."""
    touched = states["broadcast"]["touched_wall_seconds"]
    result: Ints = np.maximum(touched, states["step_back"]["from_wall_seconds"]).astype(np.int64)
    return result


def _step_back(cohort: Cohort, by: Ints) -> None:
    states, now = cohort.states, cohort.now
    cohort.note(
        np.ones(len(cohort), bool),
        f"The server's clock has gone back by {int(by.max()) // SECOND:,} seconds. "
        "The channel carries on from the present, with its terms as they were.",
        warning=True,
    )
    live_clock, saved = ~states["terms"]["replay"], states["expired_plan"]
    # One that began in what is now the future was not cut short by that clock.
    cut_short = (saved["terms"]["starts_at"] <= now) | ~saved["broadcast"]["started"]
    restored = live_clock & (saved["replaced_wall"] > now) & cut_short
    for part, _ in cohort.where(restored):
        expired_plan.restore(part)
    states["step_back"] = np.zeros((), STEP_BACK)
    states["step_back"]["from_wall_seconds"] = (now + by) // SECOND * (by > SHORT_STEP)
    states["step_back"]["to_wall_seconds"] = now // SECOND * (by > SHORT_STEP)
    states["step_back"]["restored_plan"] = restored & (by > SHORT_STEP)
    for part, places in cohort.where(live_clock):
        _rewind(part, by[places])
    lifecycle.rewind(states, now)


def _rewind(cohort: Cohort, by: Ints) -> None:
    """Only times that lie in the future can be wrong; those from before the jump stay."""
    states, now = cohort.states, cohort.now
    too_soon = states["broadcast"]["started"] & (states["terms"]["starts_at"] > now)
    lifecycle.wait_again(states, too_soon & _start_is_given(states))
    moved = too_soon & ~_start_is_given(states)
    terms.move_start(states, -by * moved)
    states["step_back"]["moved_start"] = moved & (by > SHORT_STEP)
    for owner in (feed, belief, history_buffer, rules):
        owner.rewind(states, now)
    for rewind in (breaks.rewind, bursts.rewind, shadow.rewind, hold.rewind):
        rewind(states, now, by * (by > SHORT_STEP))
    bank.rewind(states, now, by)
    staying.stop_watching(states)


def _follow_up(cohort: Cohort, touched: Ints) -> Mask:
    """Undo a step back that the clock has taken back, and forget one that has lasted."""
    own, now = cohort.states["step_back"], cohort.now // SECOND
    since = own["to_wall_seconds"].astype(np.int64)
    by = own["from_wall_seconds"] - since
    # The leap also holds the time between ticks, at the step and now.
    leapt = (now - touched >= by) & ((now - touched - by) * SECOND <= 2 * feed.LONGEST_INTERVAL)
    returned: Mask = leapt & ~cohort.states["terms"]["replay"]
    cohort.note(returned, "The server's clock has gone forward again.", warning=True)
    for part, places in cohort.where(returned):
        _undo(part, since[places] * SECOND, by[places] * SECOND)
    own[returned | (now - since > RETURNS_WITHIN_SECONDS)] = np.zeros((), STEP_BACK)
    return returned


def _undo(cohort: Cohort, since: Ints, by: Ints) -> None:
    states = cohort.states
    begun_since = states["broadcast"]["started"] & (states["terms"]["starts_at"] >= since)
    moved = (states["step_back"]["moved_start"] | begun_since) & ~_start_is_given(states)
    terms.move_start(states, by * (moved & states["broadcast"]["started"]))
    for owner in (feed, breaks, bursts, hold, lifecycle):
        owner.wind_on(states, since, by)
    lifecycle.expire_again(states, states["step_back"]["restored_plan"])
    lifecycle.touch(states, cohort.now)


def _start_is_given(states: States) -> Mask:
    result: Mask = states["terms"]["given"] & Given.STARTS_AT != 0
    return result
