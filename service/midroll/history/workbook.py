"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from openpyxl.reader.excel import ExcelReader

from midroll.common.errors import InvalidError, MidrollError
from midroll.history.counts import kind_of
from midroll.history.options import ReadOptions
from midroll.history.report import Report, listed
from midroll.history.table import MAX_TEXT, NumberedRow, Table, check_size, gather, number_text
from midroll.history.workbook_limits import BoundedArchive


def read_workbook(content: bytes, options: ReadOptions, report: Report) -> Table:
    report.unit = "row"
    try:
        archive = BoundedArchive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no counts
            reader = ExcelReader(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            reader.archive = archive
            reader.read()
            book = reader.wb
            try:
                sheet = _choose_sheet(book.worksheets, options.sheet, report)
                report.layout |= {"format": "xlsx", "sheet": sheet.title}
                return gather(_rows(sheet))
            finally:
                book.close()
    except MidrollError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InvalidError(f"the workbook is damaged ({error!r}). Save it again.") from error


def _choose_sheet(sheets: list[Any], given: str | None, report: Report) -> Any:
    titles = [sheet.title for sheet in sheets]
    if given is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == given.strip().casefold():
                return sheet
        raise InvalidError(f"it has no sheet {given!r}. Give --sheet one of {listed(titles)}.")
    for wanted in ({"time", "number"}, {"number"}):
        found = [sheet for sheet in sheets if _has_rows_of(wanted, sheet)]
        if len(found) > 1:
            names = listed([sheet.title for sheet in found])
            raise InvalidError(f"several sheets could hold the counts: {names}. Give --sheet.")
        if found:
            if len(sheets) > 1:
                report.assume(f"Only the sheet {found[0].title!r} was read; --sheet picks another.")
            return found[0]
    return sheets[0]


def _has_rows_of(kinds: set[str], sheet: Any) -> bool:
    return sum(kinds <= set(map(kind_of, row)) for _, row in islice(_rows(sheet), 200)) > 1


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # some exporters declare one cell, which would hide the rest
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += len(values)
        check_size(number, cells)
        row = list(map(_text, values))
        while row and not row[-1]:
            row.pop()
        yield number, row


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        # Excel keeps a time as a fraction of a day, so a filled-down minute drifts to :59.998.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(value.date() if value.time() == time() else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return number_text(value) if isinstance(value, float) else str(value)[:MAX_TEXT]
