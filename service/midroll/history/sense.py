"""Whether readings make sense as a history: not a list of streams, and nobody counted twice."""

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import names
from midroll.history.broadcasts import GAP_SECONDS, Recording
from midroll.history.elapsed import by_channel
from midroll.history.options import ReadOptions
from midroll.history.readings import Readings
from midroll.history.report import Report
from midroll.history.vocabulary import AVERAGE, TOTAL, WHOLE
from midroll.model.arrays import Floats

_NEEDED = "A history has a count every few minutes, with the time at which it was read."


def check_is_history(
    readings: Readings, recordings: list[Recording], options: ReadOptions, report: Report
) -> None:
    """A list of streams has times and counts too, but only one of each for a stream."""
    if len(recordings) > 1 and all(len(each.times) == 1 for each in recordings):
        job = "channel" if len({r.channel for r in recordings}) == len(recordings) else "broadcast"
        if column := report.layout.get(f"{job}_column"):
            raise InvalidError(
                f"each {job} has only one count, so it is a list of streams (a snapshot or a"
                f" summary), not a history. {_NEEDED} If the column {column!r} does not name"
                f" {job}s, give --{job}-column none."
            )
    assert readings.times is not None
    name, gaps = report.layout["time_column"], np.diff(np.unique(readings.times))
    if options.time_column or options.first_time or len(gaps) < 2:
        return
    usual, steps = np.median(gaps), np.diff(readings.times)
    uneven = 2 * (np.abs(gaps - usual) > min(usual / 10, 60)).sum() > len(gaps)
    once_each = len(gaps) == len(steps)
    shuffled = 4 * min((steps < 0).sum(), (steps > 0).sum()) > len(steps)
    ranked = shuffled and (np.diff(readings.values) <= 0).all()
    starts = names.is_start(name) and (shuffled or usual > GAP_SECONDS)
    if uneven and once_each and (starts or (ranked and usual > 300)):
        raise InvalidError(
            f"the column {name!r} seems to say when each stream began, so it is a list of streams"
            f" (a snapshot or a summary), not a history. {_NEEDED} If that is what it holds, give"
            f" --time-column {name!r}."
        )


def without_totals(readings: Readings, report: Report) -> Readings:
    """Leave out a series that only sums up the other channels."""
    if readings.times is None or len(readings.channels.names) < 2:
        return readings
    codes = readings.channels.codes
    moment = np.unique(readings.times, return_inverse=True)[1]
    once = np.zeros(len(codes), dtype=bool)
    once[np.unique(moment * (codes.max() + 1) + codes, return_index=True)[1]] = True
    values = readings.values
    rest = np.bincount(moment, values * once)[moment] - values
    others = np.bincount(moment, once)[moment] - 1.0
    for rows in by_channel(codes):
        name = readings.channels.names[codes[rows[0]]]
        if kind := _summary(name, values[rows], rest[rows], others[rows].astype(float)):
            report.assume(
                f"The series {name[:60]!r} is the {kind} of the other channels, so it was left"
                " out; --channel reads it alone."
            )
            report.skip(f"the {kind} of the other channels", readings.lines[rows])
            return without_totals(readings.take(codes != codes[rows[0]]), report)
    for name in (readings.channels.names[code] for code in np.unique(codes)):
        if _says_total(name) and len(np.unique(codes)) > 1:
            report.assume(
                f"{name[:60]!r} is not the sum of the others, so it is read as a channel."
            )
    return readings


def _says_total(name: str) -> bool:
    words = names.words(name)
    return TOTAL.among(words) or (bool(words) and all(word in WHOLE for word in words))


def _summary(name: str, own: Floats, rest: Floats, others: Floats) -> str | None:
    """`rest` is the sum of the `others` that have a count at each of its times."""

    def mostly(expected: Floats, tolerance: Floats | float) -> bool:
        return bool(np.mean((np.abs(own - expected) <= tolerance) & (others > 0)) >= 0.75)

    if AVERAGE.among(names.words(name)):
        return "average" if mostly(rest / np.maximum(others, 1), 1) else None
    if _says_total(name):
        return "sum" if mostly(rest, 0.1 * own) else None
    # With no name to go by, it must be exact, vary, and be more than a copy of one channel.
    telling = len(np.unique(own[others > 1])) > 2
    return "sum" if telling and mostly(rest, 0.01) else None
