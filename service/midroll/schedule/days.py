"""A channel's way into the books, which hold figures by day.

Airtime waits in the state, so that most ticks write nothing more. It waits in a *period*: at most
30 minutes, of one day and on one clock. It is posted with each change in the timer's revenue.
"""

from zoneinfo import ZoneInfo

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.cohort import Cohort
from midroll.schedule.dates import day_of, midnight
from midroll.schedule.effects import DayEntry
from midroll.schedule.settings import ClockName
from midroll.schedule.state import SECOND, State, States
from midroll.schedule.tally import MILLIONTHS, Tally

PERIOD_SECONDS = 1800
_CLOCKS: tuple[ClockName, ClockName] = ("live", "replay")


def group_names(states: States) -> list[str]:
    """Empty for a channel that is in no group."""
    return [name.decode() for name in states["group"].tolist()]


def waiting(states: States) -> Mask:
    """Where the books lack some airtime, and what the timer earned in it."""
    result: Mask = states["days"]["viewer_seconds"] > 0
    return result


def on_same_clock(states: States) -> Mask:
    result: Mask = states["days"]["replay"] == states["terms"]["replay"]
    return result


def outside_period(states: States, at: Ints) -> Mask:
    left = states["days"]["closes_seconds"] - at // SECOND
    result: Mask = (left <= 0) | (left > PERIOD_SECONDS) | ~on_same_clock(states)
    return result


def open_period(states: States, at: Ints, zone: ZoneInfo) -> None:
    """Nothing may be waiting."""
    day_ends = np.array([midnight(day_of(moment, zone) + 1, zone) for moment in at.tolist()])
    states["days"]["closes_seconds"] = np.minimum(at + PERIOD_SECONDS * SECOND, day_ends) // SECOND
    states["days"]["replay"] = states["terms"]["replay"]


def add_airtime(states: States, seconds: Floats, viewers: Floats) -> None:
    states["days"]["seconds"] += seconds
    states["days"]["viewer_seconds"] += seconds * viewers


def add_audience(states: States, viewer_seconds: Floats) -> None:
    """For airtime that was counted while its count was in doubt."""
    states["days"]["viewer_seconds"] += viewer_seconds


def count_to(states: States, at: Ints, chosen: Mask) -> None:
    np.copyto(states["days"]["counted_at"], at, where=chosen)


def pause(states: States) -> None:
    """The time until the next tick is not airtime."""
    states["days"]["counted_at"] = 0


def post(cohort: Cohort, timer_change: Floats) -> None:
    """Enter the waiting airtime, and a change in the timer's revenue, under the period's day."""
    states, own, zone = cohort.states, cohort.states["days"], cohort.policies.zone
    if zone is None or not (due := waiting(states) | (timer_change != 0)).any():
        return
    exact = timer_change * MILLIONTHS + own["timer_remainder"]
    timer = np.rint(exact) * (timer_change != 0)
    own["timer_remainder"] = exact - timer
    closes = own["closes_seconds"].astype(np.int64) * SECOND
    has_period = on_same_clock(states) & (closes > 0)
    columns = (
        *(cohort.rows, closes - 1, own["replay"], own["seconds"], own["viewer_seconds"]),
        *(timer, has_period, cohort.moment, states["terms"]["replay"]),
    )
    groups, enter = group_names(states), cohort.effects.enter
    lines = zip(np.flatnonzero(due).tolist(), *(c[due].tolist() for c in columns), strict=True)
    for place, row, last, replay, seconds, watched, earned, together, now, replay_now in lines:
        if not together and earned:
            apart = Tally(timer=int(earned))
            enter(row, DayEntry(_CLOCKS[replay_now], day_of(now, zone), groups[place], apart))
        figures = Tally(
            timer=int(earned) * together,
            milliseconds=round(seconds * 1000),
            viewer_milliseconds=round(watched * 1000),
        )
        enter(row, DayEntry(_CLOCKS[replay], day_of(last, zone), groups[place], figures))
    own["seconds"] = own["viewer_seconds"] = 0


def unbooked(states: States) -> Mask:
    """Channels with breaks from a release that kept no books."""
    result: Mask = states["days"]["booked_to"] < states["breaks"]["count"]
    return result


def note_booked(state: State, first: int, last: int) -> None:
    """The breaks with these numbers are in the books, or in the ledger no more."""
    if first - 1 <= state["days"]["booked_to"] < last:
        state["days"]["booked_to"] = last


def note_reported(state: State, day: int) -> None:
    state["days"]["unreported_from"] = max(int(state["days"]["unreported_from"]), day + 1)


def may_be_reported(state: State, day: int) -> bool:
    return day < int(state["days"]["unreported_from"])
