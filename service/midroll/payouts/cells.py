"""A column's days or numbers. `03/04/26` and `1.234` are read as the rest of the file shows."""

import math
import re
from collections.abc import Mapping
from datetime import date

from midroll.common.errors import InvalidError
from midroll.history import dates
from midroll.history.counts import parse_number
from midroll.history.report import Report

Cells = Mapping[int, str]
"""By line."""
_MARKS = ("point", "comma")


def read_days(cells: Cells, order: str | None, report: Report) -> dict[int, date]:
    """By line. A cell that is no whole day is left out."""
    texts = {
        line: pieces.date
        for line, cell in cells.items()
        if (pieces := dates.split(cell)) and not pieces.seconds
    }
    order = order or _date_order(texts, report)
    return {line: day for line, text in texts.items() if (day := dates.parse_date(text, order))}


def _date_order(texts: Cells, report: Report) -> str:
    readings = {
        line: (dates.parse_date(text, "dmy"), dates.parse_date(text, "mdy"))
        for line, text in texts.items()
        if dates.needs_order(text)
    }
    proven = {"dmy" if dmy else "mdy" for dmy, mdy in readings.values() if bool(dmy) != bool(mdy)}
    if len(proven) == 1:
        return proven.pop()
    for line, (dmy, mdy) in readings.items():
        # Nobody writes the month first with dots.
        if dmy and mdy and dmy != mdy and (proven or "." not in texts[line]):
            raise InvalidError(
                f"{texts[line]!r} on {report.unit} {line} could be {dmy} or {mdy}. Give"
                " --date-order dmy for the first, or --date-order mdy for the second."
            )
    return "dmy"


def read_impressions(cells: Cells) -> dict[int, int]:
    """By line. Impressions are whole, so `1.234` can only be thousands."""
    found = {}
    for line, cell in cells.items():
        if whole := [number for number in _readings(cell).values() if number.is_integer()]:
            found[line] = int(max(whole, key=abs))
    return found


def read_amounts(
    cells: Cells, impressions: Cells, decimal: str | None, report: Report
) -> dict[int, float]:
    """By line. A cell that is no number is left out."""
    readings = {line: _readings(cell) for line, cell in cells.items()}
    if decimal:
        return {line: both[decimal] for line, both in readings.items() if decimal in both}
    proven = {next(iter(both)) for both in readings.values() if len(both) == 1}
    proven = proven or _marks_of_whole_numbers(impressions)
    amounts = {}
    for line, both in readings.items():
        if len(set(both.values())) == 1:
            amounts[line] = next(iter(both.values()))
        elif len(proven) == 1 and both:
            amounts[line] = both[next(iter(proven))]
        elif not proven and "." in cells[line] and both and _is_plain_csv(report):
            report.assume(
                "A point in an amount was read as a decimal point; --decimal changes that."
            )
            amounts[line] = both["point"]
        elif both:
            raise InvalidError(
                f"{cells[line]!r} on {report.unit} {line} could be {both['point']:.10g} or"
                f" {both['comma']:.10g}. Give --decimal point for the first, or --decimal comma"
                " for the second."
            )
    return amounts


def _readings(cell: str) -> dict[str, float]:
    """By decimal mark. A rounded `1.2K` is no figure to bill from."""
    cell = re.sub(r"^\((.*)\)$", r"-\1", re.sub(r"(?<=\d)[.,][-\u2013]$", "", cell))
    if re.search(r"[^\W\deE_]", cell):
        return {}
    numbers = {mark: parse_number(cell, mark) for mark in _MARKS}
    return {mark: number for mark, number in numbers.items() if not math.isnan(number)}


def _marks_of_whole_numbers(cells: Cells) -> set[str]:
    wholes = (
        [mark for mark, number in _readings(cell).items() if number.is_integer()]
        for cell in cells.values()
    )
    return {marks[0] for marks in wholes if len(marks) == 1}


def _is_plain_csv(report: Report) -> bool:
    """Where a point marks thousands, spreadsheets part their columns with semicolons."""
    return report.layout.get("separator") == "comma"
