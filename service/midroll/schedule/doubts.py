"""Feeds that cannot be right: a count that sticks or only rises, and senders that disagree.

Each is named by a blocker. Autopilot neither learns from such counts nor times ads by them: it
keeps its pace, as a timer does. Where one sender has a count and another has none, the count wins.
"""

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.feed import LAST_COUNT, LONGEST_INTERVAL, STALE_AFTER, Arrivals
from midroll.schedule.state import HOUR, SECOND, BudgetKind, States, last_start

STUCK_AFTER = ((20, 6 * 3600), (101, 2 * 3600))
"""From each count up, the seconds on air without a change. Smaller audiences do sit still."""
RISING_SECONDS, RISES = 6 * 3600, 60
"""A real audience falls now and then. A total of views never does."""

FLIP_SHARE = 0.2
"""Two counts disagree if they differ by this share of the larger..."""
FLIP_DEVIATIONS = 4
"""...and by this many Poisson deviations."""
PAIR_SECONDS = 15
"""Ticks this close, where others are far apart, are two senders' word on one moment."""
# Points of evidence, for a count that...
_FLIPS_BACK, _IN_A_PAIR, _JUMPS_ELSEWHERE, _AGREES = 5, 15, -20, -1
_DISAGREE_AT, _MOST_POINTS = 60, 80
_SETTLED_SECONDS = 600
_MANY_STEPS = 5
"""No audience grows or shrinks by this factor in five minutes without one large step."""
_NO_COUNT = -1


def is_stuck(states: States) -> Mask:
    unchanged, viewers = states["doubts"]["unchanged_seconds"], states["feed"]["known_viewers"]
    stuck: Mask = unchanged >= STUCK_AFTER[-1][1]
    if stuck.any():
        stuck &= np.any([(viewers >= n) & (unchanged >= after) for n, after in STUCK_AFTER], axis=0)
    return stuck


def only_rises(states: States) -> Mask:
    own = states["doubts"]
    result: Mask = (own["rises"] >= RISES) & (own["unfallen_seconds"] >= RISING_SECONDS)
    return result


def senders_disagree(states: States) -> Mask:
    result: Mask = states["doubts"]["points"] >= _DISAGREE_AT
    return result


def any_doubt(states: States) -> bool:
    """False for most cohorts, and quick to tell. A count that sticks does not fall either."""
    own = states["doubts"]
    unfallen = own["unfallen_seconds"].max(initial=0) >= STUCK_AFTER[-1][1]
    return bool(unfallen or own["points"].max(initial=0) >= _DISAGREE_AT)


