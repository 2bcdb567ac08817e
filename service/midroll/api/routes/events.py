"""Breaks as server-sent events."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event
from msgspec.json import encode

from midroll.api import examples, render
from midroll.api.service import TheService
from midroll.common.errors import UnavailableError
from midroll.common.names import check_name
from midroll.store.events import Event, parse_position

router = APIRouter(tags=["breaks"])
_MEDIA_TYPE = "text/event-stream"
_HEADERS = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
_RETRY_MILLISECONDS = 1000
_GAP = "Events after that id are no longer kept. Read the ledger for what was missed."
_USE_CURL = "This stream never ends, so this page cannot show it. Use curl -N, as shown above."
_EXAMPLE = format_sse_event(
    event="break",
    id=".".join([*"1", *"0" * 15, "1772396100000000"]),
    data_str=encode({"channel": "news", "break": examples.BREAK}).decode(),
).decode()


@router.get(
    "/v1/events",
    response_class=StreamingResponse,
    responses={200: {"content": {_MEDIA_TYPE: {"example": _EXAMPLE}}}},
)
async def follow_events(
    service: TheService,
    request: Request,
    channel: str | None = None,
    last_event_id: Annotated[str | None, Header()] = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """Each live break, and each change of its status. Resume with `Last-Event-ID`.

    The stream never ends, so this page cannot show it. Use curl: `curl -N HOST/v1/events`.
    """
    if _is_from_docs(request):
        return Response(format_sse_event(comment=_USE_CURL), media_type=_MEDIA_TYPE)
    if channel is not None:
        check_name(channel, "channel")
    resumed = parse_position(last_event_id) if last_event_id else None
    try:
        ends = await service.events.ends()
    except UnavailableError as error:
        if service.events.full and _MEDIA_TYPE not in accept:
            raise
        # An EventSource gives up for good on an error status, but comes back to a stream that ends.
        notice = format_sse_event(comment=str(error), retry=_RETRY_MILLISECONDS)
        return Response(notice, media_type=_MEDIA_TYPE, headers=_HEADERS)

    async def stream() -> AsyncIterator[bytes]:
        async for event in service.events.follow(resumed or ends.copy(), ends, channel):
            yield format_sse_event(event=event.kind, id=event.position, data_str=_data(event))

    return StreamingResponse(stream(), media_type=_MEDIA_TYPE, headers=_HEADERS)


def _is_from_docs(request: Request) -> bool:
    """Its Execute button waits for a reply's end. An EventSource always asks for no cache."""
    page = request.headers.get("referer", "").partition("?")[0]
    return page.endswith("/docs") and "cache-control" not in request.headers


def _data(event: Event) -> str:
    """Never empty: an EventSource drops an event that has no data."""
    if event.entry is not None:
        return encode(
            {"channel": event.entry.channel, "break": render.break_(event.entry)}
        ).decode()
    return encode({"detail": _GAP} if event.kind == "gap" else {}).decode()
