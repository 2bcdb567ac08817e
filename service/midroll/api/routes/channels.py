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
from midroll.api.service import TheService
from midroll.common.names import MAX_NAME_LENGTH
from midroll.common.slicing import each
from midroll.store.channels import CHANNELS_A_SLICE

router = APIRouter(prefix="/v1/channels", tags=["channels"])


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
    recent = await service.channels.ads_in_last_hour(channels)
    pairs = list(zip(channels, recent, strict=True))
    overviews = [render.overview(*pair) async for pair in each(pairs, CHANNELS_A_SLICE)]
    return {"channels": overviews, "next_cursor": write_cursor(last)}


@router.get("/{channel}")
async def read_channel(channel: ChannelName, service: TheService) -> replies.Channel:
    stored = await service.channels.view(channel)
    return render.overview(stored, *await service.channels.ads_in_last_hour([stored]))


@router.delete("/{channel}")
async def delete_channel(channel: ChannelName, service: TheService) -> replies.Deleted:
    """Forget its settings, bank, ledger and history. Needs the admin scope. Revenue totals stay."""
    await service.channels.delete(channel)
    return {"channel": channel, "deleted": True}
