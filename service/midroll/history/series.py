"""Readings as evenly spaced ticks, for the commands that know no clock."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from midroll.common.errors import TooLargeError
from midroll.history.broadcasts import Recording
from midroll.history.readings import Readings
from midroll.history.report import Report, plural
from midroll.history.times import DAY
from midroll.model.arrays import Floats, Ints

MAX_TICKS = 10_000_000


@dataclass(frozen=True)
class Series:
    """One array per broadcast, with one entry per tick and NaN where none is known.

    Entry `i` of `values[k]` is at `starts[k] + i * tick_seconds`. A file with no times is read in
    row order: `starts` is then None, and so is `tick_seconds` unless the caller set it.
    """

    values: list[Floats]
    channels: list[str]
    broadcasts: list[str]
    starts: list[float] | None
    tick_seconds: float | None
    notes: list[str]


def in_row_order(readings: Readings, tick_seconds: float | None, report: Report) -> Series:
    report.assume("No column holds dates, so each row is one tick, in the file's order.")
    if np.isnan(readings.values).any():
        report.assume("A row without a usable count is a missing tick.")
    readings = readings.take(np.lexsort((readings.broadcasts.codes, readings.channels.codes)))
    channels, broadcasts = readings.channels, readings.broadcasts
    cuts = np.flatnonzero((np.diff(channels.codes) != 0) | (np.diff(broadcasts.codes) != 0)) + 1
    spans = [
        (start, end)
        for start, end in pairwise([0, *cuts.tolist(), len(readings.values)])
        if np.isfinite(readings.values[start:end]).any()
    ]
    return Series(
        [readings.values[start:end] for start, end in spans],
        [channels.names[channels.codes[start]] for start, _ in spans],
        [broadcasts.names[broadcasts.codes[start]] or "1" for start, _ in spans],
        None,
        tick_seconds,
        report.notes,
    )


def on_grid(recordings: list[Recording], tick: float, spacing: float, report: Report) -> Series:
    """As in the service, ticks are counted from the Unix epoch and their first count is used."""
    by_calendar = tick == spacing >= DAY
    slots = [_slots(recording.times, tick, by_calendar) for recording in recordings]
    if sum(int(each[-1] - each[0]) + 1 for each in slots) > MAX_TICKS:
        raise TooLargeError(
            f"its broadcasts span more than the limit of {MAX_TICKS:,} ticks of {tick:g} s. Look"
            " for a wrong date, or give --broadcast-column none to split them at gaps."
        )
    arrays, starts, unused = [], [], 0
    for recording, own in zip(recordings, slots, strict=True):
        filled, first = np.unique(own, return_index=True)
        arrays.append(np.full(filled[-1] - filled[0] + 1, np.nan))
        arrays[-1][filled - filled[0]] = recording.viewers[first]
        starts.append(float(recording.times[0] if by_calendar else filled[0] * tick))
        unused += len(own) - len(filled)
    if unused:
        report.assume(f"Left out {plural(unused, 'count')} after the first of a {tick:g} s tick.")
    channels = [recording.channel for recording in recordings]
    broadcasts = [recording.broadcast for recording in recordings]
    return Series(arrays, channels, broadcasts, starts, tick, report.notes)


def _slots(times: Floats, tick: float, by_calendar: bool) -> Ints:
    if by_calendar:  # months, years and some days differ in length
        steps = np.maximum(1, np.rint(np.diff(times) / tick))
        return np.append(0, np.cumsum(steps)).astype(np.int64)
    milliseconds = np.rint(times * 1000).astype(np.int64)
    return milliseconds // max(1, round(tick * 1000))
