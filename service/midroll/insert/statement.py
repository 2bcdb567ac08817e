"""A sponsor's statement, from the data folder alone: neither `insert` nor the service need run."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import msgspec

from midroll.common import report
from midroll.common.errors import InvalidError, NotFoundError
from midroll.common.names import spreadsheet_text
from midroll.insert.sponsors import plays
from midroll.insert.sponsors.plays import Row
from midroll.insert.sponsors.terms import Terms
from midroll.insert.state import FILE_NAME, State, read_state

_FILES = (FILE_NAME, plays.FILE_NAME)
_HOW_COUNTED = (
    "A play is one showing of a clip in a break of the live stream. It is listed only if it went "
    "out. It is cut short if the stream stopped during it, or the break was shorter than the clip.",
    "An impression is one viewer for one play. The viewer's player was playing the stream before "
    "the clip began, and then fetched some of the clip. A viewer counts once for each play, also "
    "if they reload the page. Crawlers and link previews, which do not play the stream, are left "
    "out, and so is anyone who joined during the clip.",
    "These are the server's counts, and are not audited. They show that a clip reached a player. "
    "They cannot show that someone was looking, or watched to the end.",
)


@dataclass
class Figures:
    plays: int = 0
    cut_short: int = 0
    impressions: int = 0
    amount: Decimal = Decimal(0)
    unpriced: int = 0
    """Plays that had no price."""

    def add(self, row: Row) -> None:
        self.plays += 1
        self.cut_short += row.cut_short
        self.impressions += row.impressions
        self.amount += row.revenue or 0
        self.unpriced += row.revenue is None


@dataclass
class Records:
    """What one channel's folder holds."""

    state: State
    rows: list[tuple[date, Row]]


@dataclass
class Statement:
    sponsor: str
    first: date
    last: date
    currency: str
    timezone: str
    total: Figures = field(default_factory=Figures)
    days: dict[date, Figures] = field(default_factory=dict)
    clips: dict[str, Figures] = field(default_factory=dict)
    prices: dict[Decimal, Figures] = field(default_factory=dict)
    channels: set[str] = field(default_factory=set)
    goals: list[tuple[Terms, int]] = field(default_factory=list)
    """Each with its impressions up to the period's end."""

    @property
    def amount_due(self) -> str:
        return f"{_money(self.total.amount)} {self.currency}"


def read_records(root: Path) -> list[Records]:
    found = []
    for folder in sorted({path.parent for path in root.glob("*/*") if path.name in _FILES}):
        try:
            state = read_state(folder / FILE_NAME)
        except (FileNotFoundError, msgspec.DecodeError):
            state = State(currency="", timezone="")
        days, rows = plays.BreakDays(), []
        for row in plays.read(folder / plays.FILE_NAME, state.unwritten):
            if isinstance(row, InvalidError):
                raise row
            rows.append((days.of(row), row))
        found.append(Records(state, rows))
    if not found:
        raise NotFoundError(
            f"{root} has no records. Give the --data-dir that `midroll insert` runs with."
        )
    return found


def sponsors_in(records: list[Records]) -> list[str]:
    played = {row.sponsor for each in records for _, row in each.rows if row.sponsor}
    return sorted(played | {plays.recorded_name(n) for each in records for n in each.state.deals})


def make_statement(
    records: list[Records],
    sponsor: str,
    first: date | None = None,
    last: date | None = None,
    channel: str | None = None,
) -> Statement:
    """With no dates, it covers all of the sponsor's plays."""
    if sponsor not in (known := sponsors_in(records)):
        listed = f"The sponsors are: {', '.join(known)}." if known else "None has played yet."
        raise NotFoundError(f"There is no sponsor {sponsor!r}. {listed}")
    channels = {row.channel for each in records for _, row in each.rows}
    if channel is not None and channel not in channels:
        raise NotFoundError(f"No clip has played on a channel called {channel!r}.")
    theirs = [
        Records(each.state, [(day, row) for day, row in each.rows if row.sponsor == sponsor])
        for each in records
    ]
    theirs = [each for each in theirs if each.rows or sponsor in each.state.deals] or theirs
    rows = [(d, row) for each in theirs for d, row in each.rows if channel in (None, row.channel)]
    if not (rows or (first and last)):
        raise NotFoundError(f"No clip of {sponsor} has played yet.")
    days = [day for day, _ in rows] + [day for day in (first, last) if day]
    first, last = first or min(days), last or max(days)
    billed = [
        each.state
        for each in theirs
        if any(first <= day <= last and channel in (None, row.channel) for day, row in each.rows)
    ] or [each.state for each in theirs]
    currencies = sorted({state.currency for state in billed} - {""}) or [State().currency]
    if len(currencies) > 1:
        raise InvalidError(
            f"{sponsor} has played in {' and '.join(currencies)}. Choose one --channel."
        )
    zones = ", ".join(sorted({state.timezone for state in billed} - {""})) or "the station's zone"
    statement = Statement(sponsor, first, last, currencies[0], zones)
    for day, row in sorted(rows, key=lambda pair: pair[0]):
        if first <= day <= last:
            _add(statement, day, row)
    statement.goals = _goals(theirs, statement)
    return statement


