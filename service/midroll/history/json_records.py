"""Finds the readings in a JSON document of any shape, each with the names that enclose it."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from midroll.common.errors import InvalidError
from midroll.history import names
from midroll.history.counts import kind_of
from midroll.history.json_steps import find_step, with_times
from midroll.history.options import ReadOptions
from midroll.history.report import Report, listed
from midroll.history.table import check_size, check_width
from midroll.history.times import Shape, shape_of

Record = dict[str, Any]
Axis = list[Any] | None
"""Times that a document lists once, for the arrays of counts beside and below them."""

_WRAPPERS = {"history", "data", "ticks", "rows", "records", "results", "items", "values"}
_WRAPPERS |= {"series", "points", "datapoints", "datasets", "samples", "readings", "timeline"}
# What charts and time-series databases call the name of a series, best first.
_LABELS = ("label", "target", "alias", "legend", "metric", "series", "title", "key", "id")
_HEADERS = {"columns", "columnHeaders", "headers", "header", "fields"}
_LOOK_AHEAD = 200
_MOST_SERIES = 10_000


def records(document: Any, options: ReadOptions, report: Report) -> Iterator[Record]:
    return _Walk(options, report).below(document, None)


def rows_in_arrays(value: Any) -> int:
    """A quick count of the readings in long arrays, which a file's punctuation does not show."""
    if not isinstance(value, dict | list) or len(value) > _MOST_SERIES:
        return 0
    items = value.values() if isinstance(value, dict) else value
    lengths = (len(item) for item in items if isinstance(item, list) and not is_table(item))
    longest = max(lengths, default=0)
    return longest * (longest > _LOOK_AHEAD) + sum(map(rows_in_arrays, filter(is_table, items)))


class _Walk:
    def __init__(self, options: ReadOptions, report: Report) -> None:
        self._options, self._report = options, report

    def below(self, value: Any, axis: Axis, *, one_of_many: bool = False) -> Iterator[Record]:
        if isinstance(value, dict):
            yield from self._object(value, axis, one_of_many)
        elif not isinstance(value, list):
            yield {"1": value}
        elif _is_columns(value):
            check_size(len(value[0]))
            yield from map(_numbered, zip(*value, strict=True))
        elif axis and len(value) == len(axis) and not is_table(value):
            yield from ({"time": at, "value": item} for at, item in zip(axis, value, strict=True))
        else:
            for item in value:
                if isinstance(item, list) and not is_table(item):
                    yield _numbered(item)
                else:
                    yield from self.below(item, axis, one_of_many=len(value) > 1)

    def _object(self, value: Record, axis: Axis, one_of_many: bool) -> Iterator[Record]:
        if _is_keyed_by_time(value):
            # Times of day may stand beside their day and their channel.
            beside = {key: item for key, item in value.items() if _is_heading(key, item)}
            for at in filter(_is_time_key, value):
                item = value[at]
                rows = self.below(
                    item if isinstance(item, dict) or is_table(item) else {"value": item}, None
                )
                yield from (
                    beside | {"date" if _shape(at) == "date" else "time": at} | row for row in rows
                )
            return
        nested = {key: item for key, item in value.items() if isinstance(item, dict | list)}
        if not nested:
            yield value
            return
        plain = {key: item for key, item in value.items() if key not in nested}
        # Its own time and count may be a reading, or only a summary above the real ones.
        complete = _is_reading(plain, nested)
        if complete:  # whose raids and clips have times and viewers too
            nested = {key: item for key, item in nested.items() if _may_hold_counts(key)}
        worth_a_look = not complete or any(map(_may_be_series, nested.values()))
        top, rows = _peek(self._series(plain, nested, axis) if worth_a_look else ())
        if not top or (complete and not (len(top) > 1 and _is_in_series(top[0]))):
            yield _flatten(value)
            return
        context = _names(plain, nested, top[0], one_of_many)
        if not any(
            names.role(key) == "time" or _kind(item) == "time" for key, item in top[0].items()
        ):
            rows = with_times(rows, _flatten(_outline(value)), self._options, self._report)
        if _is_snapshot(top):
            context |= {key: item for key, item in plain.items() if _is_time_field(key, item)}
        elif "clock" in map(_shape, top[0].values()):  # a day, above its times of day
            days = (key for key, item in plain.items() if _shape(item) == "date")
            context |= {key: plain[key] for key in days if names.is_plain_time(key)}
        yield from (_within(context, row) for row in rows)

    def _series(self, plain: Record, nested: Record, axis: Axis) -> Iterable[Record]:
        """The rows that an object holds in its arrays and objects."""
        if (headed := _headed_rows(nested)) is not None:
            return headed
        arrays = _arrays(nested)
        own = next(filter(_is_axis, arrays.values()), None)
        if own or not axis:
            if columns := _parallel(arrays, own):
                return _zipped(columns)
        elif columns := {key: item for key, item in arrays.items() if len(item) == len(axis)}:
            return _zipped({"time": axis} | columns)
        axis = own or _axis_below(nested) or axis
        tables = {
            key: item
            for key, item in nested.items()
            if is_table(item)
            or (isinstance(item, dict) and (axis or (find_step(plain) and _arrays(item))))
        }
        return self._tables({key: _peek(self.below(item, axis)) for key, item in tables.items()})

    def _tables(self, tables: dict[str, tuple[list[Record], Iterator[Record]]]) -> Iterator[Record]:
        """Of several, the one that holds readings; or else each as a channel or a measure."""
        keys = [key for key, (top, _) in tables.items() if top]
        several = keys if len(keys) > 1 else []
        timed = [key for key in several if any(map(_is_timed_number, tables[key][0][:10]))]
        keys = timed or keys
        wrapped = [key for key in keys if key.casefold() in _WRAPPERS]
        measures = any(map(names.is_audience_measure, keys))
        if len(wrapped) == 1 and not measures:
            if others := [key for key in timed if key != wrapped[0]]:
                self._report.assume(f"Only {wrapped[0][:60]!r} was read, and not {listed(others)}.")
            keys = wrapped
        if len(keys) == 1 and not (measures and names.likeness(keys[0]) < names.Likeness.COUNT):
            yield from tables[keys[0]][1]
            return
        for key in keys:
            context = {"measure" if measures else "channel": key}
            yield from (_within(context, row) for row in tables[key][1])


