"""What a channel's ticks have shown: their spacing, opportunities, and counts that collapse."""

from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.state import NEVER, SECOND, State, States

LAST_COUNT = -2.0
"""In place of the count, for an opportunity that came without one."""
STALE_AFTER = 300 * SECOND
LONGEST_INTERVAL = 1800 * SECOND
"""Ticks further apart than this are not of one broadcast."""

DIP_SHARE = 0.5
"""A count under this share of the recent level is a dip..."""
DIP_DEVIATIONS = 2.5
"""...if it is also this many Poisson deviations under, which spares small audiences."""
DIP_MINUTES = 5
"""After this long, a dip is the new level."""
LEVEL_MINUTES = 3
OPPORTUNITY_MEMORY = 0.8
"""How much of the longest wait for an opportunity is remembered at the next."""


class Arrivals(NamedTuple):
    """One new tick for each channel."""

    at: Ints
    counted: Floats
    """The tick's own count; NaN if it has none."""
    viewers: Floats
    """The count to decide on, which for an opportunity may be the last one."""
    since_known: Ints
    """From the known count before this tick."""
    stale: Mask
    dip: Mask


def reset(states: States) -> None:
    """Forget the level and the spacing, for a new broadcast or after a silence."""
    feed = states["feed"]
    for measure in ("level", "dip_seconds", "intervals", "opportunity_seconds", "ticked"):
        feed[measure] = 0


def take(
    states: States, at: Ints, viewers: Floats, opportunity: Mask, moment: Ints, tick_seconds: Floats
) -> Arrivals:
    feed = states["feed"]
    # `wind_on` can put the last count after this one.
    since_known, stale = np.maximum(at - feed["known_at"], 0), moment - at > STALE_AFTER
    counted, borrows = viewers, viewers == LAST_COUNT
    if borrows.any():
        counted = np.where(borrows, np.nan, viewers)
        too_old = moment - feed["known_at"] > STALE_AFTER
        stale |= borrows & too_old & (feed["known_at"] != NEVER)
        viewers = np.where(borrows & ~too_old, feed["known_viewers"], counted)
    _note_interval(states, at, ~borrows & (at > feed["last_at"]))
    if opportunity.any():
        _note_opportunities(states, at, opportunity)
    dip = _find_dips(states, counted, tick_seconds)
    known = counted >= 0
    lone = (since_known > LONGEST_INTERVAL) & (feed["known_at"] != NEVER)
    np.copyto(feed["lone_counts"], (np.minimum(feed["lone_counts"], 9) + 1) * lone, where=known)
    np.copyto(feed["known_at"], at, where=known)
    np.copyto(feed["known_viewers"], counted, where=known)
    feed["last_at"], feed["last_viewers"] = at, viewers
    return Arrivals(at, counted, viewers, since_known, stale, dip)


def hear(states: States, now: int) -> None:
    states["feed"]["heard_wall_seconds"] = now // SECOND


def is_behind(states: States, moment: Ints) -> Mask:
    """Where ticks still come on the live clock, but the newest is stale on arrival."""
    heard = states["feed"]["heard_wall_seconds"].astype(np.int64) * SECOND
    still_come = (heard <= moment + STALE_AFTER) & (moment - heard <= LONGEST_INTERVAL)
    stale = heard - states["feed"]["last_at"] > STALE_AFTER
    result: Mask = still_come & stale & ~states["terms"]["replay"]
    return result


def spacing(states: States, tick_seconds: Floats) -> tuple[Floats, Floats]:
    """The usual and the longest recent wait for a tick that may stop, in seconds."""
    feed, terms = states["feed"], states["terms"]
    first, second, third = feed["intervals"].T.astype(float)
    shorter, longer = np.minimum(first, second), np.maximum(first, second)
    usual, longest = np.maximum(shorter, np.minimum(longer, third)), np.maximum(longer, third)
    if not first.all():
        guess = np.minimum(np.minimum(tick_seconds, 60), terms["duration"] / (20 * SECOND))
        usual, longest = usual + (first == 0) * guess, longest + (first == 0) * guess
    if terms["at_pauses"].any():
        wait = feed["opportunity_seconds"] * terms["at_pauses"]
        # The added second marks them as uneven, so that no gap is taken to end on one exactly.
        return np.maximum(usual, wait), np.maximum(longest, wait + (wait > 0))
    return usual, longest


