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
        str | None, Query(max_length=MAX_NAME_LENGTH, description="Part of the name, in any case.")
    ] = None,
) -> replies.Channels:
    """In order of name. A page of a search may be short or empty and still have a next one."""
    channels, last = await service.channels.page(read_cursor(cursor), limit, q)
    return {"channels": await _overviews(service, channels), "next_cursor": write_cursor(last)}


@router.get("/{channel}")
async def read_channel(channel: ChannelName, service: TheService) -> replies.Channel:
    return (await _overviews(service, [await service.channels.view(channel)]))[0]


@router.delete("/{channel}")
async def delete_channel(channel: ChannelName, service: TheService) -> replies.Deleted:
    """Forget its settings, bank, ledger and history. Needs the admin scope. Revenue totals stay."""
    await service.channels.delete(channel)
    return {"channel": channel, "deleted": True}
