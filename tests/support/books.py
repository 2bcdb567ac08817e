"""Reading the books over HTTP, and what a ledger says that they must hold."""

import csv
import io
from collections import Counter, defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

FROM_LEDGER = (
    *("breaks", "aired", "impressions"),
    *("reported_revenue", "estimated_revenue", "revenue", "expected_revenue"),
)


def read_books(get, by="day", **query):
    """Rows by key, from every page. The total is checked against them on each page."""
    rows, totals, query = {}, [], {"by": by, **query}
    while True:
        reply = get("/v1/revenue", params=query)
        assert reply.status_code == 200, reply.text
        page = reply.json()
        for row in page["rows"]:
            key = row.pop(by)
            assert key not in rows
            rows[key] = row
        totals.append(page["total"])
        if not page["next_cursor"]:
            break
        query["cursor"] = page["next_cursor"]
    for total in totals:
        summed = {name: sum(row[name] for row in rows.values()) for name in total}
        assert total == pytest.approx(summed, abs=1e-6)
    return rows


def read_csv(get, by="day", **query):
    reply = get("/v1/revenue", params={"by": by, "format": "csv", **query})
    assert reply.status_code == 200, reply.text
    return {
        row.pop(by) or None: {name: float(text) for name, text in row.items()}
        for row in csv.DictReader(io.StringIO(reply.text))
    }


def day_of(entry, zone="UTC"):
    started = datetime.fromisoformat(entry["started_at"] or entry["starts_at"])
    return started.astimezone(ZoneInfo(zone)).date().isoformat()


def figures_of(entry):
    if entry["status"] in ("failed", "cancelled"):
        return Counter()
    estimate = entry["expected_revenue"] if entry["revenue"] is None else 0
    return Counter(
        breaks=1,
        aired=int(entry["status"] == "aired"),
        impressions=entry["impressions"] or 0,
        reported_revenue=entry["revenue"] or 0,
        estimated_revenue=estimate,
        revenue=estimate + (entry["revenue"] or 0),
        expected_revenue=entry["expected_revenue"],
    )


def sum_by(key, lines):
    """`lines` are pairs of labels and figures."""
    sums = defaultdict(Counter)
    for labels, figures in lines:
        sums[labels[key]].update(figures)
    return sums


def ledger_lines(entries, zone="UTC", group=lambda entry: None):
    for entry in entries:
        day = day_of(entry, zone)
        labels = {"day": day, "month": day[:7], "channel": entry["channel"], "group": group(entry)}
        yield labels, figures_of(entry)


def replace_day(lines, labels, *, revenue):
    """The lines after a report for a channel's whole day, which was spent in one group."""
    money = {"reported_revenue", "estimated_revenue", "revenue"}
    kept = [
        (theirs, {n: v for n, v in figures.items() if n not in money})
        if (theirs["channel"], theirs["day"]) == (labels["channel"], labels["day"])
        else (theirs, figures)
        for theirs, figures in lines
    ]
    report = {"reported_revenue": revenue, "revenue": revenue}
    return [*kept, (labels | {"month": labels["day"][:7]}, report)]


def differences(rows, expected, names=FROM_LEDGER, tolerance=1e-6):
    return [
        f"{key} has {name} {found}, not {wanted}"
        for key in {*rows, *expected}
        for name in names
        for found, wanted in [(rows.get(key, {}).get(name, 0), expected.get(key, {}).get(name, 0))]
        if abs(found - wanted) > tolerance
    ]
