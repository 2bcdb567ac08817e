"""Counts as people write them: `1,234`, `1.234`, `1 234`, `1.2K`, `offline`."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history.report import Report
from midroll.history.table import Column
from midroll.history.times import shape_of
from midroll.model.arrays import Floats, Mask

Kind = Literal["empty", "time", "number", "text"]

_MARKERS = re.compile(
    r"|-+|[\u2013\u2014?]|#?n/?a|nan|null|none|nil|undefined|unknown|missing|hidden|no data|\\n"
    r"|(stream )?off(line)?|not live|ended|false",
    re.IGNORECASE,
)
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{group} '\u2019_]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    )
    return re.compile(
        rf"'?([-+]?)({grouped}|\d+|(?=[{decimal}]\d))(?:[{decimal}](\d*))?(e[-+]?\d+)?"
        r" ?([km]?)(?: (?:viewers?|listeners?|watching(?: now)?))?",
        re.IGNORECASE | re.ASCII,
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


@dataclass(frozen=True)
class Counts:
    """One entry a row. A NaN is either `unknown`, as the file itself says, or unreadable."""

    values: Floats
    unknown: Mask


@lru_cache(maxsize=1024)
def kind_of(text: str) -> Kind:
    if is_marker(text):
        return "empty"
    return "time" if shape_of(text) else "number" if is_number(text) else "text"


def is_marker(text: str) -> bool:
    return bool(_MARKERS.fullmatch(text))


def is_number(text: str) -> bool:
    return any(not math.isnan(parse_number(text, decimal)) for decimal in _PATTERNS)


def parse_number(text: str, decimal: str) -> float:
    """The number in `text`, with the point or the comma as its decimal mark, or else NaN."""
    if len(text) > 60:
        return math.nan
    if text.isdecimal():
        return float(text)
    match = _PATTERNS[decimal].fullmatch(unicodedata.normalize("NFKC", text).replace("\u2212", "-"))
    if match is None:
        return math.nan
    sign, whole, fraction, exponent, scale = match.groups("")
    digits = re.sub(r"\D", "", whole)
    value = float(f"{sign}{digits}.{fraction}0{exponent}") * _SCALES[scale.lower()]
    return value if math.isfinite(value) else math.nan


def parse_counts(
    column: Column,
    report: Report,
    *,
    decimal: str | None,
    continental: bool,
    signed: bool,
    noun: str = "count",
) -> Counts:
    """`continental` says that the file has other habits of places that write 1.234,5."""
    readings = {
        mark: np.array([parse_number(text, mark) for text in column.texts]) for mark in _PATTERNS
    }
    decimal = decimal or _decimal_mark(column, readings, report, continental, signed, noun)
    values = readings[decimal]
    unknown = np.array([is_marker(text) for text in column.texts])
    if not signed:
        unknown |= values == -1
    return Counts(np.where(unknown, np.nan, values)[column.codes], unknown[column.codes])


def _decimal_mark(
    column: Column,
    readings: dict[str, Floats],
    report: Report,
    continental: bool,
    signed: bool,
    noun: str,
) -> str:
    """One mark for the whole column, from the numbers that can be read only one way."""
    point, comma = readings["point"], readings["comma"]
    only_point = int((np.isfinite(point) & np.isnan(comma)).sum())
    only_comma = int((np.isfinite(comma) & np.isnan(point)).sum())
    open_codes = np.flatnonzero(np.isfinite(point) & np.isfinite(comma) & (point != comma))
    proven = "comma" if only_comma > only_point else "point"
    if not open_codes.size:
        return proven

    example = int(open_codes[0])
    larger = np.fmax(np.abs(point), np.abs(comma))[open_codes]
    spelled = (unicodedata.normalize("NFKC", column.texts[code]) for code in open_codes)
    grouping = {"comma" if "." in text else "point" for text in spelled}
    if only_point or only_comma:
        # One stray `12.5` must not shrink a whole column of `140.505` a thousandfold.
        enough = signed or grouping == {proven} or 20 * (only_point + only_comma) > open_codes.size
        chosen = proven if enough and not (only_point and only_comma) else None
    elif len(grouping) > 1 or not (larger % 1000).any():
        chosen = None
    else:
        chosen = _by_habit(grouping.pop(), point[point == comma], larger, continental, signed)

    if chosen is None:
        raise InvalidError(
            f"{column.cite(example)} could be {point[example]:.10g} or {comma[example]:.10g}."
            " Give --decimal point for the first, or --decimal comma for the second."
        )
    if (only_point + only_comma) < open_codes.size:
        report.assume(
            f"The {noun} {column.texts[example]!r} was read as {readings[chosen][example]:.10g};"
            " --decimal changes that."
        )
    return chosen


def _by_habit(
    grouping: str, unmarked: Floats, grouped: Floats, continental: bool, signed: bool
) -> str | None:
    """The mark for a column of `1,234` or `1.234`, where `grouping` would make them thousands."""
    largest = np.abs(unmarked).max(initial=0)
    if 500 <= largest < 1000 and grouped.min() < 2000:
        return grouping  # the count crosses from 980 to 1.020
    if largest >= 1000 and grouping == "comma":
        return None
    if (grouping == "comma") == continental:
        return grouping
    return "point" if signed and not continental else None
