"""A trial's other arm: a blind timer, which runs each ad as soon as the bank has earned it.

Ads that a guard held up are not lost, or autopilot would seem the better for keeping its own. The
timer makes them up a little at a time.
"""

import numpy as np

from midroll.model.arrays import Floats, Mask
from midroll.schedule.budgets.bank import ads_remaining, next_ad_at
from midroll.schedule.cohort import Cohort
from midroll.schedule.state import SECOND, last_start

__all__ = ["ads_remaining", "next_ad_at", "weigh"]

CLOSEST = 0.75
"""Of the timer's period: how far apart its ads are while it catches up."""


def weigh(cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    """Every stop is a deadline, as no audience is good enough to bring one forward."""
    states, last = cohort.states, last_start(cohort.states)
    # To the nearest tick, so that sparse ticks cannot stretch the wait past the period.
    waited = (cohort.moment + states["terms"]["lead"] - last) / SECOND + usual / 2
    due = waited >= CLOSEST * 3600 / states["terms"]["pace"]
    return np.full(len(cohort), -1.0), due
