"""A channel's counts, as JSON or CSV."""

import csv
import io
import re
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Response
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
from midroll.api.times import format_time
from midroll.schedule.state import SECOND
from midroll.store.ledger import Count, read_history

router = APIRouter(prefix="/v1/channels", tags=["channels"])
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
    if order == "asc":
        counts = [count for count in counts if after is None or count.seconds > after]
    else:
        counts = [count for count in reversed(counts) if after is None or count.seconds < after]
    page = counts[:limit]
    if format == "csv" or (format is None and accept.startswith("text/csv")):
        return Response(_csv(channel, page), media_type="text/csv")
    history: replies.History = {
        "history": [
            {"at": format_time(seconds * SECOND), "viewers": viewers, "broadcast": broadcast}
            for seconds, viewers, broadcast in page
        ],
        "next_cursor": write_cursor(page[-1].seconds if len(page) < len(counts) else None),
    }
    return Response(encode(history), media_type="application/json")


def _csv(channel: str, counts: list[Count]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("channel", "broadcast", "time", "viewers"))
    writer.writerows(
        (_as_text(channel), _as_text(broadcast), format_time(seconds * SECOND), viewers)
        for seconds, viewers, broadcast in counts
    )
    return text.getvalue()


def _as_text(name: str) -> str:
    """Apostrophes keep a spreadsheet from running a name, and a reader from trimming its ends."""
    return re.sub(r"^(?=[=+\-@'\s])|(?<=\s)(?='*$)", "'", name)
