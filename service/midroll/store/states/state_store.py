"""Reading many channels' states, and committing them by compare-and-set."""

from collections.abc import AsyncIterator, Sequence
from zlib import crc32
from zoneinfo import ZoneInfo

import numpy as np

from midroll.common.slicing import give_way
from midroll.model.arrays import Ints
from midroll.store.books.writing import enter_breaks
from midroll.store.keys import POLICY_GENERATION, SHARD_KEYS, SHARDS
from midroll.store.redis.database import Command, Database
from midroll.store.redis.packing import pack
from midroll.store.retention import Retention
from midroll.store.states.channel_log import ChannelLog
from midroll.store.states.commit import Change, Commit, prepare
from midroll.store.states.reading import Reading, by_shard

USUAL_STATE_BYTES = 800
_PAGE = 500


class StateStore:
    def __init__(self, database: Database, retention: Retention, zone: ZoneInfo) -> None:
        self.zone = zone
        self.database = database
        self.retention = retention
        self._log = ChannelLog()

    async def read(self, channels: Sequence[str]) -> Reading:
        return (await self.read_for(channels))[0]

    async def read_for(self, channels: Sequence[str]) -> tuple[Reading, Ints]:
        """The states of some channels, and the row of each. A channel may be named many times."""
        if len(set(channels)) < len(channels):
            reading = await self.read(list(dict.fromkeys(channels)))
            row_of = dict(zip(reading.channels, range(len(channels)), strict=False))
            return reading, np.fromiter(map(row_of.__getitem__, channels), np.int64, len(channels))
        checksums = np.fromiter(map(crc32, map(str.encode, channels)), np.uint32, len(channels))
        shards = (checksums % SHARDS).astype(np.uint8)
        order, rows = shards.argsort(kind="stable"), np.empty(len(channels), np.int64)
        rows[order] = np.arange(len(channels))
        ordered = np.fromiter(channels, object, len(channels))[order].tolist()
        reading = Reading(ordered, shards[order].astype(np.int64), [])
        commands: list[Command] = [
            ("HMGET", keys.states, pack(reading.names[part]))
            for keys, part in by_shard(reading.shards)
        ]
        *replies, reading.policy_generation = await self.database.read_in_bulk(
            [*commands, ("GET", POLICY_GENERATION)], len(channels) * USUAL_STATE_BYTES
        )
        for reply in replies:
            reading.stored += reply
        return reading, rows

    async def scan(self, shard: int) -> AsyncIterator[Reading]:
        """Every channel of a shard, a page at a time."""
        cursor, seen = 0, set[bytes]()
        while True:
            cursor, page = await self.database.one(
                "HSCAN", SHARD_KEYS[shard].states, cursor, "COUNT", _PAGE
            )
            if names := [name for name in page if name not in seen]:  # a scan may repeat itself
                seen.update(names)
                channels, stored = [name.decode() for name in names], [page[name] for name in names]
                yield Reading(channels, np.full(len(names), shard), stored)
            if not cursor:
                return
            await give_way()

    async def prepare(self, reading: Reading, change: Change, now: int) -> Commit:
        """Once for each change: it also enters the changed breaks in the books."""
        states, effects = change.decoded.states, change.effects
        await enter_breaks(self.database, reading.channels, states, effects, self.zone)
        return prepare(reading, change, now, self.retention, self.zone)

    async def commit(self, commit: Commit) -> list[int]:
        """Store each channel's change whole, or not at all. Returns the rows that lost a race."""
        if not commit.scripts:
            return []
        replies = await self.database.write(commit.scripts)
        lost = [
            int(rows[place - 1])
            for rows, conflicts in zip(commit.rows, replies, strict=True)
            for place in conflicts
        ]
        for row, channel, notes in commit.notes:
            if row not in lost:
                self._log.write(channel, notes)
        return lost

    async def totals(self) -> dict[str, float]:
        """Sums over all channels, kept in step with the ledgers by every commit."""
        return await self.sums("totals")

    async def sums(self, name: str) -> dict[str, float]:
        """What `Effects.add` has added to a hash, over all shards."""
        sums: dict[str, float] = {}
        for shard in await self.database.run([("HGETALL", keys.sums(name)) for keys in SHARD_KEYS]):
            for total, amount in shard.items():
                sums[total.decode()] = sums.get(total.decode(), 0) + float(amount)
        return sums
