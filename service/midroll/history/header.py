"""Finds the header among titles and export details, and drops the rows that are not data."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import names
from midroll.history.counts import kind_of
from midroll.history.options import ReadOptions
from midroll.history.pivots import join_date, unpivot
from midroll.history.report import Report
from midroll.history.table import Table, check_width
from midroll.model.arrays import Mask

_SEARCHED_ROWS = 100
_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean|max|peak):?", re.IGNORECASE)


def data_rows(table: Table, options: ReadOptions, report: Report) -> Table:
    """The rows below the header, with its names if there is one."""
    table = _drop(table, (table.cells == "").all(axis=1), "empty", report)
    if len(table.lines):
        check_width(int(np.median((table.cells != "").sum(axis=1))))
    table = _drop(table, _totals(table), "totals", report)
    if table.names is None and len(table.lines):
        table = unpivot(table, options, report) or _below_header(table, report)
    if not len(table.lines):
        raise InvalidError("it holds no rows of counts. Check the export that made it.")
    return join_date(table)


def _drop(table: Table, unwanted: Mask, reason: str, report: Report) -> Table:
    if unwanted.any():
        example = " ".join(filter(None, table.cells[np.argmax(unwanted)].tolist()))
        report.skip(reason, table.lines[unwanted], example or None)
    return table.rows(~unwanted)


def _below_header(table: Table, report: Report) -> Table:
    top: list[list[str]] = table.cells[:_SEARCHED_ROWS].tolist()
    position = _find_header(top)
    if position is None:
        report.layout["header"] = "none"
        return _drop_ragged(table, 0, report)
    report.layout["header"] = f"{report.unit} {table.lines[position]}"
    report.skip("above the header", table.lines[:position], " ".join(top[0]).strip())
    header = table.cells[position]
    table = replace(table.rows(slice(position + 1, None)), names=top[position])
    table = _drop(table, (table.cells == header).all(axis=1), "the header again", report)
    return _drop_ragged(table, int(np.flatnonzero(header != "")[-1]) + 1, report)


def _find_header(top: list[list[str]]) -> int | None:
    kinds = [list(map(kind_of, row)) for row in top]
    roles = [{names.role(cell) for cell in row} - {None} for row in top]
    evident = [
        at
        for at, row in enumerate(kinds)
        if {"time", "viewers"} <= roles[at] and not {"time", "number"} & set(row)
    ]
    if evident:
        # A row of group names or of units can look like a header too, but has fewer names.
        return max(
            (at for at in evident if at <= evident[0] + 2), key=lambda at: kinds[at].count("text")
        )

    # Otherwise it is the likeliest row above the first that looks like the data.
    usual = [
        Counter(column).most_common(1)[0][0] for column in zip(*kinds[len(top) // 2 :], strict=True)
    ]
    typed = [column for column, kind in enumerate(usual) if kind in ("time", "number")]
    start = next(
        (
            at
            for at, row in enumerate(kinds)
            if all(row[column] == usual[column] for column in typed)
        ),
        len(top) // 2,
    )
    candidates = [
        (len(roles[at]), len(row) - row.count("empty"), at)
        for at, row in enumerate(kinds[: start if typed else 1])
        if "time" not in row
        and any(row[column] == "text" for column in typed or range(len(row)))
        and (len(typed) <= 1 or len(row) - row.count("empty") > 1 or row[0] == "empty")
        and ("number" not in row or "time" in roles[at])
    ]
    return max(candidates)[-1] if candidates else None


def _drop_ragged(table: Table, named: int, report: Report) -> Table:
    """Cells have slipped in a row with a stray separator (an unquoted 1,234) or a lost one."""
    if report.layout["format"] == "xlsx" or not len(table.lines):
        return table  # a workbook's cells keep their places, so spare ones are notes in the margin
    filled = table.cells != ""
    used = filled.shape[1] - np.argmax(filled[:, ::-1], axis=1)
    width = named or int(np.quantile(used, 0.5, method="lower"))
    overlong = used > width
    if overlong.mean() > 0.5:
        raise InvalidError(
            f"{report.unit} {table.lines[np.argmax(overlong)]} and most others have more cells"
            " than the header has names. Name every column, put quotes round numbers such as"
            " 1,234, or give --separator."
        )
    table = _drop(table, overlong, "more cells than the other rows", report)
    short = table.widths < width
    if short.mean() <= 0.2:  # more than that is a habit of leaving off empty cells
        table = _drop(table, short, "fewer cells than the other rows", report)
    return replace(table, cells=table.cells[:, :width], names=table.names and table.names[:width])


def _totals(table: Table) -> Mask:
    totals = np.zeros(len(table.lines), dtype=bool)
    for row in range(max(1, len(totals) - 5), len(totals)):
        cells = table.cells[row].tolist()
        labelled = [at for at, cell in enumerate(cells) if _TOTALS.fullmatch(cell)]
        totals[row] = (
            bool(labelled)
            and "time" not in map(kind_of, cells)
            and "number" in map(kind_of, cells)
            and (table.cells[:, labelled[0]] == cells[labelled[0]]).sum() == 1
        )
    return totals
