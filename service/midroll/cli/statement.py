"""`midroll statement`."""

import calendar
import re
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from midroll.common.errors import InvalidError
from midroll.common.files import check_writable, default_data_dir, write_atomically
from midroll.common.names import printable


def command(
    sponsor: Annotated[
        str | None, typer.Argument(metavar="SPONSOR", help="The name of its folder of ads.")
    ] = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="The period. Default: all its plays.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="The period's first day.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The period's last day.")
    ] = None,
    channel: Annotated[str | None, typer.Option(help="Only this channel. Default: all.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The page to write, or a folder for it. The CSV goes beside it."),
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="The one that `insert` runs with. Default: ~/.local/share/midroll.",
            envvar="MIDROLL_DATA_DIR",
            show_envvar=False,
        ),
    ] = None,
) -> None:
    """Write a sponsor's statement of what `insert` played, as a page and as CSV."""
    from midroll.insert import statement

    first, last = _period(month, start, end)
    records = statement.read_records((data_dir or default_data_dir()) / "insert")
    if sponsor is None:
        known = ", ".join(statement.sponsors_in(records))
        raise InvalidError(
            f"Name one of the sponsors: {known}." if known else "No sponsor has played."
        )
    made = statement.make_statement(records, sponsor.rstrip("/"), first, last, channel)
    stem = re.sub(r"[^\w]+", "-", f"statement-{made.sponsor[:50]}-{made.first}-to-{made.last}")
    if out is None or out.is_dir():
        out = (out or Path()) / stem
    elif out.suffix.lower() in (".html", ".csv"):
        out = out.with_suffix("")
    page, table = (out.with_name(out.name + suffix) for suffix in (".html", ".csv"))
    if table.name in ("plays.csv", "delivery.csv"):
        raise InvalidError(f"--out: {table.name} is the name of a record; choose another.")
    for path in (page, table):
        check_writable(path)
    write_atomically(page, statement.as_page(made))
    write_atomically(table, statement.as_csv(made).encode("utf-8-sig"))
    print(printable(f"{made.sponsor}, {made.first} to {made.last}"))
    print(f"Plays: {made.total.plays:,}. Impressions: {made.total.impressions:,}.")
    print(printable(f"Amount due: {made.amount_due}"))
    if made.total.unpriced:
        print(f"Plays with no cpm, which the amount leaves out: {made.total.unpriced:,}.")
    print(printable(f"Wrote {page} and {table}"))


def _period(month: str | None, start: str | None, end: str | None) -> tuple[date | None, ...]:
    if month is not None:
        if start or end:
            raise InvalidError("Give --month, or --from and --to, but not both.")
        day = _day(f"{month}-01", "--month", "2026-03")
        return day, day.replace(day=calendar.monthrange(day.year, day.month)[1])
    first = None if start is None else _day(start, "--from", "2026-03-01")
    last = None if end is None else _day(end, "--to", "2026-03-31")
    if first and last and last < first:
        raise InvalidError("--to is before --from.")
    return first, last


def _day(text: str, flag: str, example: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InvalidError(f"{flag}: write it as {example}.") from None
