"""The level at which an ad is worth spending: a table for the bank, and shifts for the moment."""

import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from midroll.model.arrays import Floats, within
from midroll.model.autopilot.daily import outlook
from midroll.model.autopilot.inputs import HOUR, Bank
from midroll.model.autopilot.profile import Profiles, liveliness
from midroll.model.document import Document

DUTIES = np.array([1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 3, 1 / 2, 3 / 4, 0.9, 1])
"""The gap over the timer's interval: the share of airtime that it takes to air every ad."""
ROOMS = np.array([0.25, 1, 2, 4, 8, 16, 32, 64])
"""The hours of ads that may wait in the bank, beyond the one about to be spent."""
FILLS = np.array([0, 0.03, 0.08, 0.15, 0.3, 0.5, 0.7, 0.85, 1])
"""The share of that room which is taken."""
SHAPE = (len(DUTIES), len(ROOMS), len(FILLS))
ROOM_IN_DOUBT = 2.75
"""The room while an audience may yet prove flat."""

Level = Annotated[float, Field(ge=-100, le=100)]

_AXES = [(axis, np.arange(len(axis)) * (1 - 1e-12)) for axis in (DUTIES, ROOMS, FILLS)]
_CORNERS = np.ravel_multi_index(np.array([*itertools.product((0, 1), repeat=3)]).T, SHAPE)[:, None]


class Shifts(Document):
    """What each cue, at a strength of 1, adds to the threshold."""

    always: Level = 0
    first_nights: Level = Field(0, description="Fades over the first 10 hours on air.")
    first_weeks: Level = Field(0, description="Fades over the first 40.")
    frequent_ticks: Level = Field(0, description="None left at 15 minutes apart.")
    daily_rise: Level = Field(0, description="The daily curve's rise over the next two hours.")
    known_daily_rise: Level = Field(0, description="The same, as far as the whole day is known.")
    progress: Level = Field(0, description="The share of a usual broadcast that has gone by.")
    little_room: Level = Field(0, description="Half at a room of two hours.")


_CUES = len(Shifts.model_fields)


def cues(profiles: Profiles, bank: Bank, room: Floats) -> Floats:
    """(n, cues): the strength of each of `Shifts`, in order."""
    rise, known = outlook(profiles, bank.at)
    first_weeks = np.exp(profiles["aired"] / (-40 * HOUR))
    usual_length = profiles["taught"] / np.maximum(profiles["broadcasts"], 1)
    # A channel that is on for 16 hours at a time has no end in sight.
    will_end = within(2 - usual_length / (8 * HOUR), 0, 1)
    strengths = np.ones((len(room), _CUES))
    strengths[:, 1] = np.square(first_weeks * first_weeks)
    strengths[:, 2] = first_weeks
    strengths[:, 3] = np.maximum(1 - bank.spacing / 900, 0)
    strengths[:, 4] = rise
    strengths[:, 5] = rise * known * known
    strengths[:, 6] = np.minimum(bank.since_start / (usual_length + HOUR / 2), 2) * will_end
    strengths[:, 7] = 2 / (2 + room)
    return strengths


def duty_of(bank: Bank) -> Floats:
    # A gap ends at a tick. The slack keeps a tick that is a little early from counting twice.
    spacing = np.maximum(bank.spacing, 1)
    ticks = np.maximum(np.ceil(bank.gap / spacing - 0.1), 1)
    result: Floats = np.maximum(ticks * spacing, bank.cap_gap) * bank.pace / HOUR
    return result


def room_of(profiles: Profiles, bank: Bank) -> Floats:
    """In hours. A young channel has little, and a flat one none, so that neither hoards."""
    hours = profiles["aired"] / HOUR
    # At one ad an hour, the first limit forces an ad after two and a half hours.
    by_age = np.minimum(0.75 * hours, 2 + 0.4 * hours)
    by_cap = (bank.cap - 1) / bank.pace - bank.spacing / HOUR
    room = within(by_cap, 0, by_age)
    maybe, surely = liveliness(profiles, bank.spacing)
    return np.maximum(surely * room, maybe * np.minimum(room, ROOM_IN_DOUBT))


def fill_of(ads: Floats, pace: Floats, room: Floats) -> Floats:
    """1 or more when no room is left."""
    return (ads - 1 + 1e-9) / (pace * room + 1e-10)


def look_up(table: Floats, duty: Floats, room: Floats, fill: Floats) -> Floats:
    """Interpolate in the flattened table. Beyond its edges it is level."""
    points = zip((duty, room, fill), _AXES, strict=True)
    places = np.array([np.interp(point, *axis) for point, axis in points])
    cells = places.astype(np.intp)
    values = table[(cells[0] * SHAPE[1] + cells[1]) * SHAPE[2] + cells[2] + _CORNERS]
    for share in places - cells:
        half = len(values) // 2
        values = values[:half] + share * (values[half:] - values[:half])
    result: Floats = values[0]
    return result
