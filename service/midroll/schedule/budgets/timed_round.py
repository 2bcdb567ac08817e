"""Where channels stand in the rounds of their timed plans: all that a margin depends on."""

from typing import NamedTuple

from midroll.model.arrays import Floats, Ints, Mask


class TimedRound(NamedTuple):
    """n channels that have a timed plan. Times are in seconds.

    A round is the whole broadcast, unless the budget repeats.
    """

    belief: Floats
    """(n, states)."""
    ads_remaining: Ints
    """At least 1."""
    ads: Ints
    """The round's budget."""
    round_start: Floats
    """Unix time."""
    elapsed: Floats
    """Since the round started. May pass `duration`."""
    duration: Floats
    """The round's planned length."""
    last_chance: Floats
    """For a firm end: the elapsed time by which the rules force the last ad."""
    end_spread: Floats
    """Of log(real / planned length); 0 for a firm end."""
    repeats: Mask
    gap: Floats
    """From one break's start to the next."""
    lead: Floats
    """From a decision to its break's start."""
    spacing: Floats
    """When the next tick is expected."""
