"""Taking turns at channels within one process."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from itertools import repeat

from midroll.store.redis.database import Database


@dataclass(eq=False, slots=True)
class Turn:
    """A place in the queue of each of some channels."""

    channels: Collection[str]
    ahead: list["Turn"]
    slow: bool
    """It works through a backlog, or waits for a turn that does."""
    over: asyncio.Event = field(default_factory=asyncio.Event)

    async def wait(self) -> None:
        while self.ahead:
            await self.ahead.pop().over.wait()


class Turns:
    """Work on a channel runs in order of arrival, so a process never races itself in Redis."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._last: dict[str, Turn] = {}
        self._takers = 0

    def __len__(self) -> int:
        """How many callers are in `take`."""
        return self._takers

    @asynccontextmanager
    async def take(self, channels: Collection[str]) -> AsyncIterator[None]:
        arrived, turn = time.monotonic(), self.join(channels)
        self._takers += 1
        try:
            await turn.wait()
            self._database.raise_if_failed_since(arrived)
            yield
        finally:
            self._takers -= 1
            self.leave(turn)

    def are_free(self, channels: Iterable[str]) -> bool:
        return not self._last or self._last.keys().isdisjoint(channels)

    def last(self, channel: str) -> Turn | None:
        return self._last.get(channel)

    def join(self, channels: Collection[str], *, slow: bool = False) -> Turn:
        """Queue for some distinct channels. Every turn must be left."""
        free = self.are_free(channels)
        ahead = [] if free else [turn for turn in set(map(self._last.get, channels)) if turn]
        turn = Turn(channels, ahead, slow or any(earlier.slow for earlier in ahead))
        self._last.update(zip(channels, repeat(turn)))
        return turn

    def narrow(self, turn: Turn, channels: Collection[str]) -> None:
        """Keep only these of a turn's channels. Those who already wait for the turn still do."""
        self._release(turn, [channel for channel in turn.channels if channel not in channels])
        turn.channels = channels

    def leave(self, turn: Turn) -> None:
        self._release(turn, turn.channels)
        turn.over.set()

    def _release(self, turn: Turn, channels: Iterable[str]) -> None:
        last = self._last
        for channel in channels:
            if last.get(channel) is turn:
                del last[channel]
