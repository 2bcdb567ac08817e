"""JSON, JSON Lines and Prometheus range replies, flattened to one row a reading."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from midroll.common.errors import InvalidError
from midroll.history import names
from midroll.history.json_records import Record, is_table, records, rows_in_arrays
from midroll.history.options import ReadOptions
from midroll.history.report import Report
from midroll.history.table import (
    MAX_ROWS,
    MAX_TEXT,
    NumberedRow,
    Table,
    check_size,
    check_width,
    gather,
    number_text,
    too_large,
)

_SPACE = re.compile(r"[\s\x1e]*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},"))
_COMMENT = re.compile(r"(?m)^[ \t]*(//|#).*")


def looks_like_json(text: str) -> bool:
    text = _COMMENT.sub("", text[:10_000])
    return _two_objects(text) or bool(
        re.match(r'\s*(\{|\[\s*([\[{"\]]|null|-?\d+(\.\d+)?([eE][-+]?\d+)?\s*(,|\]\s*$)))', text)
    )


def _two_objects(text: str) -> bool:
    """Whether whole objects follow the first line, which in a rotated log may be cut off."""
    return bool(re.match(r'\s*+.*\n\{".*\} *\n\{".*\} *(\n|$)', text[:10_000]))


def read_json(text: str, options: ReadOptions, report: Report) -> Table:
    _check_before_parsing(text)
    text = _COMMENT.sub("", text)
    columns: dict[str, int] = {}

    def rows() -> Iterator[NumberedRow]:
        number = 0
        for line, document in _documents(text, report):
            if isinstance(document, dict) and document.get("next_cursor"):
                _note_page(report)
            if line is None:
                check_size(number + rows_in_arrays(document))
            for record in _top_records(document, options, report, is_line=line is not None):
                number += 1
                check_width(len(record))
                for key in record:
                    columns.setdefault(key, len(columns))
                check_width(len(columns))
                check_size(number, number * len(columns))
                yield line or number, [_text(record.get(key)) for key in columns]

    try:
        table = gather(rows())
    except RecursionError:
        raise InvalidError("its JSON nests too deeply to be a list of counts.") from None
    if all(key == str(index + 1) for key, index in columns.items()):
        return table  # bare arrays, whose first may be a header
    return replace(table, names=[_text(key).strip() for key in columns])


def _check_before_parsing(text: str) -> None:
    """Parsing takes many times the text's size in memory, so its punctuation is counted first."""
    check_size(text.count("\n") // 5, text.count(","))
    structure = text.encode(errors="replace").translate(None, _NOT_STRUCTURE)
    brackets = structure.replace(b",", b"")
    innermost = brackets.count(b"[]") + brackets.count(b"{}")
    check_size(max(innermost, len(brackets) // 4))
    if b"," * MAX_ROWS in structure:
        raise too_large(f"{MAX_ROWS:,} rows")


def _note_page(report: Report) -> None:
    report.assume(
        "The file has a next_cursor, so it may be only part of the history. Append the other"
        " pages to it."
    )


def _documents(text: str, report: Report) -> Iterator[tuple[int | None, Any]]:
    """Each top-level value, with its line number in JSON Lines."""
    if _is_json_lines(text):
        report.layout["format"] = "JSON Lines"
        check_size(text.count("\n"))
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


def _top_records(
    document: Any, options: ReadOptions, report: Report, *, is_line: bool
) -> Iterator[Record]:
    if isinstance(document, dict):
        if document.get("status") == "error" and "errorType" in document:
            raise InvalidError(
                f"it is an error from Prometheus: {document.get('error')!r}. Run the query again."
            )
        data = document.get("data", document)
        if isinstance(data, dict) and "resultType" in data:
            report.layout["format"] = "Prometheus range reply"
            return _prometheus_records(data)
    if is_line and isinstance(document, list) and not is_table(document):
        document = [document]
    return records(document, options, report)


def _prometheus_records(data: Record) -> Iterator[Record]:
    if data["resultType"] != "matrix":
        raise InvalidError("it is Prometheus's reply for one instant. Use /api/v1/query_range.")
    try:
        labels = [dict(series.get("metric", {})) for series in data["result"]]
        metrics = [each.pop("__name__", "value") for each in labels]
        keys = dict.fromkeys(key for each in labels for key in each)
        check_width(len(keys))
        differing = [key for key in keys if len({each.get(key) for each in labels}) > 1]
        needs_name = differing and not any(names.role(key) == "channel" for key in keys)
        # The name of a lone metric matters only if it says that this is not the count.
        named = len(set(metrics)) > 1 or any(map(_is_look_alike, metrics[:1]))
        check_size(sum(len(series["values"]) for series in data["result"]))
        for series, metric, own in zip(data["result"], metrics, labels, strict=True):
            if needs_name:
                own["channel"] = " ".join(own[key] for key in differing if key in own)
            for at, value in series["values"]:
                yield own | {"time": at, metric if named else "value": float(value)}
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InvalidError(f"the Prometheus reply is damaged ({error!r}). Save it again.") from None


def _is_look_alike(metric: str) -> bool:
    return names.role(metric) == "viewers" and names.likeness(metric) <= names.Likeness.STAND_IN


def _text(value: Any) -> str:
    if isinstance(value, str):
        text = value[:MAX_TEXT]
        # A lone surrogate is legal in JSON but cannot be stored or printed.
        return text if text.isascii() else text.encode(errors="replace").decode()
    if value is None:
        return ""
    return number_text(value) if isinstance(value, float) else str(value)[:MAX_TEXT]
