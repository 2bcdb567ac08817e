"""What a periodic timer with the same budget would have earned on the same counts."""

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.schedule.rules import round_start
from midroll.schedule.state import Phase, States


def run_timer(states: States, at: Ints, viewers: Floats) -> Floats:
    """Air the timer's ads that have fallen due, and return what they earn on each channel.

    Ad k of n is due at (k + 1/2) / n of the round, and takes the first known count from then.
    """
    ads, run = states["ads"], states["round_timer_ads_run"]
    due = np.minimum(
        np.floor((at - round_start(states)) * 1.0 * ads / states["duration"] + 0.5), ads
    )
    airs = (due > run) & (viewers >= 0) & (states["phase"] == Phase.LIVE.value)
    if not airs.any():
        return np.zeros(len(states))
    new = np.where(airs, due - run, 0)
    earned: Floats = np.where(airs, new * viewers * states["cpm"] / 1000, 0)
    states["round_timer_ads_run"] = run + new
    states["timer_ads_run"] = states["timer_ads_run"] + new
    states["timer_earned"] += earned
    return earned
