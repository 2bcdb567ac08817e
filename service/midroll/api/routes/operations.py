"""Probes and metrics."""

import asyncio

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from midroll.api import replies
from midroll.api.books_metrics import BookTotals
from midroll.api.metrics import Stored, exposition
from midroll.api.service import Service, TheService
from midroll.common.errors import UnavailableError
from midroll.store.relays import count_troubled_relays
from midroll.store.scripts import probe

router = APIRouter(tags=["operations"])
_FILL_WAIT_SECONDS = 2


@router.get("/healthz")
async def alive() -> replies.Health:
    """The process is up, whatever Redis is doing."""
    return {"status": "ok"}


@router.get("/readyz")
async def ready(service: TheService) -> replies.Health:
    """Redis takes writes, so ticks can be answered."""
    await probe(service.database)
    return {"status": "ok"}


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    responses={200: {"content": {"text/plain": {"example": "midroll_ticks_total 1234.0\n"}}}},
)
async def metrics(service: TheService) -> PlainTextResponse:
    try:
        await service.data_watch.look()
        census = await service.sweeper.census()
        channels = await service.channels.view_many([name for *_, name in census.top])
        recent = await service.channels.ads_in_last_hour(channels)
        relays = await count_troubled_relays(service.database, service.clock())
        totals, created = await service.states.totals(), service.data_watch.created
        stored = Stored(totals, census, relays, channels, recent, created, await _books(service))
    except UnavailableError:
        stored = None
    text = await asyncio.to_thread(exposition, service.traffic, stored)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


async def _books(service: Service) -> BookTotals | None:
    """None while an upgrade fills the books, since their growth would pass for new revenue."""
    books = service.books
    try:
        if not await books.filled(_FILL_WAIT_SECONDS):
            return None
    except UnavailableError:  # a full Redis cannot be filled, but has the other metrics
        return None
    return BookTotals(await books.group_totals(), books.currency)
