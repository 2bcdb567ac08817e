"""A trial's other arm: a blind timer, which runs each ad as soon as the bank has earned it.

Ads that a guard held up are not lost, or autopilot would seem the better for keeping its own. The
timer makes them up a little at a time.
"""

import numpy as np

from midroll.model.arrays import Floats, Mask
from midroll.schedule import terms
from midroll.schedule.budgets import bank
from midroll.schedule.budgets.bank import ads_remaining, next_ad_at
from midroll.schedule.cohort import Cohort
from midroll.schedule.state import SECOND, States, last_start

__all__ = ["ads_remaining", "assign", "next_ad_at", "weigh"]

CLOSEST = 0.75
"""Of the timer's period: how far apart its ads are while it catches up."""


def weigh(cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    """Every stop is a deadline, as no audience is good enough to bring one forward."""
    states, last = cohort.states, last_start(cohort.states)
    # To the nearest tick, so that sparse ticks cannot stretch the wait past the period.
    waited = (cohort.moment + states["terms"]["lead"] - last) / SECOND + usual / 2
    due = waited >= CLOSEST * 3600 / states["terms"]["ads_per_hour"]
    return np.full(len(cohort), -1.0), due


def assign(states: States, chosen: Mask) -> None:
    """Put the chosen channels on the timer, and the others back on autopilot.

    The timer starts as a new one would. What autopilot had saved is set aside until it returns.
    """
    own = states["trial"]
    own["ads_set_aside"] += bank.set_aside(states, chosen & ~own["timer"])
    own["ads_set_aside"] *= ~states["terms"]["shadow"]  # leaving shadow starts the bank afresh
    bank.refund(states, own["ads_set_aside"] * ~chosen)
    own["ads_set_aside"] *= chosen
    own["timer"] = chosen
    terms.use_timer(states, chosen)
