"""The one reader of viewer-count files, behind every command that takes a history.

A file goes through `formats` (bytes to a grid of text), `header`, `columns`, `readings`,
`broadcasts` and `sense`. Each step settles what the file makes evident and records what it assumes
or skips. Where two readings are plausible, it stops and names the flag that decides.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from midroll.common.errors import InvalidError, MidrollError
from midroll.history.broadcasts import Recording, group, usual_spacing
from midroll.history.formats import read_table
from midroll.history.header import data_rows
from midroll.history.options import ReadOptions
from midroll.history.readings import Readings, extract
from midroll.history.report import Report
from midroll.history.sense import check_is_history, without_totals
from midroll.history.series import Series, in_row_order, on_grid
from midroll.model.arrays import Floats

__all__ = [
    "History",
    "ReadOptions",
    "Recording",
    "Series",
    "read_history",
    "read_series",
    "read_ticks",
]
_DEFAULTS = ReadOptions()


@dataclass(frozen=True)
class History:
    """A file's broadcasts, by channel name and then by start, and how the file was read."""

    recordings: list[Recording]
    report: Report = field(default_factory=Report)

    @property
    def notes(self) -> list[str]:
        """Sentences on what was assumed or skipped."""
        return self.report.notes

    @property
    def tick_seconds(self) -> float:
        """The usual time between readings."""
        return usual_spacing(np.concatenate([np.diff(each.times) for each in self.recordings]))


def read_history(path: Path, options: ReadOptions = _DEFAULTS) -> History:
    """Read a file of times and viewer counts. It has at least one recording, or this raises."""
    report = Report()
    with _naming(path):
        readings = _read(path, options, report, timed=True, signed=False)
        return _history(readings, options, report)


def read_ticks(
    path: Path,
    options: ReadOptions = _DEFAULTS,
    *,
    signed: bool = False,
    tick_seconds: float | None = None,
) -> Series:
    """Read a file as evenly spaced ticks, by default at the file's own spacing.

    With `signed`, negative values are data and not offline markers.
    """
    if tick_seconds is not None and not 0 < tick_seconds < math.inf:
        raise InvalidError(f"The tick length must be above 0 seconds, not {tick_seconds}.")
    report = Report()
    with _naming(path):
        readings = _read(path, options, report, timed=False, signed=signed)
        if readings.times is None:
            return in_row_order(readings, tick_seconds, report)
        history = _history(readings, options, report)
        spacing = history.tick_seconds
        return on_grid(history.recordings, tick_seconds or spacing, spacing, report)


def read_series(
    path: Path,
    options: ReadOptions = _DEFAULTS,
    *,
    signed: bool = False,
    tick_seconds: float | None = None,
) -> list[Floats]:
    """Just the arrays of `read_ticks`."""
    return read_ticks(path, options, signed=signed, tick_seconds=tick_seconds).values


def _read(
    path: Path, options: ReadOptions, report: Report, *, timed: bool, signed: bool
) -> Readings:
    table = data_rows(read_table(path, options, report), options, report)
    stem = path.name.partition(".")[0].encode(errors="replace").decode() or "channel"
    return extract(table, stem, options, report, timed=timed, signed=signed)


def _history(readings: Readings, options: ReadOptions, report: Report) -> History:
    recordings = group(without_totals(readings, report), options, report)
    check_is_history(readings, recordings, options, report)
    return History(recordings, report)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Begin the steps' messages with the file's name."""
    try:
        yield
    except MidrollError as error:
        if str(error).startswith(f"Cannot read {path}"):
            raise
        raise type(error)(f"Cannot read {path}: {error}") from None