def _add(statement: Statement, day: date, row: Row) -> None:
    statement.channels.add(row.channel)
    statement.total.add(row)
    statement.days.setdefault(day, Figures()).add(row)
    statement.clips.setdefault(row.clip, Figures()).add(row)
    if row.revenue and row.impressions:
        statement.prices.setdefault(1000 * row.revenue / row.impressions, Figures()).add(row)


def _goals(records: list[Records], statement: Statement) -> list[tuple[Terms, int]]:
    """Channels that share a folder of ads share its goals."""
    deals = dict.fromkeys(
        (each.state.ads, terms)
        for each in records
        for terms in each.state.deals.get(statement.sponsor, ())
        if terms.impressions and terms.overlaps(statement.first, statement.last)
    )
    goals = []
    for ads, terms in deals:
        rows = (pair for each in records if each.state.ads == ads for pair in each.rows)
        counts = (r.impressions for day, r in rows if terms.covers(day) and day <= statement.last)
        goals.append((terms, sum(counts)))
    return goals


def as_csv(statement: Statement) -> str:
    """A row for each day with a play. Amounts are not rounded, so that they add up."""
    text = io.StringIO()
    writer = csv.writer(text)
    figures = "plays", "cut_short", "impressions", "amount", "currency"
    writer.writerow(["sponsor", "day", *figures, "goal", "goal_delivered"])
    later = statement.days.items()
    for day, each in statement.days.items():
        amount = "" if each.unpriced == each.plays else plays.plain(each.amount)
        progress: tuple[object, object] = "", ""
        if len(goals := [goal for goal in statement.goals if goal[0].covers(day)]) == 1:
            terms, delivered = goals[0]
            since = sum(it.impressions for d, it in later if d > day and terms.covers(d))
            progress = terms.impressions, delivered - since
        counts = each.plays, each.cut_short, each.impressions
        currency = spreadsheet_text(statement.currency)
        writer.writerow(
            [spreadsheet_text(statement.sponsor), day, *counts, amount, currency, *progress]
        )
    return text.getvalue()


def as_page(statement: Statement) -> str:
    total = statement.total
    where = f", on {', '.join(sorted(statement.channels))}" if statement.channels else ""
    parts = [
        report.paragraph(f"{statement.first} to {statement.last}{where}."),
        report.heading(f"Amount due: {statement.amount_due}"),
        report.paragraph(
            f"{_counted(total.impressions, 'impression')} in {_counted(total.plays, 'play')}."
        ),
    ]
    if statement.prices:
        priced = (
            (
                f"{cpm:,.2f}" if cpm == round(cpm, 2) else plays.plain(cpm),
                f"{it.impressions:,}",
                _money(it.amount),
            )
            for cpm, it in statement.prices.items()
        )
        header = f"Price per 1,000 ({statement.currency})", "Impressions", "Amount"
        parts.append(report.table(header, priced))
    if total.unpriced:
        unpriced = f"The amount leaves out {_counted(total.unpriced, 'play')} with no price."
        parts.append(report.paragraph(unpriced, warning=True))
    if statement.goals:
        parts.append(report.heading("Progress to the goal"))
        parts += [_progress(terms, count, statement.last) for terms, count in statement.goals]
    if total.plays:
        parts += [report.heading("By day"), _table("Day", statement.days.items(), total)]
        rounding = "The total is rounded once, so the days may not add up to its last digit."
        parts.append(report.paragraph(f"Days are in {statement.timezone}. {rounding}"))
        parts += [report.heading("By clip"), _table("Clip", sorted(statement.clips.items()), total)]
    parts += [report.heading("How impressions are counted"), *map(report.paragraph, _HOW_COUNTED)]
    return report.page(f"Statement for {statement.sponsor}", parts)


def _progress(terms: Terms, delivered: int, last: date) -> str:
    goal = terms.impressions or 1
    dates = "".join(f" {w} {day}" for w, day in (("from", terms.start), ("to", terms.until)) if day)
    said = f"{delivered:,} of the {goal:,} impressions ordered{dates} are delivered"
    said += f" ({100 * delivered // goal}%), counting to {last}."
    if delivered > goal:
        said += f" A play reaches everyone at once, so the last went {delivered - goal:,} over."
    bar = f'<progress max="{goal}" value="{min(delivered, goal)}" style="width: 100%"></progress>'
    return report.paragraph(said) + bar


def _table(key: str, rows: Iterable[tuple[object, Figures]], total: Figures) -> str:
    def cells(name: object, it: Figures) -> tuple[object, ...]:
        amount = "" if it.unpriced == it.plays else _money(it.amount)
        return name, f"{it.plays:,}", f"{it.cut_short:,}", f"{it.impressions:,}", amount

    header = key, "Plays", "Cut short", "Impressions", "Amount"
    return report.table(header, (cells(*row) for row in (*rows, ("Total", total))))


def _money(amount: Decimal) -> str:
    return f"{amount.quantize(Decimal('0.01'), ROUND_HALF_UP):,}"


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
