"""The price of an ad now: the last that a tick of this broadcast gave, or else the terms' own."""

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.autopilot.profile import LONG_MEMORY
from midroll.schedule.state import States


def quote(states: States, cpm: Floats) -> None:
    """Take in each tick's price, which is NaN where it has none."""
    if not (given := cpm >= 0).any():
        return
    own, usual = states["price"], states["terms"]["cpm"]
    np.copyto(own["cpm"], cpm, where=given)
    own["quoted"] |= given
    # What autopilot has learnt so far was at the terms' price, and must keep its meaning.
    learnt = (states["profile"]["taught"] > 0) & (usual > 0)
    np.copyto(own["unit"], np.where(learnt, usual, cpm), where=given & (own["unit"] == 0))


def begin_broadcast(states: States) -> None:
    states["price"]["cpm"] = states["price"]["quoted"] = 0


def per_viewer(states: States) -> Floats:
    own = states["price"]
    return np.where(own["quoted"], own["cpm"], states["terms"]["cpm"]) / 1000


def weigh(states: States, viewers: Floats, airtime: Floats) -> Floats:
    """Viewers times the price, in a unit that leaves the result about as large as the count.

    `airtime` is the seconds for which autopilot is about to learn from it.
    """
    own = states["price"]
    if not (priced := own["unit"] > 0).any():
        return viewers
    factor = np.divide(1000 * per_viewer(states), own["unit"], np.ones(len(own)), where=priced)
    so_far = np.maximum(states["profile"]["taught"] + airtime, 1)
    share = np.expm1(-airtime / LONG_MEMORY) / np.expm1(-so_far / LONG_MEMORY) * (factor > 0)
    own["usual_log_factor"] += share * (np.log(factor + (factor == 0)) - own["usual_log_factor"])
    result: Floats = viewers * factor
    return result


def unweigh(states: States, usual: Floats) -> Floats:
    """From the usual result of `weigh` back to viewers."""
    result: Floats = usual / np.exp(states["price"]["usual_log_factor"])
    return result


def forget_unit(states: States) -> None:
    """For a profile that is learnt afresh from the history, which holds no prices."""
    own = states["price"]
    own["unit"], own["usual_log_factor"] = own["cpm"], 0
