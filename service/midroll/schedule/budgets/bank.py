"""Autopilot's bank: ads accrue with airtime, and carry over from one broadcast to the next.

An ad needs a whole one in the bank, so autopilot is never ahead of a timer at the same pace.
"""

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask, distinct
from midroll.model.autopilot import Bank
from midroll.schedule import bursts
from midroll.schedule.budgets import floor
from midroll.schedule.cohort import Cohort
from midroll.schedule.feed import LONGEST_INTERVAL, Arrivals
from midroll.schedule.policy_source import autopilot_of
from midroll.schedule.state import (
    HOUR,
    NEVER,
    SECOND,
    Phase,
    States,
    in_phase,
    last_start,
    on_autopilot,
)
from midroll.schedule.terms import least_gap

FIRST_BALANCE = 0.5
"""A timer's first ad comes half a period in, on average."""
_DUST = 1e-9
"""Sixty sixtieths of an ad are a whole one, whatever the rounding."""


def ads_remaining(states: States) -> Ints:
    result: Ints = np.maximum(states["bank"]["ads"] + _DUST, 0).astype(np.int64)
    return result


def next_ad_at(states: States, at: Ints) -> Ints:
    """If the channel stays on air."""
    pace = np.maximum(states["terms"]["pace"], _DUST)
    seconds = np.ceil(np.minimum((1 - _DUST - states["bank"]["ads"]) * 3600 / pace, 1e9))
    result: Ints = at + seconds.astype(np.int64) * SECOND
    return result


def weigh(cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    states, terms, moment = cohort.states, cohort.states["terms"], cohort.moment
    ads, most = states["bank"]["ads"], cap(states)
    start = np.where(terms["starts_at"] == NEVER, moment, terms["starts_at"])
    cap_gap, rise = bursts.rationing(states, moment)
    bank = Bank(
        ads=np.maximum(ads, 1),
        cap=most,
        pace=terms["pace"],
        gap=least_gap(terms) / SECOND,
        at=moment / SECOND,
        since_start=np.maximum(moment - start, 0) / SECOND,
        spacing=usual,
        cap_gap=cap_gap,
        shift=rise - floor.easing(states),
    )
    margin, keys = np.empty(len(cohort)), terms["policy_key"]
    for key in (found := distinct(keys)):
        rows = slice(None) if len(found) == 1 else np.flatnonzero(keys == key)
        theirs = Bank._make(np.asarray(column)[rows] for column in bank)
        margin[rows] = autopilot_of(cohort.policies, key).margins(states["profile"][rows], theirs)

    return margin, cannot_wait(cohort, usual)


def cannot_wait(cohort: Cohort, usual: Floats, later: float = 0) -> Mask:
    """Where a tick `later` seconds from now would have to stop, if no break came before it."""
    states, terms, moment = cohort.states, cohort.states["terms"], cohort.moment
    gained = terms["pace"] * (later + usual) / 3600
    overflows = states["bank"]["ads"] + gained > cap(states) + _DUST
    start = np.where(terms["starts_at"] == NEVER, moment, terms["starts_at"])
    waited = moment + round(later * SECOND) + terms["lead"] - np.maximum(last_start(states), start)
    next_chance = later + np.maximum(usual, least_gap(terms) / SECOND)
    trails = floor.is_near(states, terms["pace"] * next_chance / 3600)
    result: Mask = overflows | trails | ((terms["max_gap"] > 0) & (waited >= terms["max_gap"]))
    return result


def cap(states: States) -> Floats:
    """In ads. A bank too small for one would never pay for any."""
    result: Floats = np.maximum(states["terms"]["pace"] * states["terms"]["bank_span"], 1)
    return result


def follow_terms(states: States) -> None:
    """Open the bank for a channel new to autopilot, and keep its balance within the cap."""
    bank, wanted = states["bank"], states["terms"]["autopilot"]
    bank["ads"][wanted & ~bank["opened"]] = FIRST_BALANCE
    bank["opened"] |= wanted
    np.copyto(bank["ads"], np.clip(bank["ads"], -cap(states), cap(states)), where=wanted)
    bank["counted_at"] *= on_autopilot(states)


def restart(states: States, chosen: Mask) -> None:
    """As on a channel that is new to autopilot."""
    bank = states["bank"]
    bank["ads"][chosen & bank["opened"]], bank["accrued"][chosen] = FIRST_BALANCE, 0
    bank["set_aside"][chosen] = 0


def pause(states: States) -> None:
    """The time until the next tick is not airtime."""
    states["bank"]["counted_at"] = 0


def accrue(states: States, arrivals: Arrivals) -> Floats:
    """Bank the airtime up to each tick. Returns what a timer gained from it, in ads."""
    banked = on_autopilot(states)
    if not banked.any():
        return np.zeros(len(states))
    bank, interval = states["bank"], arrivals.at - states["bank"]["counted_at"]
    on_air = (arrivals.viewers > 0) & ~arrivals.stale & in_phase(states, Phase.LIVE)
    airtime = interval * (banked & on_air & (interval <= LONGEST_INTERVAL) & (interval > 0))
    gained: Floats = states["terms"]["pace"] * (airtime / HOUR)
    np.copyto(bank["ads"], np.minimum(bank["ads"] + gained, cap(states)), where=banked)
    bank["accrued"] += gained
    # An opportunity with no count to use says nothing of the time since the last count.
    says_nothing = arrivals.stale & np.isnan(arrivals.viewers)
    np.copyto(bank["counted_at"], arrivals.at, where=banked & ~says_nothing)
    return gained


def spend(states: States, chosen: Mask) -> Floats:
    """Pay for a break on the channels on autopilot. An overdraft stops at the size of the cap."""
    bank = states["bank"]
    paid: Floats = np.clip(bank["ads"] + cap(states), 0, 1) * (chosen & on_autopilot(states))
    bank["ads"] -= paid
    return paid


def follow_arm(states: States, on_timer: Mask) -> None:
    """A trial's timer starts as a new one would. What autopilot has saved waits for its return."""
    bank = states["bank"]
    saved = np.maximum(bank["ads"] - FIRST_BALANCE, 0) * (on_timer & ~bank["on_timer"])
    bank["ads"] -= saved
    refund(states, bank["set_aside"] * ~on_timer)
    bank["set_aside"], bank["on_timer"] = (bank["set_aside"] + saved) * on_timer, on_timer


def refund(states: States, paid: Floats | float) -> None:
    bank = states["bank"]
    bank["ads"] = np.minimum(bank["ads"] + paid, np.maximum(cap(states), bank["ads"]))


def rewind(states: States, now: int, by: Ints) -> None:
    """Take back the airtime that a short jump of the clock passed for."""
    bank = states["bank"]
    credited = (bank["counted_at"] > now) & (by <= LONGEST_INTERVAL)
    false = np.minimum(states["terms"]["pace"] * by / HOUR, bank["accrued"]) * credited
    bank["ads"] = np.maximum(bank["ads"] - false, -cap(states))
    bank["accrued"] -= false
    bank["counted_at"] *= (bank["counted_at"] <= now) & on_autopilot(states)
