"""From a payout file to the reports that it holds."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from midroll.common.errors import InvalidError, MidrollError
from midroll.common.names import from_spreadsheet_text
from midroll.history.counts import is_marker
from midroll.history.formats import read_table
from midroll.history.names import key
from midroll.history.options import ReadOptions
from midroll.history.report import Report, listed, plural
from midroll.history.table import Table
from midroll.payouts import currencies
from midroll.payouts.cells import read_amounts, read_days, read_impressions
from midroll.payouts.columns import Chosen, Header, Role, find_header, no_header

_TOTAL = re.compile(
    r"\b((sub)?tota(l|ls|le|al|les)|sum|summe|somme|\w*gesamt\w*|average|mean)\b|合計|итого",
    re.IGNORECASE,
)
_REPORTED: tuple[Role, ...] = ("break", "impressions", "revenue")
_Cells = dict[Role, dict[int, str]]
"""Each column's cells that say something, by line."""


class Row(NamedTuple):
    """One report, of a day or of a break, and the lines that it came from."""

    lines: list[int]
    channel: str
    subject: date | str
    status: str | None
    impressions: int | None
    revenue: float | None


@dataclass
class Payouts:
    report: Report
    rows: list[Row] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    """By line: why it cannot be imported."""


def read_payouts(
    path: Path, options: ReadOptions, chosen: Chosen, currency: str, *, add_up: bool = False
) -> Payouts:
    """`currency` is that of the books. With `add_up`, rows of one day or break are summed."""
    try:
        table, header, report = _open(path, options, chosen)
        sheet = _Sheet(table, header, options, report)
        sheet.check_currency(currency)
        return sheet.payouts(add_up)
    except MidrollError as error:
        if str(error).startswith(f"Cannot read {path}"):
            raise
        raise type(error)(f"Cannot import {path}: {error}") from None


def _open(path: Path, options: ReadOptions, chosen: Chosen) -> tuple[Table, Header, Report]:
    """Commas in titles and amounts can outnumber the true separator, so the header decides."""
    tables = []
    for separator in [options.separator] if options.separator else [None, ";", "\t", ","]:
        report = Report()
        tables.append(table := read_table(path, replace(options, separator=separator), report))
        if table.names is not None:
            raise InvalidError("it is not a table. Save it as CSV or xlsx.")
        if header := find_header(table, chosen, report):
            return table, header, report
        if "separator" not in report.layout:
            break
    raise no_header(tables[0])


