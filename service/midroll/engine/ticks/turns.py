"""Taking turns at channels within one process."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from midroll.store.redis.database import Database


@dataclass(eq=False, slots=True)
class Turn:
    """A place in the queue of each of some channels."""

    last_for: set[str]
    """Those of its channels for which nobody has queued since."""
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
        """By channel."""
        self._takers = 0

    def __len__(self) -> int:
        """How many callers are in `take`."""
        return self._takers

    @asynccontextmanager
    async def take(self, channel: str) -> AsyncIterator[None]:
        arrived, turn = time.monotonic(), self.join({channel})
        self._takers += 1
        try:
            await turn.wait()
            self._database.raise_if_failed_since(arrived)
            yield
        finally:
            self._takers -= 1
            self.leave(turn)

    def last(self, channels: set[str]) -> list[tuple[Turn, set[str]]]:
        """The turns that these channels would wait for, and which of them would."""
        found: dict[Turn, set[str]] = {}
        for channel in self._last.keys() & channels:
            found.setdefault(self._last[channel], set()).add(channel)
        return list(found.items())

    def join(self, channels: set[str], *, slow: bool = False) -> Turn:
        """Queue for some channels, whose set is now the turn's. Every turn must be left."""
        ahead = []
        for earlier, shared in self.last(channels):
            ahead.append(earlier)
            self._release(earlier, shared)
        turn = Turn(channels, ahead, slow or any(earlier.slow for earlier in ahead))
        self._last.update(dict.fromkeys(channels, turn))
        return turn

    def narrow(self, turn: Turn, channels: Iterable[str]) -> None:
        """Keep only these of a turn's channels. Those who already wait for the turn still do."""
        self._release(turn, turn.last_for.difference(channels))

    def leave(self, turn: Turn) -> None:
        self._release(turn, turn.last_for)
        turn.over.set()

    def _release(self, turn: Turn, channels: set[str]) -> None:
        """`channels` must be among those that the turn is last for."""
        for channel in channels:
            del self._last[channel]
        turn.last_for = turn.last_for - channels
