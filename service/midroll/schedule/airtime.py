"""Counting airtime, and the audience over it, for the books. It is the bank's airtime."""

import numpy as np

from midroll.model.arrays import Mask
from midroll.schedule import books, days
from midroll.schedule.cohort import Cohort
from midroll.schedule.dates import day_of, midnight
from midroll.schedule.feed import LONGEST_INTERVAL, Arrivals
from midroll.schedule.state import SECOND, Phase, in_phase
from midroll.schedule.trouble import is_silent

REPLAY_RESTS = 10 * SECOND


def count(cohort: Cohort, arrivals: Arrivals) -> None:
    """Count the time up to each tick, at its count. It comes before the timer's turn."""
    if (zone := cohort.policies.zone) is None:
        return
    states, stale, viewers = cohort.states, arrivals.stale, arrivals.viewers
    since = states["days"]["counted_at"]
    interval = arrivals.at - since
    on_air = (viewers > 0) & ~stale & in_phase(states, Phase.LIVE) & days.on_same_clock(states)
    seconds = interval * (on_air & (interval > 0) & (interval <= LONGEST_INTERVAL)) / SECOND
    audience, present = np.where(on_air, viewers, 0), np.where(stale, cohort.moment, arrivals.at)
    if (outside := days.outside_period(states, present)).any():
        for part, places in cohort.where(outside):
            begun = [midnight(day_of(moment, zone), zone) for moment in present[places].tolist()]
            yesterday = np.clip((np.array(begun) - since[places]) / SECOND, 0, seconds[places])
            seconds[places] -= yesterday
            days.add_airtime(part.states, yesterday, audience[places])
            flush(part)
            days.open_period(part.states, present[places], zone)
    days.add_airtime(states, seconds, audience)
    # An opportunity with no count to use says nothing of the time since the last count.
    days.count_to(states, arrivals.at, ~(stale & np.isnan(arrivals.viewers)))


def flush_quiet(cohort: Cohort) -> Mask:
    """Flush, and return, the channels whose ticks have stopped and so will not do it."""
    states = cohort.states
    finished_replay = states["terms"]["replay"] & (
        cohort.now - states["broadcast"]["active_wall"] > REPLAY_RESTS
    )
    quiet: Mask = days.waiting(states) & (is_silent(states, cohort.now) | finished_replay)
    for part, _ in cohort.where(quiet):
        books.post(part)
    return quiet


def flush(cohort: Cohort) -> None:
    """Bring the books up to date with the airtime so far, and the timer's revenue from it."""
    for part, _ in cohort.where(days.waiting(cohort.states)):
        books.post(part)