def count_now(states: States, moment: Ints) -> Floats:
    """The last tick's count; NaN if it had none, or if it no longer stands."""
    feed = states["feed"]
    stands = moment - feed["last_at"] <= count_lasts(feed["intervals"])
    return np.where(stands, feed["last_viewers"], np.nan)


def count_at(state: State, at: int, times: Floats, counts: Floats) -> float | None:
    """The count that stood at a past moment, given the history. None if there was none."""
    feed = state["feed"]
    times = np.append(times, feed["known_at"])
    counts = np.append(counts, feed["known_viewers"])
    standing = np.flatnonzero((times <= at) & (at - times <= count_lasts(feed["intervals"])))
    return float(counts[standing[times[standing].argmax()]]) if len(standing) else None


def rewind(states: States, now: int) -> None:
    """Make ticks from a clock that was ahead old enough for any fresh one to follow them."""
    for time in ("last_at", "known_at", "opportunity_at"):
        states["feed"][time][states["feed"][time] > now] = now - STALE_AFTER


def wind_on(states: States, since: Ints, by: Ints) -> None:
    """For ticks `since` the clock fell behind."""
    for time in ("known_at", "opportunity_at"):
        states["feed"][time] += by * (states["feed"][time] >= since - STALE_AFTER)


def _note_interval(states: States, at: Ints, polled: Mask) -> None:
    feed = states["feed"]
    intervals = feed["intervals"]
    interval = np.minimum(at - feed["last_at"], LONGEST_INTERVAL) / SECOND * feed["ticked"]
    unseen = intervals[:, 0] == 0
    np.copyto(intervals[:, 2], np.where(unseen, interval, intervals[:, 1]), "same_kind", polled)
    np.copyto(intervals[:, 1], np.where(unseen, interval, intervals[:, 0]), "same_kind", polled)
    np.copyto(intervals[:, 0], interval, "same_kind", polled)
    feed["ticked"] |= polled


def count_lasts(intervals: Floats) -> Floats:
    """For how long a count stands: five minutes, or longer where ticks come less often."""
    usual = intervals.sum(axis=-1) - intervals.min(axis=-1) - intervals.max(axis=-1)
    result: Floats = np.maximum(STALE_AFTER, 1.5 * SECOND * usual)
    return result


def _note_opportunities(states: States, at: Ints, opportunity: Mask) -> None:
    feed = states["feed"]
    wait = at - feed["opportunity_at"]
    longest = np.maximum(
        OPPORTUNITY_MEMORY * feed["opportunity_seconds"], wait / SECOND * (wait <= LONGEST_INTERVAL)
    )
    np.copyto(feed["opportunity_seconds"], longest, "same_kind", opportunity)
    np.copyto(feed["opportunity_at"], at, where=opportunity)


def _find_dips(states: States, viewers: Floats, tick_seconds: Floats) -> Mask:
    """Which counts are sudden collapses. The level follows only the others."""
    feed = states["feed"]
    minute = np.minimum(tick_seconds, 60).astype(np.float32)  # shorter ticks mean a faster life
    interval, level = feed["intervals"][:, 0], feed["level"]
    far_under = level - viewers > DIP_DEVIATIONS * np.sqrt(level)
    low = (viewers < DIP_SHARE * level) & (far_under | ((viewers == 0) & (level >= 3)))
    known = viewers >= 0
    # The first low count adds next to nothing, so it is a dip however late it comes.
    so_far = feed["dip_seconds"]
    lasted = np.where(so_far > 0, so_far + interval, 1e-6)
    dip: Mask = low & (lasted < DIP_MINUTES * minute)
    feed["dip_seconds"] = np.where(known, lasted * dip, so_far)

    weight = np.where(low | (level == 0), 1, -np.expm1(interval / (-LEVEL_MINUTES * minute)))
    # In logs, so that one spike does not make the counts after it look like a collapse.
    followed = np.expm1((1 - weight) * np.log1p(level) + weight * np.log1p(viewers))
    feed["level"] = np.where(known & ~dip, followed, level)
    return dip