class _Sheet:
    def __init__(self, table: Table, header: Header, options: ReadOptions, report: Report) -> None:
        self._header, self._report, self._only = header, report, options.channel
        if "channel" not in header.columns and not options.channel:
            raise InvalidError("no column names the channel. Give --channel, or --channel-column.")
        grid: list[list[str]] = table.cells.tolist()
        lines: list[int] = table.lines.tolist()
        below = slice(header.row + 1, None)
        self._titles = dict(zip(lines[: header.row], grid[: header.row], strict=True))
        self._rows = {
            line: row
            for line, row in zip(lines[below], grid[below], strict=True)
            if any(row) and row != header.names
        }
        self._widths = dict(zip(lines, table.widths.tolist(), strict=True))
        self._named = max(place for place, name in enumerate(header.names) if name) + 1
        short = sum(self._widths[line] < self._named for line in self._rows)
        self._ragged = short > len(self._rows) / 2

        self._cells: _Cells = defaultdict(dict)
        for role, column in header.columns.items():
            self._cells[role] = {
                line: row[column]
                for line, row in self._rows.items()
                if row[column] and (role in ("channel", "status") or not is_marker(row[column]))
            }
        self._signs, numbers = dict[int, str](), dict[int, str]()
        for line, cell in self._cells["revenue"].items():
            number, sign = currencies.without_sign(cell)
            numbers[line] = "0" if sign and number == "-" else number  # an accountant's zero
            if sign:
                self._signs[line] = sign
        self._days = read_days(self._cells["day"], options.date_order, report)
        self._impressions = read_impressions(self._cells["impressions"])
        self._amounts = read_amounts(numbers, self._cells["impressions"], options.decimal, report)
        self._rows_of = Counter[str | None](self._cells["channel"].values())
        self._sum_of_all = sum(self._amounts.values())
        self._of_day = defaultdict[date | None, list[float]](list)
        for line, amount in self._amounts.items():
            self._of_day[self._days.get(line)].append(amount)
        # Beside a break, a day only says when it ran. A row that has lost its break must not
        # replace that whole day.
        self._dated_breaks = bool(self._cells["break"].keys() & self._cells["day"].keys())

    def check_currency(self, books: str) -> None:
        if "revenue" not in self._header.columns:
            return
        unit, name = self._report.unit, self._header.names[self._header.columns["revenue"]]
        shown = [
            (sign, f"{unit} {line}")
            for line, sign in (*self._signs.items(), *self._cells["currency"].items())
            if line in self._amounts and self._is_wanted(line)
        ]
        if in_name := currencies.sign_in_name(name):
            shown.append((in_name, f"the column {name!r}"))
        if all(sign in ("$", "kr", "¥") for sign, _ in shown):  # these leave it open
            notes = {line: row for line, row in self._rows.items() if self._is_note(line)}
            for line, row in (self._titles | notes).items():
                if in_title := currencies.sign_in_title(" ".join(row)):
                    shown.append((in_title, f"by {unit} {line}, it"))
        for sign, where in dict(reversed(shown)).items():
            currencies.check_currency(sign, where, books)

    def payouts(self, add_up: bool) -> Payouts:
        payouts, skipped = Payouts(self._report), defaultdict[str, list[int]](list)
        same: dict[tuple[str, date | str], list[Row]] = defaultdict(list)
        spoiled = set[tuple[str | None, date | str | None]]()
        for line in self._rows:
            if reason := self._why_no_report(line):
                skipped[reason].append(line)
            elif fault := self._fault(line):
                payouts.faults[line] = fault
                spoiled.add((self._channel(line), self._subject(line)))
            else:
                row = self._row(line)
                same[row.channel, row.subject].append(row)
        for subject, rows in same.items():
            if subject in spoiled:  # the rest of its rows would pass for the whole
                fault = "another row of the same day or break is wrong"
                payouts.faults |= {row.lines[0]: fault for row in rows}
            elif add_up:
                payouts.rows.append(_sum(rows))
            else:
                self._refuse_rivals(rows)
                skipped["a repeat"] += [row.lines[0] for row in rows[1:]]
                payouts.rows.append(rows[0])
        for reason, lines in skipped.items():
            self._report.skip(reason, lines)
        if not payouts.rows and not payouts.faults:
            channels = list(dict.fromkeys(self._cells["channel"].values()))
            if self._only and channels:
                raise InvalidError(
                    f"it reports nothing of {self._only!r}. It has {listed(channels)}."
                )
            raise InvalidError("it has no rows with figures below its header.")
        self._note_missing_revenue(payouts.rows)
        if not payouts.faults and not skipped["another channel"]:
            self._check_total(skipped["a total"], payouts.rows)
        return payouts

    def _channel(self, line: int) -> str | None:
        if "channel" not in self._header.columns:
            return self._only
        return from_spreadsheet_text(self._cells["channel"].get(line, "")) or None

    def _is_wanted(self, line: int) -> bool:
        return not self._only or self._channel(line) in (None, self._only)

    def _subject(self, line: int) -> date | str | None:
        break_id = self._cells["break"].get(line)
        if break_id and _TOTAL.search(break_id):
            return None
        return break_id or (None if self._dated_breaks else self._days.get(line))

    def _is_note(self, line: int) -> bool:
        figures = line in self._amounts or line in self._impressions
        return not figures and not self._subject(line) and sum(map(bool, self._rows[line])) <= 2

    def _why_no_report(self, line: int) -> str | None:
        cells = self._cells
        if not self._subject(line):
            said = cells["day"].get(line, "") + cells["break"].get(line, "")
            # A channel may be called Total, and have a wrong day.
            if _TOTAL.search(said or " ".join(self._rows[line])):
                return "a total"
            if not said and line not in cells["channel"] and self._is_the_sum(line):
                return "a total"
            if self._is_note(line) and self._rows_of[cells["channel"].get(line)] <= 1:
                return "a note"
        elif _TOTAL.fullmatch(cells["channel"].get(line, "")) and self._is_the_days_sum(line):
            return "a day's total"
        elif not any(line in cells[role] for role in _REPORTED) and not self._slipped(line):
            return "no figure yet"
        return None if self._is_wanted(line) else "another channel"

    def _is_the_sum(self, line: int) -> bool:
        """Of all the other rows."""
        amount = self._amounts.get(line)
        return amount is not None and _agrees(2 * amount, self._sum_of_all, len(self._amounts))

    def _is_the_days_sum(self, line: int) -> bool:
        amount, amounts = self._amounts.get(line), self._of_day[self._days.get(line)]
        return amount is not None and _agrees(2 * amount, sum(amounts), len(amounts))

    def _slipped(self, line: int) -> str | None:
        if "separator" not in self._report.layout:
            return None  # a workbook's cells keep their places
        if any(self._rows[line][self._named :]):
            return "it has more cells than the header; put quotes round a number such as 12,50"
        if self._widths[line] < self._named and not self._ragged:
            return "it has fewer cells than the header"
        return None

    def _fault(self, line: int) -> str | None:
        cells = self._cells
        if slipped := self._slipped(line):
            return slipped
        if not self._channel(line):
            return "it names no channel"
        if not self._subject(line):
            if line in cells["day"] and not self._dated_breaks:
                return f"{cells['day'][line][:60]!r} is not a whole day, such as 2026-03-01"
            return f"it names no {'break' if 'break' in self._header.columns else 'day'}"
        if line in cells["impressions"] and line not in self._impressions:
            return f"{cells['impressions'][line][:60]!r} is not a whole number of impressions"
        if line in cells["revenue"] and line not in self._amounts:
            return f"{cells['revenue'][line][:60]!r} is not an amount"
        return None

    def _row(self, line: int) -> Row:
        channel, subject = self._channel(line), self._subject(line)
        assert channel
        assert subject
        status = key(self._cells["status"].get(line, "")) if isinstance(subject, str) else None
        figures = self._impressions.get(line), self._amounts.get(line)
        return Row([line], channel, subject, status or None, *figures)

    def _refuse_rivals(self, rows: list[Row]) -> None:
        first = rows[0]
        for row in rows[1:]:
            if self._rows[row.lines[0]] != self._rows[first.lines[0]]:
                raise InvalidError(
                    f"{self._report.unit}s {first.lines[0]} and {row.lines[0]} both report"
                    f" {str(row.subject)[:60]!r} of {row.channel!r}, and one would replace the"
                    " other. Remove the wrong one, or give --sum if they are parts of a whole."
                )

    def _note_missing_revenue(self, rows: list[Row]) -> None:
        lines = [row.lines[0] for row in rows if row.revenue is None and row.impressions]
        if lines and "revenue" in self._header.columns:
            self._report.assume(
                f"Impressions came without revenue in {plural(len(lines), 'row')}, first on"
                f" {self._report.unit} {lines[0]}. What was booked as their revenue stands."
            )

    def _check_total(self, totals: list[int], rows: list[Row]) -> None:
        """A total that differs shows rows that were cut off, or misread."""
        stated = {line: self._amounts[line] for line in totals if line in self._amounts}
        amounts = [row.revenue for row in rows if row.revenue is not None]
        if not stated or _agrees(sum(stated.values()), sum(amounts), len(amounts)):
            return
        line = max(stated, key=stated.__getitem__)
        if not _agrees(stated[line], sum(amounts), len(amounts)):
            self._report.assume(
                f"The total on {self._report.unit} {line} is {stated[line]:,.2f}, but the rows add"
                f" up to {sum(amounts):,.2f}. Check that none is missing."
            )


def _agrees(stated: float, added: float, rows: int) -> bool:
    """Each row may have been rounded to a cent."""
    return abs(stated - added) <= 0.005 * (rows + 1)


def _sum(rows: list[Row]) -> Row:
    impressions = [row.impressions for row in rows if row.impressions is not None]
    amounts = [row.revenue for row in rows if row.revenue is not None]
    return rows[-1]._replace(
        lines=[row.lines[0] for row in rows],
        impressions=sum(impressions) if impressions else None,
        revenue=round(sum(amounts), 9) if amounts else None,
    )
