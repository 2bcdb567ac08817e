"""What breaks, and reports for whole days, add to a channel's days.

A day's report replaces that day's revenue or impressions for good: later changes to its breaks
move only the other figures.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from midroll.schedule import books, days, twins
from midroll.schedule.dates import day_of
from midroll.schedule.effects import Booked, Break, BreakChange, DayEntry, Effects
from midroll.schedule.state import State
from midroll.schedule.tally import MILLIONTHS, Tally, millionths

Groups = Mapping[str, Tally]
"""One day of one channel, by the groups that it was in that day."""


def book_breaks(state: State, group: str, effects: Effects, zone: ZoneInfo) -> list[DayEntry]:
    """Mark each changed break with its place in the books, and return what the changes add.

    A stored break with no mark is from before there were books and groups, so it is added whole.
    """
    entries, marks = [], dict[int, Booked]()
    for index, (before, after) in enumerate(effects.breaks):
        number, start = after.number, _start(after)
        was = before and (marks.get(number) or before.booked)
        if before and was:
            taken_back = _figures(before).negated()
            entries.append(DayEntry(before.clock, was.day, was.group, taken_back))
            moved = start != _start(before)
            mark = replace(was, day=day_of(start, ZoneInfo(was.zone))) if moved else was
        else:
            mark = Booked(day_of(start, zone), "" if before else group, zone.key)
            days.note_booked(state, number, number)
        marks[number] = mark
        figures = _figures(after)
        if before and not was:
            figures = figures._replace(breaks_before_books=figures.breaks)
        entries.append(DayEntry(after.clock, mark.day, mark.group, figures))
        effects.breaks[index] = BreakChange(before, replace(after, booked=mark))
    return entries


def under_report(state: State, effects: Effects, entry: DayEntry, day: Groups) -> DayEntry:
    """A break's entry, less what a report for its day has replaced."""
    figures = entry.figures
    if any(theirs.impressions_replaced for theirs in day.values()):
        figures = figures._replace(impressions=0)
    if any(theirs.revenue_replaced for theirs in day.values()):
        correct_totals(state, effects, entry._replace(figures=figures.negated()))
        figures = figures._replace(reported=0, estimated=0)
    return entry._replace(figures=figures)


def report_day(day: Groups, group: str, revenue: float | None, impressions: int | None) -> Groups:
    """What to add to a day to make it as reported. `group` gets a day that has nothing yet."""
    day = day or {group: Tally()}
    whole, rows = Tally.sum(day.values()), list(day.values())
    wanted = list(rows)
    weights = [row.expected if whole.expected else row.viewer_milliseconds for row in rows]
    amount = None if revenue is None else millionths(revenue)
    if amount is not None and not (whole.revenue_replaced and whole.reported == amount):
        wanted = [
            row._replace(reported=share, estimated=0, revenue_replaced=1)
            for row, share in zip(wanted, _share_out(amount, weights), strict=True)
        ]
    if impressions is not None and not (
        whole.impressions_replaced and whole.impressions == impressions
    ):
        wanted = [
            row._replace(impressions=share, impressions_replaced=1)
            for row, share in zip(wanted, _share_out(impressions, weights), strict=True)
        ]
    return {
        name: Tally.sum([new, old.negated()])
        for (name, old), new in zip(day.items(), wanted, strict=True)
    }


def correct_totals(state: State, effects: Effects, entry: DayEntry) -> None:
    """The running totals follow the ledger by themselves. This adds what it does not show."""
    if entry.clock == "live":
        estimated, reported = entry.figures.estimated, entry.figures.reported
        books.correct(state, effects, estimated / MILLIONTHS, reported / MILLIONTHS)


def _start(entry: Break) -> int:
    """A start that cannot be right, as from a wrong time zone, moves no revenue to another day."""
    reported = entry.started_at
    if reported is not None and (entry.is_external or twins.is_believable(entry, reported)):
        return reported
    return entry.starts_at


def _uncompared(entry: Break) -> int:
    counts = entry.stands and entry.clock == "live" and not entry.compared
    return millionths(entry.expected_revenue) * counts


def _figures(entry: Break) -> Tally:
    if not entry.stands:
        return Tally()
    expected = millionths(entry.expected_revenue)
    return Tally(
        breaks=1,
        aired=int(entry.status == "aired"),
        impressions=entry.impressions or 0,
        reported=millionths(entry.revenue or 0),
        estimated=expected if entry.revenue is None else 0,
        expected=expected,
        uncompared=_uncompared(entry),
    )


def _share_out(amount: int, weights: Sequence[int]) -> list[int]:
    """Whole shares that add up to `amount`."""
    sums = list(accumulate(weights if any(weights) else [1] * len(weights), initial=0))
    return [high - low for low, high in pairwise(amount * part // sums[-1] for part in sums)]
