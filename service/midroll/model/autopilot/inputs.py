"""What autopilot is told. Every array is (n,), and times are in seconds."""

from typing import NamedTuple

from midroll.model.arrays import Floats, Mask

HOUR = 3600.0
DAY = 24 * HOUR
SILENCE = 1800.0
"""Counts further apart than this belong to different broadcasts."""


class Sightings(NamedTuple):
    """One known count, which may be 0, for each of n channels."""

    viewers: Floats
    at: Floats
    """Unix time."""
    airtime: Floats
    """Since the channel's previous known count; 0 on a broadcast's first; at most `SILENCE`."""
    since_start: Floats
    """Of the broadcast."""
    dip: Mask
    """Whether the count looks like a sudden collapse."""


class Bank(NamedTuple):
    """Each of n channels' ads, and the terms on which it may spend them."""

    ads: Floats
    """Fractional, and at least 1."""
    cap: Floats
    """In ads, and at least 1."""
    pace: Floats
    """In ads an hour."""
    gap: Floats
    at: Floats
    since_start: Floats
    spacing: Floats
    """The usual time between ticks."""
    cap_gap: Floats | float = 0
    """The gap that a cap on bursts is worth."""
    shift: Floats | float = 0
    """In levels: what the floor and that cap add to the threshold."""
