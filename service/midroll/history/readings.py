"""From a table to readings: one channel, time and count for each row that has them."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from midroll.common.errors import InvalidError, NotFoundError
from midroll.common.names import from_spreadsheet_text
from midroll.history import names
from midroll.history.columns import Columns
from midroll.history.counts import parse_counts
from midroll.history.measures import spread_measures
from midroll.history.options import ReadOptions
from midroll.history.prices import parse_prices
from midroll.history.report import Report, listed
from midroll.history.table import Column, Table, check_size
from midroll.history.times import settle_repeated_hour
from midroll.history.vocabulary import DESCRIPTION
from midroll.model.arrays import Floats, Ints, Mask

MAX_COUNT = 1e10
_OFFLINE = {"offline", "off", "false", "no", "0", "ended", "not live"}
_EXPORT_HEADER = ["channel", "broadcast", "time", "viewers"]


@dataclass(frozen=True)
class Labels:
    """Each reading's index into `names`."""

    names: list[str]
    codes: Ints


@dataclass(frozen=True)
class Readings:
    """Parallel arrays. Only readings with no `times` keep their unknown counts, as NaN."""

    channels: Labels
    broadcasts: Labels
    times: Floats | None
    values: Floats
    lines: Ints
    prices: Floats | None = None

    def take(self, rows: Ints | Mask) -> "Readings":
        return Readings(
            replace(self.channels, codes=self.channels.codes[rows]),
            replace(self.broadcasts, codes=self.broadcasts.codes[rows]),
            None if self.times is None else self.times[rows],
            self.values[rows],
            self.lines[rows],
            None if self.prices is None else self.prices[rows],
        )


class _Sieve:
    """Drops rows, giving each one the first reason that applies to it."""

    def __init__(self, lines: Ints, report: Report) -> None:
        self.lines, self.report = lines, report
        self.kept = np.ones(len(lines), dtype=bool)

    def drop(self, rows: Mask, reason: str, source: Column | None = None, fix: str = "") -> None:
        """With a `fix`, losing most rows means that the file was misunderstood, and is an error."""
        rows = rows & self.kept
        if not rows.any():
            return
        code = int(source.codes[np.argmax(rows)]) if source else 0
        if source and fix and 2 * rows.sum() > self.kept.sum():
            raise InvalidError(f"most rows have an {reason}, such as {source.cite(code)}. {fix}")
        self.report.skip(reason, self.lines[rows], source.texts[code] if source else None)
        self.kept &= ~rows


