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
_EASING = 6
"""In levels, for trailing by all that the timer has earned, or by `_YOUNG_HOURS` of it."""
_YOUNG_HOURS = 10


def follow(states: States, accrued: Floats, moment: Ints) -> None:
    """After the timer has been paid for the ads that airtime has just added to the bank."""
    if not accrued.any():
        return
    own, terms, on_air = states["floor"], states["terms"], accrued > 0
    own["hours"] += accrued / terms["pace"]
    allowed = within((moment - terms["starts_at"]) / (2 * HOUR), LEAST_HOURS, MOST_HOURS)
    own["allowed_hours"] = np.maximum(own["allowed_hours"], allowed * on_air)
    share = np.maximum(own["allowed_hours"] / np.maximum(own["hours"], 1 / 60), SHARE)
    due = share * states["autopilot_account"]["timer_revenue"]
    own["allowance"] = np.maximum(own["allowance"], due)
    own["largest_ad"] = np.maximum(own["largest_ad"], _ad_now(states) * on_air)


def easing(states: States) -> Floats:
    """By how many levels the threshold falls."""
    own, behind = states["floor"], np.maximum(_behind(states), 0)
    timer = states["autopilot_account"]["timer_revenue"]
    scale = timer * np.maximum(_YOUNG_HOURS / (own["hours"] + 1e-9), 1)
    past_half = np.maximum(behind / (own["allowance"] + 1e-12) - 0.5, 0)
    result: Floats = _EASING * behind / (scale + 1e-12) + past_half
    return result


def is_near(states: States, ads_ahead: Floats) -> Mask:
    """Where it would be reached if the timer ran this many more ads on the present audience."""
    own = states["floor"]
    limit = own["allowance"] + _OF_THE_EXTRA_AD * own["largest_ad"]
    result: Mask = (_behind(states) + ads_ahead * _ad_now(states) > limit) & (limit > 0)
    return result


def restart(states: States) -> None:
    states["floor"] = np.zeros((), FLOOR)


def _behind(states: States) -> Floats:
    account = states["autopilot_account"]
    result: Floats = account["timer_revenue"] - account["revenue"]
    return result


def _ad_now(states: States) -> Floats:
    result: Floats = np.fmax(states["feed"]["last_viewers"], 0) * prices.per_viewer(states)
    return result
