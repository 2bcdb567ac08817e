"""The owner's cap on bursts: at most `max_ads` breaks start in any window.

The starts of the latest breaks are kept only while there is a cap. They are in whole seconds,
rounded up, and the latest comes first.
"""

from collections.abc import Iterable

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.effects import Break
from midroll.schedule.state import NEVER, SECOND, States, on_autopilot
from midroll.schedule.terms import least_gap

_LOOSE_SHARE = 0.15
"""A loose cap allows bursts, so it is worth only this much of the gap that would sustain it."""
_RISE, _USUALLY_TAKEN = 0.6, 0.25


def is_capped(states: States) -> Mask:
    result: Mask = states["terms"]["most_in_window"] > 0
    return result


def cap_ends(states: States) -> Ints | int:
    """The first time for a decision whose break the cap allows."""
    if not (capped := is_capped(states)).any():
        return NEVER
    terms = states["terms"]
    oldest = states["recent_starts"][
        np.arange(len(states)), np.maximum(terms["most_in_window"], 1) - 1
    ]
    ends = oldest.astype(np.int64) * SECOND + terms["window"] - terms["lead"]
    return np.where(capped & on_autopilot(states) & (oldest > 0), ends, NEVER)


def rationing(states: States, moment: Ints) -> tuple[Floats, Floats]:
    """How the cap makes autopilot save its places for the best of the window.

    Returns the gap in seconds that the cap is worth, and by how many levels the threshold rises.
    """
    terms = states["terms"]
    if not (capped := is_capped(states)).any():
        return np.zeros(len(states)), np.zeros(len(states))
    most, window = np.maximum(terms["most_in_window"], 1), np.maximum(terms["window"] / SECOND, 1)
    gap, sustained = least_gap(terms) / SECOND, window / most
    # At 1, the cap has room for the pace and no more, so no place may go unused.
    tightness = np.minimum(sustained * terms["pace"] / 3600 + 1e-9, 1)
    binds = capped & (sustained > gap)
    worth = gap + (sustained - gap) * (_LOOSE_SHARE + (1 - _LOOSE_SHARE) * tightness**2)
    # A break weighs less as it nears the window's edge, where it frees its place.
    left = states["recent_starts"][:, : most.max()] - (moment / SECOND - window)[:, None]
    taken = np.cumsum(np.maximum(left, 0), axis=1)[np.arange(len(states)), most - 1] / window / most
    return worth * binds, _RISE * (1 - tightness) * (taken - _USUALLY_TAKEN) * binds


def count(states: States, starts: Ints, chosen: Mask) -> None:
    """One more break on each of the chosen channels."""
    if (chosen := chosen & is_capped(states)).any():
        kept = states["recent_starts"][chosen]
        kept[:, -1] = np.maximum(kept[:, -1], _seconds(starts[chosen]))
        states["recent_starts"][chosen] = np.sort(kept)[:, ::-1]


def amend(channel: States, before: Break, after: Break) -> None:
    """A break that did not air frees its place. One that started late holds it for longer."""
    if not before.stands or (after.stands and after.latest_start <= before.latest_start):
        return
    starts = channel["recent_starts"][0]
    for place in np.flatnonzero(starts == _seconds(np.array(before.latest_start)))[:1]:
        starts[place:] = np.append(starts[place + 1 :], 0)
    count(channel, np.array([after.latest_start]), np.array([after.stands]))


def recount(channel: States, entries: Iterable[Break]) -> None:
    """Begin from the ledger, so that a new cap counts the breaks before it."""
    clock = "replay" if channel["terms"]["replay"][0] else "live"
    # The ledger keeps the times of a clock that was wrong.
    latest = max(channel["breaks"]["own_start"][0], channel["breaks"]["other_start"][0])
    forget(channel)
    for entry in entries:
        if entry.stands and entry.clock == clock:
            count(channel, np.array([min(entry.latest_start, latest)]), np.array([True]))


def forget(states: States) -> None:
    states["recent_starts"] = 0


def rewind(states: States, now: int, by: Ints) -> None:
    """Breaks from while the clock was ahead did happen, so they still count."""
    _shift(states, now + states["terms"]["lead"].astype(np.int64) + SECOND, -by)


def wind_on(states: States, since: Ints, by: Ints) -> None:
    _shift(states, since - by, by)


def _shift(states: States, after: Ints, by: Ints) -> None:
    starts = states["recent_starts"].astype(np.int64)
    moved = starts + (by // SECOND)[:, None] * (starts > np.maximum(after // SECOND, 0)[:, None])
    states["recent_starts"] = np.sort(np.maximum(moved, 0))[:, ::-1]


def _seconds(moments: Ints) -> Ints:
    return np.maximum(-(-moments // SECOND), 0)
