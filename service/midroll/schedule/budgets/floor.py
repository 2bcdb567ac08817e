"""The floor: autopilot never trails its timer by more than an allowance.

The allowance is some hours of the timer's mean earnings, or a share of its total if that is more,
and it never shrinks. One ad at the channel's largest count comes on top.

A forced ad earns little, so a channel that trails grows less choosy long before it is forced.
"""

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask, within
from midroll.schedule import prices
from midroll.schedule.state import FLOOR, HOUR, States

LEAST_HOURS, MOST_HOURS = 4, 12
"""Between these, the allowance lasts half as long as the longest broadcast."""
SHARE = 0.1

_OF_THE_EXTRA_AD = 0.4
"""The rest is kept in hand, for an ad that is due but must wait for the bank or a warm-up."""
_EASING = 4
"""In levels, for each of the two parts of `easing`."""
_YOUNG_HOURS = 10


def follow(states: States, accrued: Floats, moment: Ints) -> None:
    """After the timer has been paid for the ads that airtime has just added to the bank."""
    if not accrued.any():
        return
    own, terms, on_air = states["floor"], states["terms"], accrued > 0
    own["hours"] += accrued / terms["pace"]
    allowed = within((moment - terms["starts_at"]) / (2 * HOUR), LEAST_HOURS, MOST_HOURS)
    own["allowed_hours"] = np.maximum(own["allowed_hours"], allowed * on_air)
    own["allowance"] = np.maximum(own["allowance"], _allowance_now(states))
    own["largest_ad"] = np.maximum(own["largest_ad"], _ad_now(states) * on_air)


def easing(states: States) -> Floats:
    """By how many levels the threshold falls.

    One part follows the share of the timer's total that is missing, taken over `_YOUNG_HOURS` at
    least. The other begins at half of what would be allowed today. That shrinks with the audience,
    so a channel in decline spends its bank while it still has viewers.
    """
    behind, timer = np.maximum(_behind(states), 0), states["autopilot_account"]["timer_revenue"]
    scale = timer * np.maximum(_YOUNG_HOURS / (states["floor"]["hours"] + 1e-9), 1)
    past_half = np.maximum(behind / (_allowance_now(states) + 1e-12) - 0.5, 0)
    result: Floats = _EASING * (behind / (scale + 1e-12) + past_half)
    return result


def is_near(states: States, ads_ahead: Floats) -> Mask:
    """Where it would be reached if the timer ran this many more ads on the present audience."""
    own = states["floor"]
    limit = own["allowance"] + _OF_THE_EXTRA_AD * own["largest_ad"]
    result: Mask = (_behind(states) + ads_ahead * _ad_now(states) > limit) & (limit > 0)
    return result


def restart(states: States) -> None:
    states["floor"] = np.zeros((), FLOOR)


def begin_late(states: States) -> None:
    """For a channel from before the floor, which is not made to spend its bank to catch up."""
    own, account = states["floor"], states["autopilot_account"]
    own["hours"] = account["timer_ads"] / np.maximum(states["terms"]["pace"], 0.01)
    own["allowed_hours"] = LEAST_HOURS * (own["hours"] > 0)
    own["forgiven"] = np.maximum(_behind(states), 0)
    own["allowance"] = _allowance_now(states)


def _allowance_now(states: States) -> Floats:
    own = states["floor"]
    share = np.maximum(own["allowed_hours"] / np.maximum(own["hours"], 1 / 60), SHARE)
    result: Floats = share * states["autopilot_account"]["timer_revenue"]
    return result


def _behind(states: States) -> Floats:
    account = states["autopilot_account"]
    result: Floats = account["timer_revenue"] - account["revenue"] - states["floor"]["forgiven"]
    return result


def _ad_now(states: States) -> Floats:
    result: Floats = np.fmax(states["feed"]["last_viewers"], 0) * prices.per_viewer(states)
    return result
