"""The floor: autopilot never trails its timer by more than an allowance.

The allowance is some hours of the timer's mean earnings, or a share of its total if that is more,
and it never shrinks. One ad at the channel's largest count comes on top, since an ad that is due
may have to wait for the gap or the bank.
"""

import numpy as np

from midroll.model.arrays import Floats, Ints, within
from midroll.schedule.state import FLOOR, HOUR, States

LEAST_HOURS, MOST_HOURS = 4, 12
"""Between these, the allowance lasts half as long as the longest broadcast."""
SHARE = 0.1


def follow(states: States, accrued: Floats, moment: Ints) -> None:
    """After the timer has been paid for the ads that airtime has just added to the bank."""
    if not accrued.any():
        return
    own, terms = states["floor"], states["terms"]
    hours, hours_since_start = accrued / terms["ads_per_hour"], (moment - terms["starts_at"]) / HOUR
    own["hours"] += hours
    allowed = within(hours_since_start / 2, LEAST_HOURS, MOST_HOURS) * (hours > 0)
    own["allowed_hours"] = np.maximum(own["allowed_hours"], allowed)
    share = np.maximum(own["allowed_hours"] / np.maximum(own["hours"], 1 / 60), SHARE)
    due = share * states["autopilot_account"]["timer_revenue"]
    own["allowance"] = np.maximum(own["allowance"], due)


def used(states: States) -> Floats:
    """How far each channel trails, as a share of its allowance. It is negative when ahead."""
    account = states["autopilot_account"]
    behind = account["timer_revenue"] - account["revenue"]
    result: Floats = behind / np.maximum(states["floor"]["allowance"], 1e-12)
    return result


def restart(states: States) -> None:
    states["floor"] = np.zeros((), FLOOR)
