"""Counts far above all that came before them. One is believed only when another bears it out.

Until then it starts no ad, and every rule and figure goes by the count before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Note
from midroll.schedule.feed import LONGEST_INTERVAL
from midroll.schedule.state import SECOND, SPIKE, States

RATIO = 5
CUSHION = 50
"""Viewers that any audience may gain at once, since a handful can multiply by chance."""


class Screened(NamedTuple):
    viewers: Floats
    """The ticks' counts, with a stand-in for each new spike."""
    borne_out: NDArray[np.void] | None
    """Rows of `SPIKE`, zero but for those that these counts confirm. None if there are none."""


def is_spike(viewers: Floats, reference: Floats) -> Mask:
    return viewers > RATIO * reference + CUSHION


def screen(cohort: Cohort, at: Ints, viewers: Floats) -> Screened:
    states, own, feed = cohort.states, cohort.states["spike"], cohort.states["feed"]
    before = np.maximum(feed["known_viewers"], feed["level"])
    if not (is_spike(viewers, before).any() or own["viewers"].any()):
        return Screened(viewers, None)
    known = viewers >= 0
    own[at - own["at"] > LONGEST_INTERVAL] = np.zeros((), SPIKE)
    judged = known & in_doubt(states)
    confirms = judged & ~is_spike(own["viewers"], viewers)
    borne_out = np.where(confirms, own, np.zeros((), SPIKE))
    for place in np.flatnonzero(judged & ~confirms).tolist():
        text = (
            f"A count of {own['viewers'][place]:,.0f} was followed by {viewers[place]:,.0f}, so it "
            "was taken for a fault, and earns nothing."
        )
        cohort.effects_of(place).notes.append(Note(text, warning=True))

    # One that was refuted still bears out the next but one, as when two senders take turns.
    usual = np.expm1(states["profile"]["long_mean"]) * (states["price"]["unit"] == 0)
    spikes = is_spike(viewers, np.maximum(before, np.maximum(usual, own["viewers"])))
    own["refuted"] |= judged
    own[known & (confirms | ~judged)] = np.zeros((), SPIKE)
    stand_in = np.where(feed["known_viewers"] > 0, feed["known_viewers"], np.maximum(before, 1))
    interval = at - feed["last_at"]
    airtime = interval / SECOND * (interval <= LONGEST_INTERVAL) * feed["ticked"]
    new = {"at": at, "viewers": viewers, "viewer_seconds": (viewers - stand_in) * airtime}
    for field, values in new.items():
        own[field][spikes] = values[spikes]
    own["refuted"][spikes] = False
    return Screened(np.where(spikes, stand_in, viewers), borne_out if confirms.any() else None)


def in_doubt(states: States) -> Mask:
    """Where the last known count is a spike."""
    result: Mask = (states["spike"]["viewers"] > 0) & ~states["spike"]["refuted"]
    return result


def as_sent(states: States) -> Floats:
    """The last tick's count, even if it is in doubt."""
    own, feed = states["spike"], states["feed"]
    return np.where(
        (own["at"] == feed["last_at"]) & in_doubt(states), own["viewers"], feed["last_viewers"]
    )


def believed(viewers: Floats) -> Floats:
    """A whole recording's counts, with the one before in place of each that nothing bears out."""
    before = np.append(viewers[:2][-1], viewers[:-1])  # the first has only the second
    nearby = np.max([before, np.append(0, before[:-1]), np.append(viewers[1:], 0)], axis=0)
    return np.where(is_spike(viewers, np.maximum(nearby, np.median(viewers))), before, viewers)
