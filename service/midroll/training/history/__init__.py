"""The one reader of viewer-count files, behind every command that takes a history."""

import csv
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from midroll.model.arrays import Floats
from midroll.training.history.options import ReadOptions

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
class Recording:
    """One broadcast: its known counts, in time order. `times` are Unix seconds."""

    channel: str
    broadcast: str
    times: Floats
    viewers: Floats


@dataclass(frozen=True)
class History:
    """A file's broadcasts, with sentences on what was assumed or skipped."""

    recordings: list[Recording]
    notes: list[str] = field(default_factory=list)

    @property
    def tick_seconds(self) -> float:
        """The usual time between readings."""
        gaps = np.concatenate([np.diff(recording.times) for recording in self.recordings])
        return float(np.median(gaps)) if gaps.size else 60.0


@dataclass(frozen=True)
class Series:
    """One array per broadcast, with one entry per tick and NaN where none is known.

    Entry `i` of `values[k]` is at `starts[k] + i * tick_seconds`. A file with no times is one
    array in row order: `starts` is then None, and so is `tick_seconds` unless the caller set it.
    """

    values: list[Floats]
    channels: list[str]
    broadcasts: list[str]
    starts: list[float] | None
    tick_seconds: float | None
    notes: list[str]


def read_history(path: Path, options: ReadOptions = _DEFAULTS) -> History:
    """Read a file of times and viewer counts."""
    groups: dict[tuple[str, str], list[tuple[float, float]]] = {}
    with path.open() as file:
        for row in csv.DictReader(file):
            key = row.get("channel", path.stem), row.get("broadcast", "1")
            if options.channel in (None, key[0]) and float(row["viewers"] or -1) >= 0:
                at = datetime.fromisoformat(row["time"]).timestamp()
                groups.setdefault(key, []).append((at, float(row["viewers"])))
    return History([Recording(*key, *np.array(sorted(rows)).T) for key, rows in groups.items()])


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
    header, *rows = csv.reader(path.read_text().splitlines())
    if "time" not in header:
        values = np.array([float(row[-1]) for row in rows])
        return Series([values], [path.stem], ["1"], None, tick_seconds, [])
    history = read_history(path, options)
    tick = tick_seconds or history.tick_seconds
    arrays, starts = [], []
    for recording in history.recordings:
        slots, first = np.unique((recording.times // tick).astype(int), return_index=True)
        arrays.append(np.full(slots[-1] - slots[0] + 1, np.nan))
        arrays[-1][slots - slots[0]] = recording.viewers[first]
        starts.append(float(slots[0] * tick))
    channels = [recording.channel for recording in history.recordings]
    broadcasts = [recording.broadcast for recording in history.recordings]
    return Series(arrays, channels, broadcasts, starts, tick, history.notes)


def read_series(
    path: Path,
    options: ReadOptions = _DEFAULTS,
    *,
    signed: bool = False,
    tick_seconds: float | None = None,
) -> list[Floats]:
    """Just the arrays of `read_ticks`."""
    return read_ticks(path, options, signed=signed, tick_seconds=tick_seconds).values
