"""Tables that spread a time over several places, such as days down the side and hours across."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from midroll.history import names
from midroll.history.counts import kind_of
from midroll.history.options import ReadOptions
from midroll.history.report import Report, listed
from midroll.history.table import Table, check_size
from midroll.history.times import shape_of

_SEARCHED_ROWS = 20
_RANGE = re.compile(r"^(\d\d?(?::\d\d)?) ?[-\u2013~] ?\d\d?(?::\d\d)?$")
_HOUR = re.compile(r"(?:h|hour)?[ _]?([012]?\d) ?(?:([ap]m)|h|uhr|[時时点點시])?", re.IGNORECASE)


def unpivot(table: Table, options: ReadOptions, report: Report) -> Table | None:
    """A row for each cell under a time, or None for any other table."""
    top: list[list[str]] = table.cells[:_SEARCHED_ROWS].tolist()
    for position, header in enumerate(top[:-1]):
        times = _headings(header, top[position + 1 :])
        if times and not any(header[column] in options.viewers_column for column in times):
            break
    else:
        return None
    report.layout["header"] = f"{report.unit} {table.lines[position]}"
    report.skip("above the header", table.lines[:position], " ".join(top[0]).strip())
    shown = listed([header[column] for column in times], 2)
    report.assume(f"The headings {shown} were read as the times of the counts below them.")
    body = table.rows(slice(position + 1, None))
    body = body.rows(~(body.cells == table.cells[position]).all(axis=1))
    # A figure for the whole row, such as its peak, would pass for the count.
    kept = [i for i, name in enumerate(header) if i not in times and names.role(name) != "viewers"]
    rows = len(body.lines) * len(times)
    check_size(rows, rows * (len(kept) + 2))
    cells: Any = np.column_stack(
        [
            body.cells[:, kept].repeat(len(times), axis=0),
            np.tile(np.array(list(times.values()), body.cells.dtype), len(body.lines)),
            body.cells[:, list(times)].ravel(),
        ]
    )
    titles = [*(header[column] for column in kept), "time", "value"]
    return Table(cells, body.lines.repeat(len(times)), np.full(rows, len(titles)), titles)


def join_date(table: Table) -> Table:
    """Columns `year`, `month` and `day` become one more, `date`."""
    keys = list(map(names.key, table.names or []))
    if "date" in keys or not {"year", "month", "day"} <= set(keys):
        return table
    year, month, day = (table.cells[:, keys.index(part)] for part in ("year", "month", "day"))
    cells: Any = np.column_stack([table.cells, year + "-" + month + "-" + day])
    return Table(cells, table.lines, table.widths, [*(table.names or []), "date"])


def _headings(row: list[str], below: list[list[str]]) -> dict[int, str]:
    """By column, the times in a row that stands above numbers."""
    row = [_RANGE.sub(r"\1", cell) for cell in row]
    times = {column: cell for column, cell in enumerate(row) if kind_of(cell) == "time"}
    if not times:
        hours = {i: found for i, cell in enumerate(row) if (found := _HOUR.fullmatch(cell))}
        steps = {(int(b[1]) - int(a[1])) % 12 for a, b in pairwise(hours.values())}
        # Bare numbers are hours only if they count on evenly, beside a column of days.
        if len(hours) > 2 and steps in ({1}, {2}, {3}) and "date" in map(shape_of, below[0]):
            times = {i: f"{hour[1]}:00 {hour[2] or ''}".strip() for i, hour in hours.items()}
    if len(times) < 2:
        return {}
    kinds = [kind_of(each[column]) for each in below[:5] for column in times]
    above_numbers = "number" in kinds[: 2 * len(times)] and kinds.count("number") > kinds.count(
        "text"
    )
    return times if above_numbers and "time" not in kinds else {}
