"""`midroll revenue`: print the books, or import what a platform paid."""

import sys
from datetime import date
from enum import StrEnum
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from midroll.cli.advice import DEFAULT_URL
from midroll.cli.output import JsonFlag, console, print_json, warn
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.client import Revenue, RevenueRow


class By(StrEnum):
    DAY = "day"
    MONTH = "month"
    CHANNEL = "channel"
    GROUP = "group"


class Clock(StrEnum):
    LIVE = "live"
    REPLAY = "replay"


def _reading(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Importing")


def _column(role: str, text: str) -> Any:
    return _reading(f"--{role}-column", "COLUMN", text)


def command(
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The first day. Default: the first kept."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The last day, which is included.")
    ] = None,
    by: Annotated[By | None, typer.Option(help="What a row is. Default: day.")] = None,
    channel: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only this channel; or the one that a file is of."),
    ] = None,
    group: Annotated[str | None, typer.Option(metavar="NAME", help="Only this group.")] = None,
    clock: Annotated[
        Clock | None, typer.Option(help="Live figures, or those of replays. Default: live.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every figure as CSV.")] = False,
    as_json: JsonFlag = False,
    url: Annotated[
        str, typer.Option(help="The service. A key, if it needs one, is read from MIDROLL_API_KEY.")
    ] = DEFAULT_URL,
    file: Annotated[
        Path | None, _reading("--import", "FILE", "Book a CSV or xlsx of revenue by day or break.")
    ] = None,
    add_up: Annotated[
        bool,
        typer.Option(
            "--sum", help="Add up the rows of one day or break.", rich_help_panel="Importing"
        ),
    ] = False,
    channel_column: Annotated[
        str | None, _column("channel", "By name or number, or 'none'.")
    ] = None,
    day_column: Annotated[str | None, _column("day", "The days' column.")] = None,
    break_column: Annotated[str | None, _column("break", "The break ids' column.")] = None,
    impressions_column: Annotated[str | None, _column("impressions", "Or 'none'.")] = None,
    revenue_column: Annotated[str | None, _column("revenue", "The amounts' column.")] = None,
    date_order: Annotated[
        str | None, _reading("--date-order", "dmy|mdy|ymd", "How to read 03/04/26.")
    ] = None,
    decimal: Annotated[
        str | None, _reading("--decimal", "point|comma", "How to read 1.234.")
    ] = None,
    separator: Annotated[str | None, _reading("--separator", "CHARACTER", "Or tab.")] = None,
    encoding: Annotated[str | None, _reading("--encoding", "NAME", "Such as cp1252.")] = None,
    sheet: Annotated[str | None, _reading("--sheet", "NAME", "The sheet of a workbook.")] = None,
) -> None:
    """Print revenue by day, month, channel or group, or import what a platform paid."""
    from midroll.client import Client

    columns = _given(
        channel=channel_column,
        day=day_column,
        impressions=impressions_column,
        revenue=revenue_column,
        **{"break": break_column},
    )
    reading = _given(
        date_order=date_order, decimal=decimal, separator=separator, encoding=encoding, sheet=sheet
    )
    if file:
        from midroll.cli.revenue_import import import_file
        from midroll.history.options import ReadOptions

        unused = _given(**{"from": start}, to=end, by=by, group=group, clock=clock, csv=as_csv)
        _refuse(list(unused), "does not go with --import, which sends the whole file")
        with Client(url, timeout=120) as client:
            options = ReadOptions(channel=channel, **reading)
            import_file(client, file, options, columns, add_up=add_up, as_json=as_json)
        return
    for_files = [*(f"{role}-column" for role in columns), *reading, *_given(sum=add_up)]
    _refuse(for_files, "needs --import")
    if as_csv and as_json:
        raise InvalidError("Give --csv or --json, not both.")
    by = by or By.DAY
    query = _given(channel=channel, group=group, clock=clock and clock.value, by=by.value)
    query |= _given(start=_day(start, "--from"), end=_day(end, "--to"))
    with Client(url, timeout=120) as client:
        if as_csv:
            sys.stdout.flush()
            # As bytes: the text has its own line ends, and is UTF-8 whatever the terminal is.
            sys.stdout.buffer.writelines(map(str.encode, client.revenue_csv(**query)))
            return
        books = client.revenue(**query)
    for warning in books.warnings:
        warn(warning)
    if as_json:
        print_json(books.model_dump(mode="json", exclude_unset=True))
    else:
        _show(books, by)


def _given(**flags: Any) -> dict[Any, Any]:
    return {name: value for name, value in flags.items() if value not in (None, False)}


def _refuse(flags: list[str], why: str) -> None:
    if flags:
        raise InvalidError(f"--{flags[0].replace('_', '-')} {why}.")


def _day(text: str | None, flag: str) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InvalidError(f"{flag} takes a date such as 2026-03-01, not {text!r}.") from None


def _show(books: "Revenue", by: By) -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # not every locale has every name's letters
    out = console()
    if not books.rows:
        out.print("Nothing is booked for that choice.")
        return
    rows = [[str(getattr(row, by) or "(none)"), *_figures(row)] for row in books.rows]
    figures = ["Breaks", "Impressions", "Reported", "Estimated", "Revenue"]
    table = plain_table([by.title()], figures, rows)
    table.add_section()
    table.add_row("Total", *_figures(books.total))
    out.print(table)
    out.print(f"\nIn {books.currency}. Days begin at midnight, {books.timezone}.")
    out.print("Revenue is what was reported, plus the estimate for whatever has no report yet.")


def _figures(row: "RevenueRow") -> list[str]:
    money = row.reported_revenue, row.estimated_revenue, row.revenue
    return [f"{row.breaks:,}", f"{row.impressions:,}", *(f"{each:,.2f}" for each in money)]
