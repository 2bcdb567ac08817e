"""Following breaks as they are stored.

Each shard has a stream numbered from 1 with no holes, so a position is one number for each shard,
and a hole ahead of it shows that retention has overtaken the reader. Readers fetch for themselves
and nothing is queued for them, so a slow one costs no memory and delays nobody.
"""

import asyncio
import heapq
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Literal, NamedTuple

from midroll.errors import InvalidError, UnavailableError
from midroll.schedule.records import Break
from midroll.store.database import Database
from midroll.store.keys import SHARD_KEYS, SHARDS, shard_of
from midroll.store.ledger import decode_break

POLL_SECONDS = 0.1
QUIET_SECONDS = 10
MAX_READERS = 1000
_PAGE = 100


class Event(NamedTuple):
    kind: Literal["ready", "break", "gap"]
    position: str
    entry: Break | None = None


def parse_position(position: str) -> list[int]:
    numbers = position.split(".")
    if len(numbers) != SHARDS or not all(
        n.isascii() and n.isdigit() and len(n) < 19 for n in numbers
    ):
        raise InvalidError(
            "Last-Event-ID: send the id of an earlier event unchanged, or leave the header out",
            field="Last-Event-ID",
        )
    return list(map(int, numbers))


class EventFeed:
    """One poll of the streams' ends serves every reader in the process."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._readers = 0
        self._closed = False
        self._ends = [0] * SHARDS
        self._moved = asyncio.Event()

    async def ends(self) -> list[int]:
        if self._readers >= MAX_READERS:
            raise UnavailableError(f"This worker has {MAX_READERS} event readers already.")
        return await self._read_ends()

    async def follow(
        self, position: list[int], ends: list[int], channel: str | None
    ) -> AsyncIterator[Event]:
        """Events after `position`, until the service stops or Redis fails."""
        shards = list(range(SHARDS)) if channel is None else [shard_of(channel.encode())]
        self._readers += 1
        try:
            # A position past the end comes from before Redis lost data.
            lost = [shard for shard in shards if position[shard] > ends[shard]]
            for shard in lost:
                position[shard] = 0
            yield Event("gap" if lost else "ready", _format(position))
            while not self._closed:
                moved, before = self._moved, position.copy()
                if behind := [shard for shard in shards if position[shard] < self._ends[shard]]:
                    for event in await self._read(position, behind, channel):
                        yield event
                    if position != before:
                        continue
                if any(position[shard] > self._ends[shard] for shard in shards):
                    ends = await self._read_ends()
                    if any(position[shard] > ends[shard] for shard in shards):
                        return  # the reader reconnects, and is told of the gap
                try:
                    await asyncio.wait_for(moved.wait(), QUIET_SECONDS)
                except TimeoutError:
                    yield Event("ready", _format(position))
        except UnavailableError:
            return
        finally:
            self._readers -= 1

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(POLL_SECONDS)
            with suppress(UnavailableError):
                if self._readers:
                    await self._read_ends()

    def close(self) -> None:
        self._closed = True
        self._moved.set()

    async def _read_ends(self) -> list[int]:
        replies = await self._database.run(
            [("XREVRANGE", keys.events, "+", "-", "COUNT", 1) for keys in SHARD_KEYS]
        )
        ends = [_number(last[0][0]) if last else 0 for last in replies]
        if ends != self._ends:
            self._ends = ends
            self._moved.set()
            self._moved = asyncio.Event()
        return ends

    async def _read(
        self, position: list[int], shards: list[int], channel: str | None
    ) -> list[Event]:
        """The next page of events in order of time, moving `position` past them."""
        pages = await self._database.run(
            [
                (
                    "XRANGE",
                    SHARD_KEYS[shard].events,
                    f"0-{position[shard] + 1}",
                    "+",
                    "COUNT",
                    _PAGE,
                )
                for shard in shards
            ]
        )
        streams = [
            [(int(fields[b"at"]), shard, _number(name), fields[b"break"]) for name, fields in page]
            for shard, page in zip(shards, pages, strict=True)
        ]
        events = []
        trimmed = [
            first for first, *_ in filter(None, streams) if first[2] > position[first[1]] + 1
        ]
        for _, shard, number, _ in trimmed:
            position[shard] = number - 1
        if trimmed:
            events.append(Event("gap", _format(position)))
        page_ends = {stream[-1][1:3] for stream in streams if len(stream) == _PAGE}
        for _, shard, number, stored in heapq.merge(*streams):
            position[shard] = number
            entry = decode_break(stored)
            if channel in (None, entry.channel):
                events.append(Event("break", _format(position), entry))
            if (shard, number) in page_ends:  # that shard's next page may hold earlier events
                break
        return events


def _number(entry_id: bytes) -> int:
    return int(entry_id.partition(b"-")[2])


def _format(position: list[int]) -> str:
    return ".".join(map(str, position))
