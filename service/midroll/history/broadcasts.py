"""Puts readings in order, drops repeats, and groups them into broadcasts."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history.options import ReadOptions
from midroll.history.readings import Readings
from midroll.history.report import Report
from midroll.history.times import DAY
from midroll.model.arrays import Floats, Ints, Mask

# The service, too, closes a broadcast after this long with no known count.
GAP_SECONDS = 30 * 60


@dataclass(frozen=True)
class Recording:
    """One broadcast: its known counts, in time order. `times` are Unix seconds."""

    channel: str
    broadcast: str
    times: Floats
    viewers: Floats
    prices: Floats | None = None
    """The price at each reading, NaN where none is given. None if the file has no prices."""


def usual_spacing(gaps: Floats) -> float:
    """The median time between readings, to the second unless they come faster than that."""
    gaps = gaps[gaps > 0]
    if not gaps.size:
        return 60.0
    median = float(np.quantile(gaps, 0.5, method="lower"))
    return float(round(median)) if median >= 1 else max(round(median, 3), 0.001)


def group(readings: Readings, options: ReadOptions, report: Report) -> list[Recording]:
    """Recordings by channel name, then by start, whatever the order of the file's rows."""
    times = readings.times
    assert times is not None
    order = np.lexsort((times, readings.channels.codes))
    readings, times = readings.take(order), times[order]
    ids = _broadcast_ids(readings, times, report)
    order = np.lexsort((ids, readings.channels.codes))
    readings, times, ids = readings.take(order), times[order], ids[order]

    opens = np.append(True, (np.diff(readings.channels.codes) != 0) | (np.diff(ids) != 0))
    kept = _first_at_each_time(
        readings, opens | np.append(True, np.diff(times) > 0), options, report
    )
    readings, times, ids = readings.take(kept), times[kept], ids[kept]
    spans = sorted(
        (readings.channels.names[readings.channels.codes[start]], times[start], start, end)
        for start, end in pairwise([*np.flatnonzero(opens[kept]).tolist(), len(times)])
    )
    numbers: Counter[str] = Counter()
    prefix = "unnamed-" if (ids >= 0).any() else ""
    recordings = []
    for channel, _, start, end in spans:
        numbers[channel] += ids[start] < 0
        name = (
            f"{prefix}{numbers[channel]}"
            if ids[start] < 0
            else readings.broadcasts.names[ids[start]]
        )
        own = slice(start, end)
        prices = None if readings.prices is None else readings.prices[own]
        recordings.append(Recording(channel, name, times[own], readings.values[own], prices))
    return recordings


def _broadcast_ids(readings: Readings, times: Floats, report: Report) -> Ints:
    """The file's ids. A reading without one joins a neighbour's, or else gets a negative one."""
    ids = readings.broadcasts.codes.copy()
    blank = np.array([not name for name in readings.broadcasts.names])[ids]
    if not blank.any():
        return ids
    same_channel = np.diff(readings.channels.codes) == 0
    gaps = np.diff(times)
    runs = np.cumsum(np.append(True, ~same_channel | (gaps > _gap(gaps[same_channel], report))))
    ids[blank] = -runs[blank]
    named, rows = np.flatnonzero(~blank), np.flatnonzero(blank)
    if named.size:
        report.assume("Rows with no broadcast id were grouped with the readings next to them.")
        following = np.searchsorted(named, rows)
        for side in (following, following - 1):
            neighbours = named[side.clip(0, len(named) - 1)]
            near = runs[neighbours] == runs[rows]
            ids[rows[near]] = ids[neighbours[near]]
    return ids


def _gap(gaps: Floats, report: Report) -> float:
    """The silence that ends a broadcast: longer where it would leave every reading alone."""
    spacing = usual_spacing(gaps)
    if spacing >= DAY:
        report.assume("Readings are a day or more apart, so each channel is one broadcast.")
        return np.inf
    if spacing >= GAP_SECONDS and len(gaps) >= 10:
        report.assume(
            f"Readings are {spacing / 60:.0f} minutes apart, so broadcasts were split only at gaps"
            " of over three times that."
        )
        return 3 * spacing
    return GAP_SECONDS


def _first_at_each_time(
    readings: Readings, first: Mask, options: ReadOptions, report: Report
) -> Mask:
    differs = readings.values != readings.values[first][np.cumsum(first) - 1]
    if differs.sum() > max(len(first) / 4, 1) and options.channel_column is None:
        row = int(np.argmax(differs))
        raise InvalidError(
            f"many rows give different counts for one time, such as {report.unit}s"
            f" {readings.lines[row - 1]} and {readings.lines[row]}. If they are different channels,"
            " give --channel-column. To keep the first count of each time, give --channel-column"
            f" {report.layout.get('channel_column', 'none')!r}."
        )
    report.skip("duplicate", readings.lines[~first & ~differs])
    report.skip("a second, different count for one time", readings.lines[differs])
    return first
