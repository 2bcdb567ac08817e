"""The parts of one worker, wired together, and the work that it does in the background."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import Depends, Request

from midroll.api import render
from midroll.api.metrics import Traffic
from midroll.api.options import Options
from midroll.common.errors import UnavailableError
from midroll.engine.books import Books
from midroll.engine.channels import ChannelStore
from midroll.engine.decision_reader import DecisionReader
from midroll.engine.finding import Finder
from midroll.engine.ticks.queue import TickQueue
from midroll.engine.ticks.ticker import Clock, Decided, Ticker
from midroll.engine.ticks.turns import Turns
from midroll.engine.upkeep.sweep import Sweeper
from midroll.store.data_watch import DataWatch
from midroll.store.events import EventFeed
from midroll.store.policies.policy_store import PolicyStore
from midroll.store.redis.database import Database
from midroll.store.states.state_store import StateStore

FOLDER_SECONDS = 1
SWEEPER_SECONDS = 5
BAD_TICKS_LOG_SECONDS = 60
logger = logging.getLogger("midroll")


class Service:
    def __init__(self, options: Options, clock: Clock) -> None:
        self.clock = clock
        self.defaults = options.defaults
        self.traffic = Traffic()
        self.database = Database(
            options.redis_url,
            wait_replicas=options.wait_replicas,
            on_error=self.traffic.redis_errors.inc,
        )
        zone = ZoneInfo(options.timezone)
        self.states = StateStore(self.database, options.retention, zone)
        self.data_watch = DataWatch(self.database, clock)
        self.policies = PolicyStore(
            self.database, options.defaults, options.policies, self.data_watch.look, zone
        )
        turns = Turns(self.database)
        self.channels = ChannelStore(self.states, self.policies, turns, clock)
        ticker = Ticker(self.states, self.policies, clock, self._answer)
        self.ticks = TickQueue(
            ticker, self.database, self.policies.tables, turns, options.max_waiting_ticks
        )
        self.decisions = DecisionReader(self.states, self.policies, clock, render.decisions)
        self.events = EventFeed(self.database)
        self.books = Books(self.states, clock, options.currency)
        self.finder = Finder(self.states, clock)
        self.sweeper = Sweeper(self.states, clock, options.metrics_channels)
        self._next_bad_ticks_log = 0.0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with suppress(UnavailableError):
            await self.policies.names()
        chores = [
            asyncio.create_task(self.events.watch()),
            asyncio.create_task(_every(FOLDER_SECONDS, self.policies.load_folder)),
            asyncio.create_task(_every(SWEEPER_SECONDS, self.sweeper.sweep_due)),
            asyncio.create_task(_every(SWEEPER_SECONDS, self.books.keep_up, wait_first=False)),
            asyncio.create_task(_every(SWEEPER_SECONDS, self.data_watch.look)),
        ]
        try:
            yield
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores)
            await self.books.close()
            await self.ticks.drain()
            await self.database.close()

    def note_bad_ticks(self, count: int, first_fault: str) -> None:
        """A batch gets a 200 despite them, and a log shipper reads no further than that."""
        self.traffic.refused_ticks.inc(count)
        if time.monotonic() >= self._next_bad_ticks_log:
            self._next_bad_ticks_log = time.monotonic() + BAD_TICKS_LOG_SECONDS
            logger.warning("Refused %d of a batch's ticks. The first: %r", count, first_fault)

    def _answer(self, decided: Decided) -> list[render.Rendered]:
        self.traffic.count(decided)
        return render.decisions(decided)


async def _every(
    seconds: float, chore: Callable[[], Awaitable[None]], *, wait_first: bool = True
) -> None:
    await asyncio.sleep(seconds * wait_first)
    while True:
        try:
            await chore()
        except UnavailableError:
            pass  # the database has logged it
        except Exception:
            logger.exception("Background work failed, and will be tried again.")
        await asyncio.sleep(seconds)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]
