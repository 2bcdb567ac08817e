"""JSON, JSON Lines and Prometheus range replies, flattened to one row a reading."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from midroll.common.errors import InvalidError
from midroll.history import names
from midroll.history.header import kind_of
from midroll.history.report import Report
from midroll.history.table import NumberedRow, Table, check_size, gather, number_text

Record = dict[str, Any]

_WRAPPERS = {"history", "data", "ticks", "rows", "records", "results", "items", "values"}
_SPACE = re.compile(r"[\s\x1e]*")
_COMMENT = re.compile(r"(?m)^[ \t]*(//|#).*")


def looks_like_json(text: str) -> bool:
    text = _COMMENT.sub("", text[:10_000])
    return _two_objects(text) or bool(
        re.match(r'\s*(\{|\[\s*([\[{"\]]|null|[-\d.eE+]+\s*(,|\]\s*$)))', text)
    )


def _two_objects(text: str) -> bool:
    """Whether whole objects follow the first line, which in a rotated log may be cut off."""
    return bool(re.match(r'\s*+.*\n\{".*\} *\n\{".*\} *(\n|$)', text[:10_000]))


def read_json(text: str, report: Report) -> Table:
    text = _COMMENT.sub("", text)
    # Checked before parsing, which takes many times the text's size in memory.
    check_size(text.count("{") // 2 + text.count("[") // 2, text.count(","))
    columns: dict[str, int] = {}

    def rows() -> Iterator[NumberedRow]:
        number = 0
        for line, document in _documents(text, report):
            if isinstance(document, dict) and document.get("next_cursor"):
                _note_page(report)
            for record in _top_records(document, report, is_line=line is not None):
                number += 1
                for key in record:
                    columns.setdefault(key, len(columns))
                check_size(number, number * len(columns))
                yield line or number, [_text(record.get(key)) for key in columns]

    try:
        table = gather(rows())
    except RecursionError:
        raise InvalidError("its JSON nests too deeply to be a list of counts.") from None
    if all(key == str(index + 1) for key, index in columns.items()):
        return table  # bare arrays, whose first may be a header
    return replace(table, names=[_text(key).strip() for key in columns])


def _note_page(report: Report) -> None:
    report.assume(
        "The file has a next_cursor, so it may be only part of the history. Append the other"
        " pages to it."
    )


def _documents(text: str, report: Report) -> Iterator[tuple[int | None, Any]]:
    """Each top-level value, with its line number in JSON Lines."""
    if _is_json_lines(text):
        report.layout["format"] = "JSON Lines"
        yield from _line_documents(text, report)
        return
    report.layout["format"] = "JSON"
    report.unit = "record"
    decoder, end = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        try:
            document, end = decoder.raw_decode(text, space.end())
        except ValueError as error:
            raise InvalidError(f"it is not valid JSON: {error}. Mend it there.") from None
        yield None, document


def _is_json_lines(text: str) -> bool:
    if _two_objects(text):
        return True
    first = re.match(r"\s*([\[{].*)\n\s*\S", text)
    if first is None:
        return False
    try:
        json.loads(first[1].rstrip().removesuffix(","))
    except ValueError:
        return False
    return True


def _line_documents(text: str, report: Report) -> Iterator[tuple[int, Any]]:
    empty, broken, example = [], [], None
    for number, match in enumerate(re.finditer(r".*\n|.+", text), start=1):
        line = match[0].strip().removesuffix(",")
        if not line:
            empty.append(number)
            continue
        try:
            document = json.loads(line)
        except ValueError:
            broken.append(number)
            example = example or line
        else:
            yield number, document
    report.skip("empty or a comment", empty)
    report.skip("not valid JSON", broken, example)


def _top_records(document: Any, report: Report, *, is_line: bool) -> Iterator[Record]:
    if isinstance(document, dict):
        if document.get("status") == "error" and "errorType" in document:
            raise InvalidError(
                f"it is an error from Prometheus: {document.get('error')!r}. Run the query again."
            )
        data = document.get("data", document)
        if isinstance(data, dict) and "resultType" in data:
            report.layout["format"] = "Prometheus range reply"
            return _prometheus_records(data)
    if is_line and isinstance(document, list) and not _is_table(document):
        document = [document]
    return _records(document, {})


def _prometheus_records(data: Record) -> Iterator[Record]:
    if data["resultType"] != "matrix":
        raise InvalidError("it is Prometheus's reply for one instant. Use /api/v1/query_range.")
    try:
        labels = [dict(series.get("metric", {})) for series in data["result"]]
        metrics = [each.pop("__name__", "value") for each in labels]
        keys = dict.fromkeys(key for each in labels for key in each)
        differing = [key for key in keys if len({each.get(key) for each in labels}) > 1]
        needs_name = differing and not any(names.role(key) == "channel" for key in keys)
        several_metrics = len(set(metrics)) > 1
        for series, metric, own in zip(data["result"], metrics, labels, strict=True):
            if needs_name:
                own["channel"] = " ".join(own[key] for key in differing if key in own)
            for at, value in series["values"]:
                yield own | {"time": at, metric if several_metrics else "value": float(value)}
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InvalidError(f"the Prometheus reply is damaged ({error!r}). Save it again.") from None


def _records(value: Any, inherited: Record) -> Iterator[Record]:
    """The readings at or below `value`, each with the names and times that enclose it."""
    if isinstance(value, dict):
        yield from _object_records(value, inherited)
    elif not isinstance(value, list):
        yield inherited | {"1": value}
    else:
        for item in value:
            if isinstance(item, list) and not _is_table(item):
                yield inherited | {str(index + 1): cell for index, cell in enumerate(item)}
            else:
                yield from _records(item, inherited)


def _object_records(value: Record, inherited: Record) -> Iterator[Record]:
    if value and all(map(_is_time_key, value)):
        for at, item in value.items():
            yield from _records(
                item if isinstance(item, dict) else {"value": item}, inherited | {"time": at}
            )
        return
    nested = {key: item for key, item in value.items() if isinstance(item, dict | list)}
    if not nested:
        yield inherited | value
        return
    plain = {key: item for key, item in value.items() if key not in nested}
    roles = {key: names.role(key) for key in plain}
    if {"time", "viewers"} <= set(roles.values()):
        yield inherited | _flatten(value)
        return
    context = inherited | {
        key: plain[key] for key in plain if roles[key] in ("channel", "broadcast", "time")
    }
    header, body = nested.get("columns"), nested.get("data", nested.get("values"))
    if isinstance(header, list) and isinstance(body, list) and _all_are(list, body):
        yield from (context | dict(zip(map(str, header), row, strict=False)) for row in body)
    elif columns := _parallel_columns(nested):
        for row in zip(*columns.values(), strict=True):
            yield context | dict(zip(columns, row, strict=True))
    elif tables := {key: item for key, item in nested.items() if _is_table(item)}:
        wrapped = [key for key in tables if key.casefold() in _WRAPPERS]
        if len(wrapped) == 1 or len(tables) == 1:
            yield from _records(tables[(wrapped or list(tables))[0]], context)
        else:
            for key, table in tables.items():
                yield from _records(table, context | {"channel": key})
    else:
        yield inherited | _flatten(value)


def _parallel_columns(nested: Record) -> dict[str, list[Any]]:
    """Columns kept side by side, as arrays or (by pandas) as objects keyed by row number."""
    columns = {}
    for key, item in nested.items():
        if isinstance(item, dict) and "0" in item:
            item = list(item.values())
        if isinstance(item, list) and item and not _is_table(item):
            columns[key] = item
    lengths = {len(item) for key, item in columns.items() if _is_data(key)}
    if len(lengths) > 1:
        raise InvalidError("its arrays of times and of counts differ in length. Export it again.")
    return {key: item for key, item in columns.items() if len(item) in lengths}


def _is_data(key: str) -> bool:
    return names.role(key.removesuffix("s")) in ("time", "viewers", "value")


def _is_table(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, dict | list) for item in value[:10])
    return isinstance(value, dict) and any(
        _is_time_key(key) or _is_table(item) or (isinstance(item, list) and _is_data(key))
        for key, item in value.items()
    )


def _is_time_key(key: str) -> bool:
    return key[:1].isdigit() and kind_of(key) == "time"


def _all_are(kind: type, items: list[Any]) -> bool:
    return all(isinstance(item, kind) for item in items)


def _flatten(record: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for key, item in record.items():
        if isinstance(item, dict):
            flat |= _flatten(item, f"{prefix}{key}.")
        else:
            flat[prefix + key] = item
    return flat


def _text(value: Any) -> str:
    if isinstance(value, str):
        # A lone surrogate is legal in JSON but cannot be stored or printed.
        return value if value.isascii() else value.encode(errors="replace").decode()
    if value is None:
        return ""
    return number_text(value) if isinstance(value, float) else str(value)[:400]