def extract(
    table: Table, stem: str, options: ReadOptions, report: Report, *, timed: bool, signed: bool
) -> Readings:
    """With `timed`, a table without times is an error. `stem` names a channel that has no name."""
    table, measures = spread_measures(table, options)
    columns = Columns(table, options, report)
    times, time_text = columns.times(required=timed) or (None, None)
    counted = columns.viewers()
    check_size(len(counted) * len(table.lines))

    # Each column of counts is a channel of its own, so the rows are stacked once for each.
    def stacked(array: Ints) -> Ints:
        return np.tile(array, len(counted))

    def stack(column: Column) -> Column:
        return replace(column, codes=stacked(column.codes), lines=stacked(column.lines))

    text = Column.of(table.cells[:, counted].T.ravel(), stacked(table.lines), report.unit)
    continental = report.layout.get("separator") == "semicolon" or bool(
        times and times.dotted_dates
    )
    counts = parse_counts(
        text, report, decimal=options.decimal, continental=continental, signed=signed
    )
    if times is not None and columns.channel is None and options.channel_column is None:
        columns.channel = _unnamed_channel(
            columns, times.seconds, counts.values[: len(table.lines)], counted[0]
        )
    channels = _labels(columns, columns.channel, "channel")
    _note_look_alikes(channels.names, report)
    broadcasts = _labels(columns, columns.broadcast, "broadcast")
    seconds = None if times is None else settle_repeated_hour(times, channels.codes, report)
    offline = _offline(columns)
    prices = None
    if columns.price is not None:
        priced = columns.column(columns.price), table.name(columns.price)
        prices = parse_prices(*priced, options, report, continental=continental)
    if ignored := columns.unused("number", "text", "time"):
        report.layout["ignored_columns"] = ", ".join(map(table.name, ignored))

    readings = Readings(
        _stack_channels(channels, columns, counted, stem),
        replace(broadcasts, codes=stacked(broadcasts.codes)),
        None if seconds is None else np.tile(seconds, len(counted)),
        counts.values,
        text.lines,
        None if prices is None else np.tile(prices, len(counted)),
    )

    sieve = _Sieve(readings.lines, report)
    if measures is not None:
        sieve.drop(stacked(measures) != np.repeat(counted, len(table.lines)), "another measure")
    if readings.times is not None and time_text is not None:
        fix = "Give --time-column or --time-format."
        sieve.drop(np.isnan(readings.times), "unreadable time", stack(time_text), fix)
    if columns.channel is not None:
        sieve.drop(stacked(channels.codes) == _code(channels, ""), "no channel name")
    if options.channel is not None:
        sieve.drop(~_of_channel(readings.channels, options.channel), "another channel")
    in_order = sieve.kept.copy()
    sieve.drop(np.tile(offline, len(counted)), "marked offline")
    sieve.drop(counts.unknown, "offline or unknown count", text)
    fix = "Give --viewers-column or --decimal."
    sieve.drop(np.isnan(counts.values), "unreadable count", text, fix)
    if not signed:
        impossible = (counts.values < 0) | (counts.values > MAX_COUNT)
        sieve.drop(impossible, "impossible count", text, "Give --viewers-column.")
    if not sieve.kept.any():
        skipped = "; ".join(map(report.describe, report.skipped))
        raise InvalidError(f"it holds no known counts. Skipped {skipped}.")
    if readings.times is None:
        return replace(readings, values=np.where(sieve.kept, counts.values, np.nan)).take(in_order)
    return readings.take(sieve.kept)


def _code(labels: Labels, name: str) -> int:
    return labels.names.index(name) if name in labels.names else -1


def _labels(columns: Columns, index: int | None, job: str) -> Labels:
    table, report = columns.table, columns.report
    if index is None:
        return Labels([""], np.zeros(len(table.lines), dtype=np.int64))
    report.layout[f"{job}_column"] = table.name(index)
    column = columns.column(index)
    texts = column.texts
    if table.names == _EXPORT_HEADER and report.layout["format"] == "CSV":
        texts = list(map(from_spreadsheet_text, texts))
    if job == "broadcast":
        texts = ["" if _is_blank(text) else text for text in texts]
    keys = list(map(_broadcast_key if job == "broadcast" else _channel_key, texts))
    # Spellings of one name are merged, under the first.
    spelling: dict[str, str] = {}
    for key, text in zip(keys, texts, strict=True):
        spelling.setdefault(key, text)
    codes = {key: code for code, key in enumerate(spelling)}
    return Labels(list(spelling.values()), np.array([codes[key] for key in keys])[column.codes])


