"""Taking turns at channels within one process."""

import asyncio
import time
from collections.abc import AsyncIterator, Set
from contextlib import asynccontextmanager

from midroll.store.redis.database import Database


class Turns:
    """Work on a channel runs in order of arrival, so a process never races itself in Redis."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._queue: dict[asyncio.Event, Set[str]] = {}

    def __len__(self) -> int:
        return len(self._queue)

    @asynccontextmanager
    async def take(self, channels: Set[str]) -> AsyncIterator[None]:
        arrived, done = time.monotonic(), asyncio.Event()
        ahead = [event for event, theirs in self._queue.items() if not theirs.isdisjoint(channels)]
        self._queue[done] = channels
        try:
            for event in ahead:
                await event.wait()
            self._database.raise_if_failed_since(arrived)
            yield
        finally:
            del self._queue[done]
            done.set()
