"""Following breaks as they are stored.

Each shard has a stream numbered from 1 with no holes, so a position is one number for each shard,
and a hole ahead of it shows that retention has overtaken the reader. A position also holds the
time of the newest event behind it. When Redis loses events, in a failover say, later ones take
their numbers, and that time gives them away. Readers fetch for themselves and nothing is queued
for them, so a slow one costs no memory and delays nobody.
"""

import asyncio
import heapq
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from midroll.common.errors import InvalidError, UnavailableError
from midroll.common.slicing import each, give_way
from midroll.schedule.effects import Break
from midroll.store.keys import SHARD_KEYS, SHARDS, shard_of
from midroll.store.ledger import decode_break
from midroll.store.redis.database import Database

POLL_SECONDS = 0.1
QUIET_SECONDS = 10
MAX_READERS = 1000
_PAGE = 100


class Event(NamedTuple):
    kind: Literal["ready", "break", "gap"]
    position: str
    entry: Break | None = None


class _Entry(NamedTuple):
    at: int
    shard: int
    number: int
    stored: bytes


@dataclass
class Position:
    numbers: list[int]
    times: list[int]
    """For each shard, a time that no event up to its number is later than."""

    def __str__(self) -> str:
        return ".".join(map(str, [*self.numbers, max(self.times)]))

    def copy(self) -> "Position":
        return Position(self.numbers.copy(), self.times.copy())

    def cannot_have_seen(self, entry: _Entry) -> bool:
        return entry.number <= self.numbers[entry.shard] and entry.at > self.times[entry.shard]


def parse_position(text: str) -> Position:
    parts = text.split(".")
    if len(parts) != SHARDS + 1 or not all(
        part.isascii() and part.isdigit() and len(part) < 19 for part in parts
    ):
        raise InvalidError(
            "Last-Event-ID: send the id of an earlier event unchanged, or leave the header out",
            field="Last-Event-ID",
        )
    *numbers, newest = map(int, parts)
    return Position(numbers, [newest] * SHARDS)


class EventFeed:
    """One poll of the streams' ends serves every reader in the process."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._readers = 0
        self._closed = False
        self._ends = Position([0] * SHARDS, [0] * SHARDS)
        self._moved = asyncio.Event()

    @property
    def full(self) -> bool:
        return self._readers >= MAX_READERS

    async def ends(self) -> Position:
        if self.full:
            raise UnavailableError(f"This worker has {MAX_READERS} event readers already.")
        return await self._read_ends()

    async def follow(
        self, position: Position, ends: Position, channel: str | None
    ) -> AsyncIterator[Event]:
        """Events after `position`, until the service stops or a read fails."""
        shards = list(range(SHARDS)) if channel is None else [shard_of(channel.encode())]
        self._readers += 1
        try:
            lost = await self._rewind(position, _differing(position, ends, shards))
            yield Event("gap" if lost else "ready", str(position))
            while not self._closed:
                moved = self._moved
                differing = _differing(position, self._ends, shards)
                if differing and (events := await self._read(position, differing)):
                    async for event in each(events, _PAGE):
                        if event.entry is None or channel in (None, event.entry.channel):
                            yield event
                    continue
                try:
                    await asyncio.wait_for(moved.wait(), QUIET_SECONDS)
                except TimeoutError:
                    yield Event("ready", str(position))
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

    async def _read_ends(self) -> Position:
        replies = await self._database.run(
            [("XREVRANGE", keys.events, "+", "-", "COUNT", 1) for keys in SHARD_KEYS]
        )
        last = [
            _entries(shard, reply)[0] if reply else _Entry(0, shard, 0, b"")
            for shard, reply in enumerate(replies)
        ]
        ends = Position([entry.number for entry in last], [entry.at for entry in last])
        if ends != self._ends:
            self._ends = ends
            self._moved.set()
            self._moved = asyncio.Event()
        return ends

    async def _read(self, position: Position, shards: list[int]) -> list[Event]:
        """The next page of events in order of time, moving `position` past them."""
        # Each page starts with the last event seen, to check that it still is that one.
        numbers = position.numbers
        pages = await self._database.run(
            [
                ("XRANGE", SHARD_KEYS[shard].events, f"0-{numbers[shard]}", "+", "COUNT", _PAGE)
                for shard in shards
            ]
        )
        await give_way()  # every reader wakes for the same news
        streams = list(map(_entries, shards, pages))
        doubtful = [
            shard
            for shard, stream in zip(shards, streams, strict=True)
            if not stream or position.cannot_have_seen(stream[0])
        ]
        if await self._rewind(position, doubtful):
            return [Event("gap", str(position))]

        events = []
        firsts = [stream[0] for stream in streams if stream]
        if trimmed := [first for first in firsts if first.number > numbers[first.shard] + 1]:
            for first in trimmed:
                numbers[first.shard] = first.number - 1
            events.append(Event("gap", str(position)))
        page_ends = {stream[-1] for stream in streams if len(stream) == _PAGE}
        for entry in heapq.merge(*streams):
            if entry.number > numbers[entry.shard]:
                numbers[entry.shard] = entry.number
                position.times[entry.shard] = max(position.times[entry.shard], entry.at)
                events.append(Event("break", str(position), decode_break(entry.stored)))
            if entry in page_ends:  # that shard's next page may hold earlier events
                break
        return events

    async def _rewind(self, position: Position, shards: list[int]) -> bool:
        """Step back over numbers whose events Redis has lost. Returns whether there were any."""
        numbers, before = position.numbers, position.numbers.copy()
        while shards := [shard for shard in shards if numbers[shard]]:
            replies = await self._database.run(
                [
                    ("XREVRANGE", SHARD_KEYS[shard].events, *bounds, "COUNT", 1)
                    for shard in shards
                    for bounds in ((f"0-{numbers[shard]}", "-"), ("+", "-"))
                ]
            )
            replaced = []
            for shard, behind, last in zip(shards, replies[::2], replies[1::2], strict=True):
                if behind:
                    (entry,) = _entries(shard, behind)
                    numbers[shard] = entry.number
                    if position.cannot_have_seen(entry):
                        numbers[shard] -= 1
                        replaced.append(shard)
                elif not last:  # with later events only, it is retention that took the rest
                    numbers[shard] = 0
            shards = replaced
        return numbers != before


def _differing(position: Position, ends: Position, shards: list[int]) -> list[int]:
    return [
        shard
        for shard in shards
        if position.numbers[shard] != ends.numbers[shard]
        or position.times[shard] < ends.times[shard]
    ]


def _entries(shard: int, reply: list[Any]) -> list[_Entry]:
    return [
        _Entry(int(fields[b"at"]), shard, int(name.partition(b"-")[2]), fields[b"break"])
        for name, fields in reply
    ]
