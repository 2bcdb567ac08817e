"""The books: revenue by day, month, channel or group, as JSON or CSV."""

import csv
import heapq
import io
from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from contextlib import aclosing
from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from msgspec.json import encode

from midroll.api.revenue_replies import Revenue
from midroll.api.routes.parameters import (
    MAX_PAGE,
    Cursor,
    Limit,
    read_cursor,
    read_number_cursor,
    write_cursor,
)
from midroll.api.service import Service, TheService
from midroll.api.times import parse_day
from midroll.common.errors import InvalidError, UnavailableError
from midroll.common.names import check_name, spreadsheet_text
from midroll.common.slicing import each, give_way
from midroll.schedule.dates import to_date
from midroll.schedule.settings import ClockName
from midroll.schedule.tally import Tally
from midroll.store.books import reading
from midroll.store.books.reading import Selection
from midroll.store.groups import members

router = APIRouter(prefix="/v1", tags=["revenue"])

By = Literal["day", "month", "channel", "group"]
Row = tuple[str, Tally]
Rows = AsyncGenerator[Row, None]

_ROWS_AT_ONCE = 100
_FILLING = "The books are still being filled from the ledgers after an upgrade"
_COLUMNS = ",".join(Tally().shown())
_CSV_EXAMPLE = f"day,{_COLUMNS}\n2026-03-01,1,1,1200,11.8,0,11.8,12.34,9.5,1,950\n"


def _date(alias: str, meaning: str) -> object:
    return Query(alias=alias, description=meaning, examples=["2026-03-01"])


@router.get(
    "/revenue",
    response_model=Revenue,
    responses={200: {"content": {"text/csv": {"example": _CSV_EXAMPLE}}}},
)
async def read_revenue(
    service: TheService,
    first: Annotated[str | None, _date("from", "The first day.")] = None,
    last: Annotated[str | None, _date("to", "The last day, which is included.")] = None,
    by: By = "day",
    channel: Annotated[str | None, Query(description="Only this channel.")] = None,
    group: Annotated[str | None, Query(description="Only this group.")] = None,
    clock: ClockName = "live",
    sort: Annotated[Literal["revenue"] | None, Query(description="Largest first.")] = None,
    format: Annotated[Literal["json", "csv"], Query(description="CSV has every row.")] = "json",
    limit: Limit | None = None,
    cursor: Cursor = None,
) -> Response:
    """A row for each day, month, channel or group that has any figure, in order of that key."""
    chosen = _selection(first, last, channel, group, clock)
    if by == "channel" or channel is not None:
        chosen = chosen.kept_for_channels(service.books.today())
    for name, value in (("limit", limit), ("cursor", cursor)):
        if format == "csv" and value:
            raise InvalidError(f"{name}: CSV has every row; leave this out", field=name)
    filled = await service.books.catch_up(channel)
    if format == "csv":
        if not filled:
            raise UnavailableError(f"{_FILLING}. Send this again shortly.")
        rows = (await _rows(service, chosen, by))[0]
        return await _csv_response(by, _largest_first(rows) if sort else rows)
    page, total, resume = await _page(service, chosen, by, limit or MAX_PAGE, cursor, bool(sort))
    warnings = _warnings(total, filled=filled)
    if not any(total):
        warnings += await _unknown_names(service, chosen)
    reply = {
        "currency": service.books.currency,
        "timezone": service.books.zone.key,
        "rows": [
            {by: key or None} | tally.shown() async for key, tally in each(page, _ROWS_AT_ONCE)
        ],
        "total": total.shown(),
        "next_cursor": resume,
        "warnings": warnings,
    }
    return Response(encode(reply), media_type="application/json")


def _warnings(total: Tally, *, filled: bool) -> list[str]:
    said = [] if filled else [f"{_FILLING}, so these figures are too low."]
    if total.breaks_before_books:
        said.append(
            "Some of this revenue is from before the upgrade that began the books. The timer's "
            "revenue and the airtime start at that upgrade, so compare them only over later days."
        )
    return said


async def _unknown_names(service: Service, chosen: Selection) -> list[str]:
    """A slip in a name must not pass for a period that earned nothing."""
    database, unknown = service.database, []
    if (channel := chosen.channel) is not None and not (
        await reading.groups_of(database, channel, chosen.clock)
        or await service.channels.view_many([channel])
    ):
        unknown.append(f"channel is called {channel!r}")
    if (group := chosen.group) is not None and not (
        await reading.by_day(database, Selection(chosen.clock, group=group))
        or await members(database, group)
    ):
        unknown.append(f"group is called {group!r}")
    return [f"No {which}. Names are case-sensitive." for which in unknown]


