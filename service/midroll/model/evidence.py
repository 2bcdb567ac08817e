"""What an emission is told about new counts, and what it answers."""

from typing import NamedTuple

from midroll.model.arrays import Floats

MEMORY = 4
"""How many numbers an emission may keep for each channel between counts."""


class Counts(NamedTuple):
    """One known count for each of n channels. Every array is (n,), and times are in seconds."""

    viewers: Floats
    at: Floats
    """Unix time."""
    since_start: Floats
    """Since the broadcast started; negative before it does."""
    planned: Floats
    """The broadcast's planned length; infinite when it is open, and NaN when it repeats."""
    since_last: Floats
    """Since the last count that the filter saw; infinite for the first."""


class Evidence(NamedTuple):
    log_likelihood: Floats
    """(n, states): of each channel's count, in each state."""
    typical: Floats
    """Broadcasts to (n, states): the log-likelihood that each state expects of its own counts."""
