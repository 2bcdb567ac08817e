"""Times with no date: the time into a stream, or a time of day, from `--first-time` on."""

import calendar
import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, time

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import dates, names
from midroll.history.options import ReadOptions
from midroll.history.report import Report, plural
from midroll.history.table import Column
from midroll.history.times import DAY, Times, parse_times, plain_number
from midroll.model.arrays import Floats, Ints

_HOUR = 3600


def parse_elapsed(
    column: Column, name: str, channels: Ints, options: ReadOptions, report: Report
) -> Times:
    given = Column([options.first_time or ""], np.zeros(1, np.int64), column.lines[:1], column.unit)
    start = parse_times(given, "", replace(options, time_format=None), report).seconds[0]
    if math.isnan(start):
        raise InvalidError(f"--first-time {options.first_time!r} is not like 2026-03-01T20:00Z.")
    unit = options.step_seconds or names.seconds_in_unit(name) or 1
    year = datetime.fromtimestamp(start, UTC).year
    clocks = [_clock(text, year, options.time_format) for text in column.texts]
    seconds = np.array(
        [
            clock[0] if clock else plain_number(text) * unit
            for text, clock in zip(column.texts, clocks, strict=True)
        ]
    )[column.codes]
    known = np.isfinite(seconds) & (seconds < 1e9)
    seconds[~known] = np.nan
    if periods := {clock[1] for clock in clocks if clock}:
        if periods == {DAY}:
            report.assume("Times such as 01:30 were read as hours and minutes.")
        seconds[known] = np.unwrap(seconds[known], period=max(periods))
    elif names.seconds_in_unit(name) != 1 and not options.step_seconds:
        report.assume(
            f"The column {name!r} was read in steps of {unit:g} s; --step-seconds changes that."
        )
    restarts: list[int] = []
    for rows in by_channel(channels) if periods <= {DAY} else []:
        restarts += _follow_restarts(seconds, rows[known[rows]])
    if restarts:
        report.assume(
            f"The column {name!r} starts again {plural(len(restarts), 'time')}, first on"
            f" {column.unit} {column.lines[min(restarts)]}. Each was read as a new broadcast on"
            " the next day."
        )
    seconds += start - seconds[known].min(initial=math.inf)
    return Times(seconds, seconds)


def by_channel(channels: Ints) -> list[Ints]:
    """Each channel's rows, in the file's order."""
    order = np.argsort(channels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(channels[order])) + 1)


def _follow_restarts(seconds: Floats, rows: Ints) -> list[int]:
    """Where a channel's time goes back, move the rows from there on by whole days."""
    if np.sign(np.diff(seconds[rows])).sum() < 0:  # newest first
        rows = rows[::-1]
    own = seconds[rows]
    steps = np.diff(own)
    if not (steps < 0).any() or 3 * (steps < 0).sum() > len(steps):  # or in no order at all
        return []
    # Two neighbours that changed places are no restart.
    back = (steps < -1.5 * np.median(steps[steps > 0])) | ((steps < 0) & (own[1:] == own.min()))
    seconds[rows[1:]] += DAY * np.cumsum(back * np.ceil((_HOUR - steps) / DAY))
    return list(rows[1:][back].tolist())


def _clock(text: str, year: int, time_format: str | None) -> tuple[float, int] | None:
    """The seconds into the day, or into the year if a day is named; and the length of that."""
    day, seconds = None, None
    if time_format:
        with suppress(ValueError, re.error):
            moment = datetime.strptime(f"{year} {text}", f"%Y {time_format}")  # noqa: DTZ007
            day = moment.date() if re.search("%[dj]", time_format) else None
            seconds = (moment - datetime.combine(moment, time())).total_seconds()
    elif pieces := dates.split(text):
        day, seconds = dates.day_in(year, pieces.date), pieces.seconds
    if seconds is None:
        return None
    if day is None:
        return seconds, DAY
    return seconds + DAY * (day - date(year, 1, 1)).days, DAY * (365 + calendar.isleap(year))