def compare_senders(states: States, at: Ints, viewers: Floats, heard: Mask) -> Mask:
    """Set each tick against the newest before it. Returns those that told anything.

    A copy of an earlier tick tells nothing, so senders that agree are as good as one.
    """
    own, last_at = states["doubts"], states["feed"]["last_at"]
    count, before = np.fmax(viewers, _NO_COUNT).astype(np.float32).astype(float), own["heard"]
    heard = heard & (viewers != LAST_COUNT) & (at >= last_at - STALE_AFTER)
    far = heard & (np.abs(count - before) > FLIP_SHARE * np.maximum(count, before))
    new, milliseconds = heard & (at > last_at), (at // 1000).astype(np.uint32)
    told: Mask = new.copy()
    if (weighed := far | (new & (own["points"] > 0))).any():
        rows = np.flatnonzero(weighed)
        told[rows] = _weigh(states, rows, at[rows], count[rows], far[rows])
        new &= told
    np.copyto(own["heard"], count, where=new)
    np.copyto(own["heard_milliseconds"], milliseconds, where=new)
    return told


def is_overruled(states: States, viewers: Floats) -> Mask:
    """Ticks with no audience, between another sender's counts. They would use up its airtime."""
    overruled = senders_disagree(states)
    if overruled.any():
        own = states["doubts"]
        overruled &= ~(viewers > 0) & (viewers != LAST_COUNT) & (own["other"] > 0)
    return overruled


def follow_counts(states: States, at: Ints, viewers: Floats) -> None:
    """Before the feed takes these ticks."""
    own, feed = states["doubts"], states["feed"]
    interval, change = (
        at // SECOND - feed["known_at"] // SECOND,
        np.where(viewers >= 0, viewers - feed["known_viewers"], 0),
    )
    seconds = np.maximum(interval, 0) * (interval <= LONGEST_INTERVAL // SECOND)
    moved, fell = np.abs(change) > 0, change < 0
    seconds *= viewers >= 0
    own["unchanged_seconds"] = np.minimum(own["unchanged_seconds"] + seconds, 2**16 - 1) * ~moved
    own["unfallen_seconds"] = np.minimum(own["unfallen_seconds"] + seconds, 2**16 - 1) * ~fell
    own["rises"] = (np.minimum(own["rises"], RISES) + moved) * ~fell


def believed(states: States, arrivals: Arrivals) -> Arrivals:
    """Without the counts that autopilot must not learn from."""
    if not any_doubt(states):
        return arrivals
    return arrivals._replace(counted=np.where(is_blind(states), np.nan, arrivals.counted))


def keep_pace(states: States, moment: Ints, margin: Floats) -> Floats:
    """The margins, with an ad due once in each period of the pace where autopilot is blind."""
    if not any_doubt(states):
        return margin
    terms = states["terms"]
    waited = moment + terms["lead"] - last_start(states)
    periods = np.minimum(waited / HOUR * terms["pace"], 2)
    return np.where(is_blind(states), periods - 1, margin)


def is_blind(states: States) -> Mask:
    own = states["doubts"]
    two_counts = senders_disagree(states) & (own["heard"] > 0) & (own["other"] > 0)
    banked = states["terms"]["budget_kind"] == BudgetKind.BANK.value
    result: Mask = banked & (is_stuck(states) | only_rises(states) | two_counts)
    return result


def _weigh(states: States, rows: Ints, at: Ints, count: Floats, far: Mask) -> Mask:
    """Two senders show as counts that flip back and forth, or as late ones that contradict.

    Returns the ticks that are no copies.
    """
    own, feed = states["doubts"], states["feed"]
    before, other, intervals = own["heard"][rows], own["other"][rows], feed["intervals"][rows]
    larger, smaller = np.maximum(count, before), np.minimum(count, before)
    beyond_chance = larger - smaller > FLIP_DEVIATIONS * np.sqrt(np.maximum(larger, 0))
    differs = far & (larger > 0) & (beyond_chance | (smaller <= 0))
    lateness = (feed["last_at"][rows] - at) / SECOND
    after = ((at // 1000).astype(np.uint32) - own["heard_milliseconds"][rows]).view(np.int32) / 1000
    quiet = at // SECOND - own["flipped_seconds"][rows]
    # One that was passed over is not late when it comes again.
    again = (after <= 0) & (after >= -STALE_AFTER / SECOND) & (count == before)
    flips, agrees = (lateness < 0) & differs, (lateness < 0) & ~differs & ~again

    # No count that was used since the last flip can differ so, unless by many small steps.
    contradicts = differs & np.where(lateness == 0, quiet >= 0, (lateness > 0) & (quiet > 0))
    contradicts &= (lateness <= intervals[:, 0]) | (larger > _MANY_STEPS * smaller)

    back = np.where(
        smaller <= 0, (count > 0) == (other > 0), 3 * np.abs(count - other) < np.abs(before - other)
    )
    longest = intervals.max(axis=1)
    paired = np.abs(after) < np.minimum(PAIR_SECONDS, longest / 4)
    # A few viewers do come and go, so 0 beside a small count tells nothing unless they are a pair.
    worth = np.where(paired, _IN_A_PAIR, _FLIPS_BACK * (beyond_chance | (smaller < 0)))
    gained = flips * np.where(back, worth, _JUMPS_ELSEWHERE) + agrees * _AGREES
    lasts = np.where(agrees, np.maximum(_SETTLED_SECONDS, 1.5 * longest), LONGEST_INTERVAL / SECOND)
    told: Mask = flips | agrees | contradicts
    kept = own["points"][rows] * (~told | (np.abs(quiet) <= lasts))
    own["points"][rows] = np.clip(kept + gained + contradicts * _IN_A_PAIR, 0, _MOST_POINTS)
    marked = flips | contradicts
    own["other"][rows[marked]] = np.where(flips, before, count)[marked]
    own["flipped_seconds"][rows[marked]] = at[marked] // SECOND
    told |= (lateness < 0) & (own["points"][rows] == 0)
    return told
