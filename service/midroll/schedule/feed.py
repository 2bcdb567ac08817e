"""Guards against real feeds: counts that collapse, ticks that wander, and time running out."""

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.state import NEVER, SECOND, States

DIP_SHARE = 0.5
"""A count under this share of the recent level is a dip..."""
DIP_DEVIATIONS = 2.5
"""...if it is also this many Poisson deviations under, which spares small audiences."""
DIP_MINUTES = 5
"""After this long, a dip is the new level."""
LEVEL_MINUTES = 3

LONGEST_INTERVAL_SECONDS = 1800
RESERVE_SECONDS = 120
RESERVE_SHARE = 0.05


def note_interval(states: States, at: Ints) -> None:
    """Remember how long this tick came after the last."""
    intervals = states["intervals"]
    interval = np.minimum((at - states["last_at"]) / SECOND, LONGEST_INTERVAL_SECONDS)
    interval[states["belief_at"] == NEVER] = 0
    unseen = intervals[:, 0] == 0
    intervals[:, 2] = np.where(unseen, interval, intervals[:, 1])
    intervals[:, 1] = np.where(unseen, interval, intervals[:, 0])
    intervals[:, 0] = interval


def find_dips(states: States, viewers: Floats, tick_seconds: float) -> Mask:
    """Which counts are sudden collapses. The level follows only the others."""
    minute = min(tick_seconds, 60)  # a model with shorter ticks lives faster
    interval, level = states["intervals"][:, 0], states["level"]
    far_under = level - viewers > DIP_DEVIATIONS * np.sqrt(level)
    low = (viewers < DIP_SHARE * level) & (far_under | ((viewers == 0) & (level >= 3)))
    known = viewers >= 0
    # The first low count adds next to nothing, so it is a dip however late it comes.
    so_far = states["dip_seconds"]
    lasted = np.where(so_far > 0, so_far + interval, 1e-6)
    dip: Mask = low & (lasted < DIP_MINUTES * minute)
    states["dip_seconds"] = np.where(known, lasted * dip, so_far)

    weight = np.where(low | (level == 0), 1, -np.expm1(interval / (-LEVEL_MINUTES * minute)))
    # In logs, so that one spike does not make the counts after it look like a collapse.
    followed = np.expm1((1 - weight) * np.log1p(level) + weight * np.log1p(viewers))
    states["level"] = np.where(known & ~dip, followed, level)
    return dip


def spacing(states: States, tick_seconds: float) -> tuple[Floats, Floats]:
    """The usual and the longest of the last three intervals between ticks, in seconds."""
    first, second, third = states["intervals"].T.astype(float)
    shorter, longer = np.minimum(first, second), np.maximum(first, second)
    guess = (first == 0) * np.minimum(min(tick_seconds, 60), states["duration"] / (20 * SECOND))
    return np.maximum(shorter, np.minimum(longer, third)) + guess, np.maximum(longer, third) + guess


def last_chance(duration: Floats, notice_and_length: Floats, usual: Floats) -> Floats:
    """When a round's last ad is forced, leaving room for two more ticks in case some are bad."""
    reserve = np.minimum(np.maximum(2 * usual, RESERVE_SECONDS), RESERVE_SHARE * duration)
    result: Floats = duration - notice_and_length - reserve
    return result


def cannot_wait(
    time_left: Floats, ads_remaining: Ints, gap: Floats, usual: Floats, longest: Floats
) -> Mask:
    """Whether waiting for the next tick would leave too little time for the ads remaining."""
    # A gap ends at a tick: exactly so for regular ticks, and up to one tick late for others.
    whole_gap = np.where(usual == longest, np.ceil(gap / usual) * usual, gap + usual)
    result: Mask = longest + (ads_remaining - 1) * whole_gap > time_left
    return result
