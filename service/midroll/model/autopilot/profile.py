"""What is learnt of one channel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats

LEVELS = np.linspace(3, -2.5, 12)
"""Each state's audience, in standard deviations above the channel's usual."""

PROFILE = np.dtype(
    [("aired", "<f8"), ("mean", "<f8"), ("variance", "<f8"), ("belief", "<f4", (len(LEVELS),))]
)
Profiles = NDArray[Any]


class Standing(NamedTuple):
    """(n,) each, and NaN while unknown."""

    usual_viewers: Floats
    """The channel's median audience."""
    rank: Floats
    """The share of its past airtime with a smaller audience than now."""
