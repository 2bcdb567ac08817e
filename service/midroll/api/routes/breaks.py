"""The ledger of breaks."""

import re
from typing import Annotated

from fastapi import APIRouter, Header, Response

from midroll.api import render, replies
from midroll.api.bodies import BreakReport, NewBreak
from midroll.api.routes.parameters import (
    ChannelName,
    Cursor,
    Limit,
    Order,
    read_number_cursor,
    write_cursor,
)
from midroll.api.service import Service, TheService
from midroll.api.times import check_not_ahead, parse_time
from midroll.common.errors import ConflictError, NotFoundError
from midroll.common.slicing import each
from midroll.engine.channels import StoredChannel
from midroll.schedule.effects import Break, break_number
from midroll.store.ledger import read_breaks

router = APIRouter(prefix="/v1/channels/{channel}/breaks", tags=["breaks"])


async def _find(service: Service, channel: str, break_id: str) -> Break:
    if re.fullmatch("[0-9a-f]{24}", break_id):
        entry = await service.channels.find_break(channel, break_number(break_id))
        if entry and entry.id == break_id:
            return entry
    raise NotFoundError(
        f"Channel {channel!r} has no break {break_id[:100]!r}; take the id from a decision or "
        "the ledger.",
        field="id",
    )


def _real_start(service: Service, given: float | str | None) -> int | None:
    if given is None:
        return None
    return check_not_ahead(parse_time(given, "started_at"), service.clock(), "started_at")


@router.get("")
async def list_breaks(
    channel: ChannelName,
    service: TheService,
    limit: Limit = 100,
    cursor: Cursor = None,
    order: Order = "asc",
) -> replies.Breaks:
    after, stored = read_number_cursor(cursor), await service.channels.view(channel)
    end = int(stored.state["breaks"]["count"]) + 1
    first = max(1, end - service.states.retention.breaks)
    if order == "asc":
        numbers = range(max(first, (after or 0) + 1), end)
    else:
        numbers = range(first, min(end, after or end))[::-1]
    entries = await read_breaks(service.database, [(channel, number) for number in numbers[:limit]])
    return {
        "breaks": [render.break_(entry) async for entry in each(entries, 100) if entry],
        "next_cursor": write_cursor(numbers[limit - 1] if len(numbers) > limit else None),
    }


@router.post(
    "",
    status_code=201,
    responses={200: {"model": replies.Break, "description": "The key was seen before."}},
)
async def add_break(
    channel: ChannelName,
    body: NewBreak,
    service: TheService,
    response: Response,
    idempotency_key: Annotated[str | None, Header(max_length=255)] = None,
) -> replies.Break:
    """Run a break now, or with `started_at` record one that started elsewhere."""
    started_at = _real_start(service, body.started_at)
    request = f"{started_at} {body.duration_seconds}"

    async def add(stored: StoredChannel) -> tuple[Break, bool]:
        seen = idempotency_key and await service.channels.recall(channel, idempotency_key)
        break_id, _, first_request = (seen or b"").decode().partition(" ")
        # A key outlives a deleted channel, whose successor has no such break.
        if break_id and break_number(break_id) <= stored.state["breaks"]["count"]:
            if first_request != request:
                raise ConflictError(
                    "Idempotency-Key: this key came with a different body before; use a new key",
                    field="Idempotency-Key",
                )
            return await _find(service, channel, break_id), False
        if started_at is None:
            entry = stored.run_break(body.duration_seconds)
        else:
            history = await service.channels.counts_since(stored, started_at)
            entry = stored.record_break(started_at, body.duration_seconds, history)
        if idempotency_key:
            stored.remember = idempotency_key, f"{entry.id} {request}".encode()
        return entry, True

    entry, is_new = await service.channels.change(channel, add)
    response.status_code = 201 if is_new else 200
    if is_new and started_at is None:
        service.traffic.count_manual_break()
    return render.break_(entry)


@router.get("/{id}")
async def read_break(channel: ChannelName, id: str, service: TheService) -> replies.Break:
    return render.break_(await _find(service, channel, id))


@router.patch("/{id}")
async def report_break(
    channel: ChannelName, id: str, body: BreakReport, service: TheService
) -> replies.Break:
    """Claim a break, which only one caller can do, or say how it went."""
    started_at = _real_start(service, body.started_at)

    async def report(stored: StoredChannel) -> Break:
        entry = await _find(service, channel, id)
        return stored.report(entry, body.status, started_at, body.impressions, body.revenue)

    return render.break_(await service.channels.change(channel, report))
