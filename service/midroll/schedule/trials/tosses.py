"""A coin for some of autopilot's ads: run now, or wait. The sides differ only in that ad.

Nothing but the coin may decide which side a moment falls on, or whether it counts. So all that
rules a toss out is checked before the coin, and all that spoils one spoils it on either side.
"""

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.autopilot.profile import CUSHION, WILD_RATIO
from midroll.model.trial import TOO_SPARSE, toss_terms
from midroll.schedule import doubts
from midroll.schedule.budgets import bank
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break
from midroll.schedule.feed import LONGEST_INTERVAL, Arrivals
from midroll.schedule.state import NEVER, SECOND, TRIAL, BudgetKind, Reason, States
from midroll.schedule.trials import sums

WAIT = 600 * SECOND
COUNTS_FROM = 300 * SECOND
"""Viewers are counted from this long after the break's start, until `WAIT` after it."""

_JITTER = 15 * SECOND
_HALF_WEIGHT_VIEWERS = 20
"""A few viewers come and go by chance, so a toss on a small audience weighs less."""


def is_wanted(states: States) -> Mask:
    terms = states["terms"]
    result: Mask = (terms["measure"] > 0) & terms["autopilot"] & ~terms["shadow"]
    return result


def too_sparse(states: States) -> Mask:
    """Where the usual time between ticks may leave no count to take."""
    result: Mask = (states["feed"]["intervals"] > (COUNTS_FROM + _JITTER) / SECOND).sum(axis=1) > 1
    return result


def wait_ends(states: States) -> Ints:
    """No ad of autopilot's own choosing comes sooner. `NEVER` where there is no toss."""
    at = states["trial"]["toss"]["at"]
    return np.where(at == 0, NEVER, at + WAIT)


def show_wait(states: States, moment: Ints, reason: NDArray[np.uint8]) -> None:
    """Between ticks, say so where only a toss is in the way."""
    if states["trial"]["toss"]["at"].any():
        free = reason == Reason.BELOW_THRESHOLD.value
        reason[free & (moment < wait_ends(states))] = Reason.MEASURING


def follow_terms(states: States) -> None:
    forget(states, ~_may_toss(states) | (states["terms"]["starts_at"] == NEVER))


def forget(states: States, chosen: Mask | slice = slice(None)) -> None:
    """An ad that was waiting stays in the bank."""
    states["trial"]["toss"][chosen] = np.zeros((), TRIAL["toss"])


def take_back(channel: States, entry: Break) -> None:
    toss = channel["trial"]["toss"]
    toss["viewers"] *= toss["at"] != entry.decided_at


def overrule(
    cohort: Cohort, arrivals: Arrivals, reason: NDArray[np.uint8], spacing: Floats
) -> None:
    """Change the budget's `reason` where a toss says so. A deadline stands."""
    states, toss = cohort.states, cohort.states["trial"]["toss"]
    if not states["terms"]["measure"].any():
        return
    chooses, owed = reason == Reason.THRESHOLD.value, np.zeros(len(states), bool)
    if toss["at"].any():
        _watch(cohort, arrivals)
        free = chooses | (reason == Reason.BELOW_THRESHOLD.value)
        # On both sides, or a short gap would put a second ad on one of them.
        waits = arrivals.at < wait_ends(states)
        owed = free & ~waits & toss["waited"] & (states["breaks"]["count"] == toss["breaks"])
        reason[free & waits] = Reason.MEASURING
        reason[owed & ~chooses] = Reason.DEADLINE
        chooses &= ~waits & ~owed & (toss["viewers"] == 0)
    if not chooses.any():
        return
    chooses &= _may_toss(states) & (states["feed"]["intervals"][:, 0] > 0)
    sparse = too_sparse(states)
    for place in np.flatnonzero(chooses & sparse).tolist():
        sums.add(cohort, place, [(TOO_SPARSE, 1)])
    for part, places in cohort.where(chooses & ~sparse):
        can_wait = ~bank.cannot_wait(part, spacing[places], WAIT / SECOND)
        waited = _toss(part, arrivals.at[places], arrivals.viewers[places], can_wait)
        reason[places] = np.where(waited, Reason.MEASURING.value, reason[places])


def _may_toss(states: States) -> Mask:
    result: Mask = is_wanted(states) & (states["terms"]["budget_kind"] == BudgetKind.BANK.value)
    return result


def _toss(cohort: Cohort, at: Ints, viewers: Floats, can_wait: Mask) -> Mask:
    """Returns where the ad waits."""
    states, toss = cohort.states, cohort.states["trial"]["toss"]
    names = (cohort.names[row].encode() for row in cohort.rows.tolist())
    moments = zip(names, at.tolist(), strict=True)
    draws = np.array([sums.draw(b"%b/%d" % moment, b"coin") for moment in moments])
    tossed = can_wait & (draws < states["terms"]["measure"])
    waited: Mask = tossed & (draws < states["terms"]["measure"] / 2)
    forget(states)
    toss["at"], toss["viewers"], toss["waited"] = at * tossed, viewers * tossed, waited
    toss["viewers"] *= ~doubts.is_blind(states)  # a count that is stuck would show no loss
    toss["breaks"] = (states["breaks"]["count"] + ~waited) * tossed
    return waited


def _watch(cohort: Cohort, arrivals: Arrivals) -> None:
    """Count the viewers after each toss, and add it to the sums when its time is up."""
    states, toss, terms = cohort.states, cohort.states["trial"]["toss"], cohort.states["terms"]
    since = arrivals.at - toss["at"]
    over = (since < 0) | (since > LONGEST_INTERVAL + terms["lead"]) | ~_may_toss(states)
    if (over := over & (toss["at"] != 0)).any():
        forget(states, over)
    if not (watched := toss["viewers"] > 0).any():
        return
    since -= terms["lead"]
    last = np.where(toss["counts"] == 0, WAIT + _JITTER, WAIT)
    counts = watched & (since >= COUNTS_FROM - _JITTER) & (since <= last) & (arrivals.counted >= 0)
    toss["counts"] += counts
    toss["counted"] += np.where(counts, arrivals.counted, 0)
    # An audience that halves or doubles has met a crash or a raid, which would drown the rest.
    ratio = (arrivals.counted + CUSHION) / (toss["viewers"] + CUSHION)
    spoilt = counts & ((ratio > WILD_RATIO) | (ratio < 1 / WILD_RATIO))
    # The ad that waited is no other break, where notice lets it be decided on before this ends.
    others = states["breaks"]["count"] - toss["breaks"]
    own = np.where(states["answer"]["stop_at"] >= toss["at"] + WAIT, 1, 0)
    spoilt |= (others > own) | (cohort.moment < states["hold"]["until"])
    ended = watched & (since >= WAIT)
    for place in np.flatnonzero(ended & ~spoilt & (toss["counts"] > 0)).tolist():
        theirs = toss[place]
        before, after = float(theirs["viewers"]), float(theirs["counted"] / theirs["counts"])
        weight = before / (before + _HALF_WEIGHT_VIEWERS)
        sums.add(cohort, place, toss_terms(bool(theirs["waited"]), weight, after / before))
    toss["viewers"] *= ~(ended | spoilt)
