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
from midroll.schedule import break_advice, twins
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


async def find_reported(service: Service, channel: str, break_id: str) -> Break:
    """The break that a report is about. For a withdrawn record, it is the one repeated."""
    entry = await _find(service, channel, break_id)
    while entry.merged_into:
        entry = await _find(service, channel, entry.merged_into)
    return entry


async def _record(
    service: Service, stored: StoredChannel, started_at: int, seconds: float | None
) -> tuple[Break, bool]:
    """The break, and whether it is new."""
    if twin := await service.channels.find_twin(stored, started_at, stored.length(seconds)):
        return stored.record_again(twin, started_at, seconds), False
    history = await service.channels.counts_since(stored, started_at)
    return stored.record_break(started_at, seconds, history), True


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
    responses={200: {"model": replies.Break, "description": "The break was known before."}},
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

    async def add(stored: StoredChannel) -> tuple[Break, bool, list[str]]:
        seen = idempotency_key and await service.channels.recall(channel, idempotency_key)
        break_id, _, first_request = (seen or b"").decode().partition(" ")
        # A key outlives a deleted channel, whose successor has no such break.
        if break_id and break_number(break_id) <= stored.state["breaks"]["count"]:
            if first_request != request:
                raise ConflictError(
                    "Idempotency-Key: this key came with a different body before; use a new key",
                    field="Idempotency-Key",
                )
            return await find_reported(service, channel, break_id), False, []
        if started_at is None:
            entry, is_new = stored.run_break(body.duration_seconds), True
        else:
            entry, is_new = await _record(service, stored, started_at, body.duration_seconds)
        if idempotency_key:
            stored.remember = idempotency_key, f"{entry.id} {request}".encode()
        return entry, is_new, break_advice.about_new(stored, entry, is_new=is_new)

    entry, is_new, warnings = await service.channels.change(channel, add)
    response.status_code = 201 if is_new else 200
    if is_new and started_at is None:
        service.traffic.count_manual_break()
    return render.break_(entry, warnings)


@router.get("/{id}")
async def read_break(channel: ChannelName, id: str, service: TheService) -> replies.Break:
    return render.break_(await _find(service, channel, id))


@router.patch("/{id}")
async def report_break(
    channel: ChannelName, id: str, body: BreakReport, service: TheService
) -> replies.Break:
    """Claim a break, which only one caller can do, or say how it went."""
    return await service.channels.change(
        channel, lambda stored: apply_report(service, stored, id, body)
    )


async def apply_report(
    service: Service, stored: StoredChannel, id: str, body: BreakReport
) -> replies.Break:
    started_at = _real_start(service, body.started_at)
    before = await find_reported(service, stored.name, id)
    for _, unstored in stored.effects.breaks:  # several reports may share a commit
        before = unstored if unstored.id == before.id else before
    entry = stored.report(
        before, body.status, started_at, body.impressions, body.revenue, body.duration_seconds
    )
    warnings = break_advice.about_report(stored, entry, body.status, started_at)
    moved = started_at is not None and started_at != before.started_at
    if started_at and moved and (entry.is_external or twins.is_believable(entry, started_at)):
        twin = await service.channels.find_twin(stored, started_at, entry.length, besides=entry)
        entry = stored.merge(entry, twin) if twin else entry
        warnings += [break_advice.merged(entry)] if twin else []
    if before.id != id:
        warnings.append(break_advice.merged(entry))
    return render.break_(entry, warnings)
