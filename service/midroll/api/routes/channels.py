"""Finding channels."""

from typing import Annotated

from fastapi import APIRouter, Query

from midroll.api import render, replies
from midroll.api.routes.parameters import (
    ChannelName,
    Cursor,
    Limit,
    read_cursor,
    write_cursor,
)
from midroll.api.service import Service, TheService
from midroll.common.names import MAX_NAME_LENGTH
from midroll.common.slicing import each
from midroll.engine.channels import CHANNELS_A_SLICE, StoredChannel
from midroll.store.relays import read_relays

router = APIRouter(prefix="/v1/channels", tags=["channels"])


async def _overviews(service: Service, channels: list[StoredChannel]) -> list[replies.Channel]:
    recent = await service.channels.ads_in_last_hour(channels)
    relays = await read_relays(service.database, [channel.name for channel in channels])
    parts = list(zip(channels, recent, relays, strict=True))
    return [render.overview(*part) async for part in each(parts, CHANNELS_A_SLICE)]


@router.get("")
async def list_channels(
    service: TheService,
    limit: Limit = 100,
    cursor: Cursor = None,
    q: Annotated[
        str | None,
        Query(max_length=MAX_NAME_LENGTH, description="Part of the name. Case and accents aside."),
    ] = None,
    group: Annotated[str | None, Query(description="Only this group.")] = None,
    troubled: Annotated[
        bool, Query(description="Only those that are blocked, silent or have a failing relay.")
    ] = False,
) -> replies.Channels:
    """In order of name. A page of a search may be short or empty and still have a next one."""
    after, total = read_cursor(cursor), None
    if group or troubled:
        names, last, total = await service.finder.page(
            after, limit, q, group or None, troubled=troubled
        )
        channels = await service.channels.view_many(names)
    else:
        channels, last = await service.channels.page(after, limit, q)
        total = None if q else await service.finder.count()
    listed = [
        overview
        for overview in await _overviews(service, channels)
        if (overview["trouble"] or not troubled) and (overview["group"] == group or not group)
    ]
    total = total and total - (len(channels) - len(listed))  # some have changed since the search
    return {"channels": listed, "next_cursor": write_cursor(last), "total": total}


@router.get("/{channel}")
async def read_channel(channel: ChannelName, service: TheService) -> replies.Channel:
    return (await _overviews(service, [await service.channels.view(channel)]))[0]


@router.delete("/{channel}")
async def delete_channel(channel: ChannelName, service: TheService) -> replies.Deleted:
    """Forget it whole, with its days. Needs the admin scope. Its groups keep their revenue."""
    await service.channels.delete(channel)
    return {"channel": channel, "deleted": True}
