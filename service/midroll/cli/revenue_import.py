"""`midroll revenue --import`: send a payout file's rows, and say what became of each."""

import sys
from datetime import date
from pathlib import Path
from typing import Any

from midroll.cli.history_options import print_notes
from midroll.cli.output import print_json
from midroll.client import ApiError, BreakReport, Client, DayReport
from midroll.common.errors import InvalidError, MidrollError
from midroll.common.names import printable
from midroll.history.options import ReadOptions
from midroll.history.report import plural
from midroll.payouts.columns import Chosen
from midroll.payouts.reading import Row, read_payouts

FAULTS_SHOWN = 50


def import_file(
    client: Client, path: Path, options: ReadOptions, chosen: Chosen, *, add_up: bool, as_json: bool
) -> None:
    currency = _currency(client)
    payouts = read_payouts(path, options, chosen, currency, add_up=add_up)
    print_notes(payouts.report.notes)
    try:
        results = client.report(map(_report, payouts.rows))
    except MidrollError as error:
        raise MidrollError(f"{error} Importing the file again is safe.") from error
    booked, faults = [], dict(payouts.faults)
    for row, result in zip(payouts.rows, results, strict=True):
        if isinstance(result, ApiError):
            faults |= dict.fromkeys(row.lines, str(result))
        else:
            booked.append(row)
    days = [row.subject for row in booked if isinstance(row.subject, date)]
    paid = [row for row in booked if row.status not in ("failed", "cancelled")]
    revenue = round(sum(row.revenue or 0 for row in paid), 9)
    impressions = sum(row.impressions or 0 for row in paid)
    unit = payouts.report.unit
    if as_json:
        errors = [{"line": line, "detail": fault} for line, fault in sorted(faults.items())]
        totals = {"currency": currency, "revenue": revenue, "impressions": impressions}
        print_json({"imported": len(booked), **totals, "errors": errors})
    else:
        if booked:
            span = f", from {min(days)} to {max(days)}" if days else ""
            print(
                f"Imported {plural(len(booked), 'report')} for"
                f" {plural(len({row.channel for row in booked}), 'channel')}{span}:"
                f" {revenue:,.2f} {currency} and {plural(impressions, 'impression')}.",
                flush=True,
            )
        for line, fault in sorted(faults.items())[:FAULTS_SHOWN]:
            print(f"{unit.title()} {line}: {printable(fault).rstrip('.')}.", file=sys.stderr)
    if faults:
        rest = " --json lists them all." if len(faults) > FAULTS_SHOWN and not as_json else ""
        raise InvalidError(
            f"{plural(len(faults), unit)} of {path} could not be imported.{rest} Mend the file and"
            " import it again: a report that is sent twice counts once."
        )


def _currency(client: Client) -> str:
    return client.revenue(start=date(2000, 1, 1), end=date(2000, 1, 1)).currency


def _report(row: Row) -> BreakReport | DayReport:
    if isinstance(row.subject, date):
        return DayReport(row.channel, row.subject, row.impressions, row.revenue)
    status: Any = row.status or "aired"  # the service names one that it does not know
    return BreakReport(row.channel, row.subject, status, row.impressions, row.revenue)