def _peek(rows: Iterable[Record]) -> tuple[list[Record], Iterator[Record]]:
    """The first rows, and all of them."""
    rows = iter(rows)
    top = list(islice(rows, _LOOK_AHEAD))
    return top, chain(top, rows)


def _names(plain: Record, nested: Record, row: Record, one_of_many: bool) -> Record:
    """The fields of an object that say whose readings it holds."""
    fields = dict(plain)
    for key in ("tags", "labels", "metric", "channel", "meta", "metadata"):
        if isinstance(nested.get(key), dict):
            fields |= _flatten(nested[key], f"{key}.")
    found = {
        key: item for key, item in fields.items() if names.role(key) in ("channel", "broadcast")
    }
    if any(names.role(key) == "channel" for key in found):
        return found
    labels = {key.casefold(): item for key, item in plain.items() if isinstance(item, str | int)}
    label = next((labels[key] for key in _LABELS if key in labels), None)
    unnamed = not any(names.role(key) == "channel" for key in row)
    if label and unnamed and (one_of_many or names.is_audience_measure(str(label))):
        found["name"] = label
    return found


def _within(context: Record, row: Record) -> Record:
    merged = context | row
    # A channel's name, and below it each series' name: `viewers`, `followers`.
    if "name" in context and "name" in row and names.role(str(row["name"])) in ("viewers", "other"):
        merged |= {"name": context["name"], "measure": row["name"]}
    return merged


def _is_snapshot(rows: list[Record]) -> bool:
    """Whether rows are one for each channel, with no times but the one that encloses them.

    Above any other rows, a time is the document's own, such as when it was exported.
    """
    own = [key for key, item in rows[0].items() if _is_time_field(key, item)]
    if any(len(key) <= 2 or names.is_plain_time(key) for key in own):  # unlike `started_at`
        return False
    return len(rows) == 1 or any(
        len({str(row.get(key)) for row in rows}) == len(rows)
        for key, item in rows[0].items()
        if names.role(key) in ("channel", "broadcast") or _kind(item) == "text"
    )


def _headed_rows(nested: Record) -> Iterator[Record] | None:
    """Rows as arrays, with their columns' names listed apart."""
    if _HEADERS.isdisjoint(nested) and "schema" not in nested:
        return None
    parts = nested | {
        key: item
        for part in ("schema", "data")
        if isinstance(nested.get(part), dict)
        for key, item in nested[part].items()
    }
    header = next((item for key, item in parts.items() if key in _HEADERS), None)
    body = next((parts[key] for key in ("values", "rows", "data") if key in parts), None)
    if not (isinstance(header, list) and isinstance(body, list) and body):
        return None
    if not all(isinstance(row, list) for row in body):
        return None
    check_width(len(header))
    titles = [
        str(each.get("name", each.get("text")) if isinstance(each, dict) else each)
        for each in header
    ]
    rows: Iterable[Any] = zip(*body, strict=True) if _is_columns(body) else body
    index = nested.get("index")  # where pandas keeps the times
    if _is_axis(index) and isinstance(index, list):
        titles, rows = ["time", *titles], ([at, *row] for at, row in zip(index, rows, strict=False))
    labels: Record = {}  # where Grafana keeps the channel
    for each in header:
        if isinstance(each, dict) and isinstance(each.get("labels"), dict):
            labels |= each["labels"]
    return (labels | dict(zip(titles, row, strict=False)) for row in rows)


def _arrays(nested: Record) -> dict[str, list[Any]]:
    """Arrays of plain values, which pandas writes as objects keyed by row number."""
    arrays = {}
    for key, item in nested.items():
        if isinstance(item, dict) and "0" in item:
            item = list(item.values())
        if isinstance(item, list) and item and not is_table(item):
            arrays[key] = item
    return arrays


