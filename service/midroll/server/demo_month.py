"""The month before the demo, so that its books have something to show.

The service itself decides and books that month, on a clock that is set back. That puts made-up
revenue into past days, so it is only for a store that is thrown away.
"""

import asyncio
import logging
import time
from contextlib import nullcontext
from datetime import datetime
from typing import Any

import httpx
import numpy as np

from midroll.api.app import create_app
from midroll.api.options import Options
from midroll.api.service import Service
from midroll.schedule.state import SECOND
from midroll.server.demo_shows import (
    AUTOPILOT_POLICY,
    MONTH_SETTINGS,
    SHOWS,
    Audience,
    autopilot_policy,
)

DAYS, DAY_SECONDS = 30, 86400
TICK_SECONDS, TICKS_A_DAY = 1200, 10
UNPAID_DAYS = 6
"""Platforms pay late, so the last days are still estimates."""


class _Month:
    def __init__(self, options: Options, until: float, seed: int | None) -> None:
        self._until = self._now = until
        self._generator = np.random.default_rng(seed)
        self._audiences = [Audience(it.usual_viewers, self._generator, level=0) for it in SHOWS]
        self._service = Service(options, lambda: round(self._now * SECOND))
        app = create_app(self._service, options, lambda _: nullcontext())
        transport = httpx.ASGITransport(app)
        self._http = httpx.AsyncClient(transport=transport, base_url="http://localhost/v1/")

    async def play(self) -> None:
        try:
            self._now = self._until - DAYS * DAY_SECONDS
            policy = autopilot_policy(await self._send("GET", "policies/autopilot"))
            await self._send("PUT", f"policies/{AUTOPILOT_POLICY}", policy)
            await self._configure(MONTH_SETTINGS)
            for days_ago in range(DAYS, 0, -1):
                await self._broadcast(self._until - days_ago * DAY_SECONDS)
            self._now = self._until
            await self._pay()
            await self._configure({})
        finally:
            await self._http.aclose()
            await self._service.ticks.drain()
            await self._service.books.close()
            await self._service.database.close()

    async def _send(self, method: str, path: str, body: object = None, **query: str) -> Any:
        reply = await self._http.request(method, path, json=body, params=query)
        return reply.raise_for_status().json()

    async def _configure(self, terms: dict[str, Any]) -> None:
        for show in SHOWS:
            await self._send("PUT", f"channels/{show.channel}/settings", show.settings() | terms)

    async def _broadcast(self, start: float) -> None:
        for audience in self._audiences:
            audience.next_count(DAY_SECONDS)
        for tick in range(TICKS_A_DAY):
            self._now = start + tick * TICK_SECONDS
            ticks = [
                {"channel": show.channel, "viewers": audience.next_count(TICK_SECONDS)}
                for show, audience in zip(SHOWS, self._audiences, strict=True)
            ]
            await self._send("POST", "ticks", {"ticks": ticks})

    async def _pay(self) -> None:
        """Every break aired, and the older ones have been paid for."""
        reports = []
        for show in SHOWS:
            ledger = await self._send("GET", f"channels/{show.channel}/breaks", limit="1000")
            for entry in ledger["breaks"]:
                report = {"channel": show.channel, "break": entry["id"]}
                age = self._until - datetime.fromisoformat(entry["starts_at"]).timestamp()
                if age > UNPAID_DAYS * DAY_SECONDS:
                    filled = self._generator.uniform(0.85, 1)
                    report["impressions"] = round(filled * entry["viewers"])
                    report["revenue"] = round(filled * entry["expected_revenue"], 2)
                reports.append(report)
        await self._send("POST", "reports", {"reports": reports})


def play_month(options: Options, until: float | None = None, seed: int | None = None) -> None:
    """Before the service starts, whose sweep would take these broadcasts for silent ones."""
    keyless = options.model_copy(update={"read_keys": [], "ingest_keys": [], "admin_keys": []})

    async def play() -> None:
        await _Month(keyless, time.time() if until is None else until, seed).play()

    logging.disable(logging.WARNING)  # none of it happened
    try:
        asyncio.run(play())
    finally:
        logging.disable(logging.NOTSET)
