"""What is learnt of one channel, and what follows from it.

A count's *size* is log(1 + viewers). Its *level* is how far that stands above the channel's usual
size, in the channel's own unit. Everything here is fixed, so that a stored profile means the same
under any policy. Memories are in seconds of airtime.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Mask, within
from midroll.model.autopilot.inputs import HOUR

LEVELS = np.linspace(3, -2.25, 16)
"""The level of each of the HMM's states."""
QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
SLOTS = 12
"""The parts of the day, from 00:00 UTC."""

PROFILE = np.dtype(
    [
        ("aired", "<f8"),  # airtime watched; a stored history adds none
        ("taught", "<f8"),  # airtime learnt from
        ("long_mean", "<f8"),  # of the size
        ("short_mean", "<f8"),
        ("quantiles", "<f8", (len(QUANTILES),)),
        ("recent", "<f4"),  # the size over the last minutes
        ("variance", "<f4"),  # about `short_mean`
        ("lasting", "<f4"),  # the part of `variance` that `recent` foretells
        ("broadcasts", "<f4"),
        ("last_counts", "<f4", (2,)),  # cushioned, the latest first
        ("daily_sum", "<f4", (SLOTS,)),  # of level times hours
        ("daily_hours", "<f4", (SLOTS,)),
        ("belief", "<f4", (len(LEVELS),)),
    ]
)
Profiles = NDArray[Any]

LONG_MEMORY = 70 * HOUR
SHORT_MEMORY = 14 * HOUR
SPREAD_MEMORY = 32 * HOUR
RECENT_MEMORY = HOUR / 4
DAILY_MEMORY = 400 * HOUR

TYPICAL_SPREAD = 0.35
"""The standard deviation of a typical channel's size."""
MAX_DEVIATION = 0.7
"""No count adds more than this to a spread, so that one huge night does not set it."""
LEAST_SPREAD = 0.04
"""With less, the audience is flat."""
LEAST_SWING = 0.08
"""With a smaller lasting spread, ads are not worth saving for more than a few hours."""
CUSHION = 4
"""Viewers added before two counts are compared, since a handful can double by chance."""
WILD_RATIO = 2


class Standing(NamedTuple):
    """(n,) each, and NaN while unknown."""

    usual_viewers: Floats
    """The channel's median audience."""
    rank: Floats
    """The share of its past airtime with a smaller audience than now."""


def is_confirmed(cushioned: Floats, last: Floats, before_last: Floats) -> Mask:
    """Whether a count is near one of the two before it. Others are wild, and teach nothing."""
    high, low = cushioned * WILD_RATIO, cushioned / WILD_RATIO
    return ((last < high) & (last > low)) | ((before_last < high) & (before_last > low))


def level_of(size: Floats, long_mean: Floats, short_mean: Floats, variance: Floats) -> Floats:
    spread = np.sqrt(variance + 0.05**2)
    # The long mean is the better guide, until the channel grows or shrinks away from it.
    leash = 0.4 * spread
    usual = short_mean + within(long_mean - short_mean, -leash, leash)
    # Half-way to the typical spread, as a few nights say little about a channel's own.
    return within((size - usual) / np.sqrt(spread * TYPICAL_SPREAD), LEVELS[-1], LEVELS[0])


def liveliness(profiles: Profiles, spacing: Floats) -> tuple[Floats, Floats]:
    """How far the audience may have swings worth waiting for, and how far it surely has.

    Each is from 0 to 1. Both fall to 0 for a flat audience, however noisy, as noise does not last.
    """
    variance, lasting = profiles["variance"].astype(float), profiles["lasting"].astype(float)
    counts = within(profiles["taught"], 1, 2 * SPREAD_MEMORY) / np.maximum(spacing, 60)
    share, error = lasting / (variance + 1e-9), 1.2 / np.sqrt(counts)
    # Of the variance, a third or more lasts in real channels, and next to none in noise.
    maybe = np.minimum((share + error - 0.27) / 0.15, variance / LEAST_SPREAD**2 - 1)
    surely = np.minimum((share - error - 0.12) / 0.15, lasting / LEAST_SWING**2 - 1)
    return within(maybe, 0, 1), within(surely, 0, 1)


def standing_of(profiles: Profiles) -> Standing:
    known = np.where(profiles["taught"] >= HOUR / 4, 1, np.nan)
    knots = np.sort(profiles["quantiles"], axis=1)
    # The outer shares are spread over as much again as their neighbours.
    knots = np.hstack(
        [2 * knots[:, :1] - knots[:, 1:2], knots, 2 * knots[:, -1:] - knots[:, -2:-1]]
    )
    size = np.log1p(np.maximum(profiles["last_counts"][:, :1].astype(float) - CUSHION, 0))
    # The slack puts a count that equals every knot in the middle.
    passed = within((size - knots[:, :-1] + 1e-4) / (np.diff(knots) + 2e-4), 0, 1)
    rank = np.einsum("nk,k->n", passed, np.diff(QUANTILES, prepend=0, append=1))
    return Standing(known * np.expm1(knots[:, knots.shape[1] // 2]), known * np.minimum(rank, 1))