def _parallel(arrays: dict[str, list[Any]], axis: Axis) -> dict[str, list[Any]]:
    """The arrays that stand side by side as columns, unless there are only times."""
    if not arrays:
        return {}
    lengths = {len(item) for key, item in arrays.items() if _is_data(key) or item is axis}
    if len(lengths) > 1:
        raise InvalidError("its arrays of times and of counts differ in length. Export it again.")
    numeric = [len(item) for item in arrays.values() if _kind(item[0]) == "number"]
    lengths = lengths or {length for length in numeric if numeric.count(length) > 1 and length > 2}
    columns = {key: item for key, item in arrays.items() if len(item) in lengths}
    return {} if all(map(_is_axis, columns.values())) else columns


def _axis_below(nested: Record) -> Axis:
    """A chart's `"xAxis": {"data": [...]}`."""
    for item in nested.values():
        arrays = list(_arrays(item).values()) if isinstance(item, dict) else []
        if len(arrays) == 1 and _is_axis(arrays[0]):
            return arrays[0]
    return None


def _zipped(columns: dict[str, list[Any]]) -> Iterator[Record]:
    check_width(len(columns))
    check_size(max(map(len, columns.values())))
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _numbered(cells: Any) -> Record:
    check_width(len(cells))
    return {str(index + 1): cell for index, cell in enumerate(cells)}


def _kind(value: Any) -> str:
    return kind_of(str(value)[:200]) if isinstance(value, str | int | float) else "empty"


def _shape(value: Any) -> Shape | None:
    return shape_of(value) if isinstance(value, str) else None


def _is_axis(value: Any) -> bool:
    return (
        isinstance(value, list) and bool(value) and all(_kind(item) == "time" for item in value[:5])
    )


def _is_columns(value: list[Any]) -> bool:
    """`[[times], [counts]]`, each perhaps led by its name, as opposed to `[[time, count], ...]`."""
    if len(value) < 2 or not isinstance(value[0], list) or not _is_axis(value[0][1:6]):
        return False
    if _kind(value[0][0]) not in ("time", "text"):
        return False
    alike = all(isinstance(item, list) and len(item) == len(value[0]) for item in value)
    return alike and _kind(value[1][1]) != "time"


def _is_time_field(key: str, item: Any) -> bool:
    return names.role(key) in ("time", "index", None) and _kind(item) == "time"


def _is_heading(key: str, item: Any) -> bool:
    is_day = names.is_plain_time(key) and _shape(item) == "date"
    return is_day or (names.role(key) == "channel" and isinstance(item, str))


def _outline(value: Record) -> Record:
    """An object without its tables."""
    return {key: item for key, item in value.items() if not is_table(item)}


def _is_timed_number(row: Record) -> bool:
    kinds = list(map(_kind, row.values()))
    return "number" in kinds and "time" in kinds


def _is_reading(plain: Record, nested: Record) -> bool:
    """Whether an object has a time and a count of its own."""
    fields = list(plain)
    if "time" not in map(names.role, fields):
        return False
    for key, item in nested.items():
        if isinstance(item, dict) and not is_table(item):
            fields += _flatten(item, f"{key}.")
    audiences = [name for name in fields if names.role(name) == "viewers"]
    return any(names.likeness(name) > names.Likeness.STAND_IN for name in audiences)


def _may_be_series(value: Any) -> bool:
    """False of a few tags, which spares each reading that has them a search."""
    return (
        isinstance(value, dict) or is_table(value) or (len(value) > 1 and _kind(value[0]) != "text")
    )


def _may_hold_counts(key: str) -> bool:
    return names.role(key) != "other" and names.likeness(key) > names.Likeness.UNLIKE


def _is_in_series(row: Record) -> bool:
    if list(row) == ["1", "2"]:
        return _kind(row["1"]) != "text"
    counted = len(row) == 2 or {"viewers", "value", "channel"} & set(map(names.role, row))
    return bool(counted) and "time" in map(_kind, row.values())


def _is_data(key: str) -> bool:
    return key == "data" or names.role(key.removesuffix("s")) in ("time", "viewers", "value")


def is_table(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, dict | list) for item in value[:10])
    return isinstance(value, dict) and any(
        _is_time_key(key)
        or is_table(item)
        or (isinstance(item, list) and (_is_data(key) or _is_axis(item)))
        for key, item in value.items()
    )


def _is_keyed_by_time(value: Record) -> bool:
    """A few other keys may stand among them, such as when the document was made."""
    top = list(islice(value, 20))
    if not top or not (top[0][:1].isdigit() or top[-1][:1].isdigit()):
        return False
    return 2 * sum(map(_is_time_key, top)) > len(top)


def _is_time_key(key: str) -> bool:
    return key[:1].isdigit() and _kind(key) == "time"


def _flatten(record: Record, prefix: str = "") -> Record:
    check_width(len(record))
    flat: Record = {}
    for key, item in record.items():
        if isinstance(item, dict):
            flat |= _flatten(item, f"{prefix}{key}."[:300])
        else:
            flat[prefix + key] = item
    return flat
