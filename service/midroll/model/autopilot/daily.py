"""A channel's daily curve: its mean level in each part of the day."""

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.autopilot.inputs import DAY
from midroll.model.autopilot.profile import SLOTS, Profiles

PRIOR_HOURS = 2
"""Each slot starts as if it had been seen this long at the usual level."""

_NEXT_THREE = np.arange(3)[:, None]


def slot_of(at: Floats) -> Ints:
    return (at // (DAY / SLOTS)).astype(np.int64) % SLOTS


def outlook(profiles: Profiles, at: Floats) -> tuple[Floats, Floats]:
    """The curve's rise over the next slot's length, and how well the whole day is known, to 1."""
    hours = profiles["daily_hours"].astype(float)
    trust = 1 / (hours + PRIOR_HOURS)
    curve = profiles["daily_sum"] * trust
    slot, past = np.divmod(at / (DAY / SLOTS) - 0.5, 1)
    first, second, third = curve[np.arange(len(at)), (slot.astype(np.int64) + _NEXT_THREE) % SLOTS]
    rise = (1 - past) * (second - first) + past * (third - second)
    return rise, np.einsum("ns,ns->n", hours, trust) / SLOTS