def _channel_key(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _broadcast_key(name: str) -> str:
    """pandas writes the id 7 as 7.0 once a column has a blank."""
    return re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", name))


def _is_blank(name: str) -> bool:
    return bool(re.fullmatch(r"|nan|null|none|#?n/a|#[a-z/0]+[!?]", name, re.IGNORECASE))


def _stack_channels(channels: Labels, columns: Columns, counted: list[int], stem: str) -> Labels:
    titles = [columns.table.name(index) for index in counted]
    if len(counted) > 1:
        titles = [
            title if titles.count(title) == 1 else f"{title} {index + 1}"
            for title, index in zip(titles, counted, strict=True)
        ]
        every = [f"{name} {title}".strip() for title in titles for name in channels.names]
        offsets = np.arange(len(counted))[:, None] * len(channels.names)
        return Labels(every, (channels.codes + offsets).ravel())
    if columns.channel is not None:
        return channels
    is_name = titles[0] == columns.options.channel or (
        columns.table.names and names.could_name_a_channel(titles[0]) and columns.unused("number")
    )
    return replace(channels, names=[titles[0] if is_name else stem])


def _of_channel(channels: Labels, wanted: str) -> Mask:
    keys = replace(channels, names=list(map(_channel_key, channels.names)))
    code = _code(keys, _channel_key(wanted))
    if code < 0:
        known = listed([name for name in channels.names if name])
        raise NotFoundError(f"it has no channel {wanted!r}. Give --channel one of {known}.")
    return np.equal(channels.codes, code)


def _offline(columns: Columns) -> Mask:
    """Rows whose status says offline: some sources keep repeating the last count then."""
    table = columns.table
    for index in columns.unused("text", "number", "empty"):
        if columns.role(index) == "status":
            column = columns.column(index)
            texts = [text.casefold() for text in column.texts]
            is_code = names.last_key(table.name(index)) in ("status", "state")
            if any(text.isdecimal() and (is_code or text not in "01") for text in texts):
                continue  # a numeric status has no agreed meaning
            columns.report.layout["status_column"] = table.name(columns.take(index))
            return np.array([text in _OFFLINE for text in texts])[column.codes]
    return np.zeros(len(table.lines), dtype=bool)


def _unnamed_channel(columns: Columns, seconds: Floats, values: Floats, counted: int) -> int | None:
    """Notice channels under a name that we do not know, before their counts are mixed."""
    table, report, texts = columns.table, columns.report, columns.unused("text")
    order = np.argsort(seconds, kind="stable")
    order = order[(values[order] >= 0) & np.isfinite(seconds[order])]
    ignored = []
    for index in texts + columns.unused("number"):
        column, name = columns.column(index), table.name(index)
        labels = column.codes[order]
        at_once = index in texts and _share_times(labels, seconds[order], values[order])
        mixed = at_once or _take_turns(labels, values[order], are_names=index in texts)
        used = np.unique(labels).tolist() if index in texts else []
        several = len({_channel_key(column.texts[code]) for code in used}) > 1
        if table.names is None and texts == [index] and (mixed or not several):
            return columns.take(index)
        # Beside a mere `value`, the labels could be measures in a language that we do not know.
        if at_once and columns.role(counted) == "viewers" and not columns.role(index):
            report.assume(f"The column {name!r} was read as the channels, as they share times.")
            return columns.take(index)
        if mixed and columns.role(index) != "status":
            raise InvalidError(
                f"the counts jump as the column {name!r} alternates between"
                f" {listed(column.texts, 3)}. If those are channels, give --channel-column"
                f" {index + 1}; if not, --channel-column none."
            )
        described = columns.role(index) or DESCRIPTION.among(names.words(name))
        if several and not described and 2 * len(column.texts) <= len(labels):
            ignored.append(index)
    for index in ignored[:1]:
        report.assume(
            f"The text in column {index + 1} was ignored. If it names channels, give"
            f" --channel-column {index + 1}."
        )
    return None


def _share_times(labels: Ints, seconds: Floats, values: Floats) -> bool:
    """Whether different counts for one time keep coming under the same few labels."""
    clashes = np.flatnonzero((np.diff(seconds) == 0) & (np.diff(values) != 0))
    apart = labels[clashes] != labels[clashes + 1]
    involved = np.union1d(labels[clashes], labels[clashes + 1])
    return 1 < len(involved) <= len(clashes) and bool(apart.mean() > 0.9)


def _take_turns(labels: Ints, values: Floats, *, are_names: bool) -> bool:
    """Whether the labels take turns in time, and the counts of each are far smoother alone."""
    switches = np.diff(labels) != 0
    if switches.sum() <= max(len(labels) / 4, 3) or len(np.unique(labels)) > len(labels) / 3:
        return False
    if are_names and switches.mean() > 0.9:  # channels of one size
        return True
    by_label = np.argsort(labels, kind="stable")
    within = np.abs(np.diff(values[by_label]))[np.diff(labels[by_label]) == 0]
    return bool(np.median(np.abs(np.diff(values))[switches]) > 3 * np.median(within) + 3)


def _note_look_alikes(channels: list[str], report: Report) -> None:
    seen: dict[str, str] = {}
    for name in channels:
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" ."), name)
        if twin != name:
            report.assume(f"{listed([twin, name])} look alike, but were read as two channels.")
            return