def _selection(
    first: str | None, last: str | None, channel: str | None, group: str | None, clock: ClockName
) -> Selection:
    chosen = Selection(
        clock,
        channel=None if channel is None else check_name(channel, "channel"),
        group=None if group is None else check_name(group, "group"),
    )
    if first is not None:
        chosen = replace(chosen, first=parse_day(first, "from"))
    if last is not None:
        chosen = replace(chosen, last=parse_day(last, "to"))
    if chosen.first > chosen.last:
        raise InvalidError("from: this is after `to`; swap the two", field="from")
    return chosen


async def _page(
    service: Service, chosen: Selection, by: By, limit: int, cursor: str | None, ranked: bool
) -> tuple[list[Row], Tally, str | None]:
    """The rows, the total of all pages, and the next cursor."""
    skipped = (ranked and read_number_cursor(cursor)) or 0
    # The mark lets a cursor stand for the empty key, which channels in no group have.
    after = None if ranked or not cursor else (read_cursor(cursor) or "").removeprefix(">")
    rows, total = await _rows(service, chosen, by, after)
    page: list[Row] = []
    async with aclosing(_largest_first(rows, skipped + limit + 1) if ranked else rows) as ordered:
        async for row in ordered:
            page.append(row)
            if len(page) > skipped + limit:
                break
    more, page = len(page) > skipped + limit, page[skipped : skipped + limit]
    if total is None and (more or cursor):
        total = await reading.total_of_channels(service.database, chosen)
    resume = (skipped + limit if ranked else f">{page[-1][0]}") if more else None
    return page, total or Tally.sum(tally for _, tally in page), write_cursor(resume)


async def _rows(
    service: Service, chosen: Selection, by: By, after: str | None = None
) -> tuple[Rows, Tally | None]:
    """In order of key. Their total comes too, unless they are read as they are needed."""
    if by == "channel":
        return reading.by_channel(service.database, chosen, after), None
    if by == "group":
        found = await reading.by_group(service.database, chosen)
    else:
        found = _by_date(await reading.by_day(service.database, chosen), by)

    async def later() -> Rows:
        for key, tally in found.items():
            if any(tally) and (after is None or key > after):
                yield key, tally

    return later(), Tally.sum(found.values())


def _by_date(days: Mapping[int, Tally], by: By) -> dict[str, Tally]:
    parts: dict[str, list[Tally]] = defaultdict(list)
    for day, tally in days.items():
        parts[to_date(day).isoformat()[: 7 if by == "month" else None]].append(tally)
    return {key: Tally.sum(tallies) for key, tallies in parts.items()}


async def _largest_first(rows: Rows, needed: int | None = None) -> Rows:
    heap: list[tuple[int, str, Tally]] = []
    async for key, tally in rows:
        heapq.heappush(heap, (-tally.revenue, key, tally))
        if needed and len(heap) > 2 * needed + _ROWS_AT_ONCE:
            heap = heapq.nsmallest(needed, heap)
    while heap:
        yield heapq.heappop(heap)[1:]


async def _csv_response(by: By, rows: Rows) -> Response:
    """The first rows are read before the reply begins, so that an outage gets its 503."""
    first = await _csv_lines(rows)

    async def text() -> AsyncIterator[str]:
        yield f"{by},{_COLUMNS}\n{first}"
        while lines := await _csv_lines(rows):
            yield lines

    headers = {"Content-Disposition": f'attachment; filename="revenue-by-{by}.csv"'}
    return StreamingResponse(text(), media_type="text/csv", headers=headers)


async def _csv_lines(rows: Rows) -> str:
    await give_way()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for _ in range(_ROWS_AT_ONCE):
        if (row := await anext(rows, None)) is None:
            break
        writer.writerow([spreadsheet_text(row[0]), *map(_decimal, row[1].shown().values())])
    return text.getvalue()


def _decimal(figure: float) -> str:
    """Never with an exponent, which not every reader takes."""
    text = repr(figure)
    return f"{figure:.9f}".rstrip("0").rstrip(".") if "e" in text else text.removesuffix(".0")
