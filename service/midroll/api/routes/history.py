"""A channel's counts, as JSON or CSV."""

import csv
import io
from collections.abc import AsyncIterator, Iterator
from functools import cache
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse
from msgspec.json import encode

from midroll.api import replies
from midroll.api.routes.parameters import (
    ChannelName,
    Cursor,
    Order,
    read_number_cursor,
    write_cursor,
)
from midroll.api.service import TheService
from midroll.common.names import spreadsheet_text
from midroll.common.slicing import give_way
from midroll.store.history import Counts, read_history

router = APIRouter(prefix="/v1/channels", tags=["channels"])
_ROWS_AT_ONCE = 1000
_CSV_EXAMPLE = "channel,broadcast,time,viewers\nnews,evening,2026-03-01T20:15:00Z,1234\n"


@router.get(
    "/{channel}/history",
    response_model=replies.History,
    responses={200: {"content": {"text/csv": {"example": _CSV_EXAMPLE}}}},
)
async def read_counts(
    channel: ChannelName,
    service: TheService,
    limit: Annotated[int | None, Query(ge=1, le=10**7, description="All, if left out.")] = None,
    cursor: Cursor = None,
    order: Order = "asc",
    format: Literal["json", "csv"] | None = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """The first known count of each minute. `midroll train` reads either format."""
    after = read_number_cursor(cursor)
    await service.channels.view(channel)
    only_newest = limit + 1 if limit and order == "desc" and after is None else None
    counts = await read_history(service.database, channel, only_newest)
    page, last = _page(counts if order == "asc" else counts[::-1], order, after, limit)
    if format == "csv" or (format is None and accept.startswith("text/csv")):
        return StreamingResponse(_as_csv(channel, page), media_type="text/csv")
    return StreamingResponse(_as_json(page, write_cursor(last)), media_type="application/json")


def _page(
    counts: Counts, order: str, after: int | None, limit: int | None
) -> tuple[Counts, int | None]:
    """A cursor is a second and, in its high bits, how many of its counts are yet to come."""
    start = 0
    if after is not None:
        ties_left, second = divmod(after, 2**32)
        given = counts.seconds <= second if order == "asc" else counts.seconds >= second
        start = max(0, int(given.sum()) - ties_left)
    page, rest = counts[start:][:limit], counts[start:][limit or len(counts) :]
    if not len(rest):
        return page, None
    second = int(page.seconds[-1])
    return page, second + 2**32 * int((rest.seconds == second).sum())


async def _rows(counts: Counts) -> AsyncIterator[Iterator[tuple[str, int, str]]]:
    for first in range(0, len(counts), _ROWS_AT_ONCE):
        if first:
            await give_way()
        some = counts[first : first + _ROWS_AT_ONCE]
        times = np.datetime_as_string(some.seconds.astype("datetime64[s]"), timezone="UTC")
        names = [some.names[broadcast] for broadcast in some.broadcasts.tolist()]
        yield zip(times.tolist(), some.viewers.tolist(), names, strict=True)


async def _as_json(counts: Counts, next_cursor: str | None) -> AsyncIterator[bytes]:
    yield b'{"history":['
    comma = b""
    async for rows in _rows(counts):
        entries = [{"at": at, "viewers": viewers, "broadcast": name} for at, viewers, name in rows]
        yield comma + encode(entries)[1:-1]
        comma = b","
    yield b'],"next_cursor":%b}' % encode(next_cursor)


async def _as_csv(channel: str, counts: Counts) -> AsyncIterator[str]:
    yield "channel,broadcast,time,viewers\n"
    as_text = cache(spreadsheet_text)
    async for rows in _rows(counts):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            (as_text(channel), as_text(name), at, viewers) for at, viewers, name in rows
        )
        yield text.getvalue()
