"""Breaks as server-sent events."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event
from msgspec.json import encode

from midroll.api import examples, render
from midroll.api.service import TheService
from midroll.common.names import check_name
from midroll.store.events import Event, parse_position

router = APIRouter(tags=["breaks"])
_GAP = "Events after that id are no longer kept. Read the ledger for what was missed."
_EXAMPLE = format_sse_event(
    event="break",
    id=".".join([*"1", *"0" * 15, "1772396100000000"]),
    data_str=encode({"channel": "news", "break": examples.BREAK}).decode(),
).decode()


@router.get(
    "/v1/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"example": _EXAMPLE}}}},
)
async def follow_events(
    service: TheService,
    channel: str | None = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> StreamingResponse:
    """Each live break, and each change of its status. Resume with `Last-Event-ID`."""
    if channel is not None:
        check_name(channel, "channel")
    resumed = parse_position(last_event_id) if last_event_id else None
    ends = await service.events.ends()

    async def stream() -> AsyncIterator[bytes]:
        async for event in service.events.follow(resumed or ends.copy(), ends, channel):
            yield format_sse_event(event=event.kind, id=event.position, data_str=_data(event))

    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(stream(), media_type="text/event-stream", headers=headers)


def _data(event: Event) -> str | None:
    if event.entry is not None:
        return encode(
            {"channel": event.entry.channel, "break": render.break_(event.entry)}
        ).decode()
    return encode({"detail": _GAP}).decode() if event.kind == "gap" else None
