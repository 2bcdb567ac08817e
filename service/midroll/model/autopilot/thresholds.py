"""The table of thresholds, and how it is read for any pace, gap and bank."""

import itertools

import numpy as np

from midroll.model.arrays import Floats

DUTIES = np.array([1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 3, 1 / 2, 3 / 4, 1])
"""The gap over the timer's interval: the share of airtime that it takes to air every ad."""
ROOMS = np.array([0.25, 1, 2, 4, 8, 16, 32, 64])
"""The hours of ads that the bank can hold beyond the one about to be spent."""
FILLS = np.array([0, 0.03, 0.08, 0.15, 0.3, 0.5, 0.7, 0.85, 1])
"""The share of that room which is taken."""
SHAPE = (len(DUTIES), len(ROOMS), len(FILLS))

_AXES = [(axis, np.arange(len(axis)) * (1 - 1e-12)) for axis in (DUTIES, ROOMS, FILLS)]
_CORNERS = np.ravel_multi_index(np.array([*itertools.product((0, 1), repeat=3)]).T, SHAPE)[:, None]


def look_up(table: Floats, duty: Floats, room: Floats, fill: Floats) -> Floats:
    """Interpolate in the flattened table. Beyond its edges it is level."""
    places = np.array(
        [np.interp(x, *axis) for x, axis in zip((duty, room, fill), _AXES, strict=True)]
    )
    cells = places.astype(np.intp)
    values = table[(cells[0] * SHAPE[1] + cells[1]) * SHAPE[2] + cells[2] + _CORNERS]
    for share in places - cells:
        half = len(values) // 2
        values = values[:half] + share * (values[half:] - values[:half])
    result: Floats = values[0]
    return result
