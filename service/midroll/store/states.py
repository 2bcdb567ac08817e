"""Reading many channels' states, and committing them by compare-and-set."""

import random
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from zlib import crc32

import msgspec
import numpy as np

from midroll.model.arrays import Ints, Mask
from midroll.schedule.effects import Effects
from midroll.schedule.state import BUFFERED_COUNTS, SECOND, take_rows
from midroll.store import codec
from midroll.store.channel_log import ChannelLog
from midroll.store.keys import POLICY_GENERATION, SHARD_KEYS, SHARDS, ShardKeys
from midroll.store.redis.database import Command, Database
from midroll.store.redis.node import as_bytes
from midroll.store.scripts import lua

DAY_SECONDS = 86400
BROADCASTS_KEPT = 1000
IDEMPOTENCY_SECONDS = DAY_SECONDS
_COMMIT = lua("commit")
_CHANNELS_A_SCRIPT = 1000  # Lua unpacks at most 8,000 values
_TOTALS, _EVENTS = 2, 3

Argument = bytes | str | int | float


@dataclass(frozen=True)
class Retention:
    idle_days: float = 90
    history_days: float = 30
    breaks: int = 10_000
    """For each channel."""
    events: int = 320_000
    """In all, split evenly between the shards."""


@dataclass
class Reading:
    """States as they were read, with the channels in order of shard."""

    channels: list[str]
    names: list[bytes]
    """The same, encoded."""
    shards: Ints
    stored: list[bytes | None]
    policy_generation: bytes | None = None


@dataclass
class Change:
    """What to store for some of the channels of a reading."""

    decoded: codec.Decoded
    rows: Mask
    effects: Mapping[int, Effects]
    remember: Mapping[int, tuple[str, bytes]] = field(default_factory=dict)
    """By row: an idempotency key, and what its request did."""


class StateStore:
    def __init__(self, database: Database, retention: Retention) -> None:
        self.database = database
        self.retention = retention
        self._log = ChannelLog()
        self._chunks_kept = b"%d" % max(1, round(retention.history_days * 1440 / BUFFERED_COUNTS))

    async def read(self, channels: Sequence[str]) -> Reading:
        return (await self.read_for(channels))[0]

    async def read_for(self, channels: Sequence[str]) -> tuple[Reading, Ints]:
        """The states of some channels, and the row of each. A channel may be named many times."""
        if len(set(channels)) < len(channels):
            reading = await self.read(list(dict.fromkeys(channels)))
            row_of = dict(zip(reading.channels, range(len(channels)), strict=False))
            return reading, np.fromiter(map(row_of.__getitem__, channels), np.int64, len(channels))
        names = list(map(str.encode, channels))
        shards = (np.fromiter(map(crc32, names), np.int64, len(names)) % SHARDS).astype(np.uint8)
        order, rows = shards.argsort(kind="stable"), np.empty(len(names), np.int64)
        rows[order] = np.arange(len(names))
        places, in_order = order.tolist(), shards[order].astype(np.int64)
        names = [names[place] for place in places]
        commands: list[Command] = [
            ("HMGET", keys.states, *names[part]) for keys, part in _by_shard(in_order)
        ]
        *replies, generation = await self.database.run([*commands, ("GET", POLICY_GENERATION)])
        stored = list(chain.from_iterable(replies))
        ordered = [channels[place] for place in places]
        return Reading(ordered, names, in_order, stored, generation), rows

    async def commit(self, reading: Reading, change: Change, now: int) -> list[int]:
        """Store each channel's change whole, or not at all. Returns the rows that lost a race."""
        states, heads, too_new = change.decoded
        rows = np.flatnonzero(written := change.rows & ~too_new)
        if not len(rows):
            return []
        expected = heads[rows]
        # A new channel starts from the clock, so that it cannot be taken for an expired namesake.
        # The stride is random, so that a state lost in a failover and its replacement differ.
        stride = random.randrange(1, 2**20)
        states["revision"] = np.where(heads, states["revision"] + stride, now // SECOND)
        row_list = rows.tolist()
        pairs: list[bytes] = [b""] * (2 * len(rows))
        every = len(rows) == len(states)
        pairs[::2] = reading.names if every else [reading.names[row] for row in row_list]
        pairs[1::2] = codec.encode(states if every else take_rows(states, rows))

        scripts: list[Command] = []
        parts = list(_by_shard(reading.shards[rows]))
        eventful = np.array(sorted({*change.effects, *change.remember}), np.int64)
        eventful = eventful[written[eventful]]
        due = deque(zip(rows.searchsorted(eventful).tolist(), eventful.tolist(), strict=True))
        for shard, part in parts:
            keys = [shard.states, shard.names, shard.totals, shard.events]
            effects: list[Argument] = []
            while due and due[0][0] < part.stop:
                position, row = due.popleft()
                place, name = position - part.start, reading.names[row]
                if row in change.effects:
                    effects += self._effects(place, name, change.effects[row], shard, keys, now)
                if row in change.remember:
                    idempotency_key, result = change.remember[row]
                    keys.append(shard.request(name, idempotency_key))
                    effects += (place, "remember", len(keys) - 1, result, IDEMPOTENCY_SECONDS, "")
            head: Command = ("EVAL", _COMMIT, b"%d" % len(keys), *keys, expected[part].tobytes())
            scripts.append([*head, *pairs[2 * part.start : 2 * part.stop], *as_bytes(effects)])
        replies = await self.database.write(scripts)
        lost = [
            row_list[part.start + place]
            for (_, part), conflicts in zip(parts, replies, strict=True)
            for place in conflicts
        ]
        for row, done in change.effects.items():
            if done.notes and change.rows[row] and row not in lost:
                self._log.write(reading.channels[row], done.notes)
        return lost

    def _effects(
        self,
        place: int,
        name: bytes,
        effects: Effects,
        shard: ShardKeys,
        keys: list[bytes],
        now: int,
    ) -> list[Argument]:
        """One channel's effects as commit.lua takes them. The keys they need join `keys`."""
        values: list[Argument] = []
        if effects.history:
            keys.append(shard.history(name))
        for chunk in map(codec.encode_chunk, effects.history):
            values += (place, b"push", len(keys) - 1, chunk, self._chunks_kept, b"")
        if effects.finished:
            keys.append(shard.broadcasts(name))
        for summary in map(msgspec.json.encode, effects.finished):
            values += (place, "push", len(keys) - 1, summary, BROADCASTS_KEPT, "")

        if not (effects.breaks or effects.timer_revenue or effects.ads_unaired):
            return values
        totals = {"timer_revenue": effects.timer_revenue, "ads_unaired": effects.ads_unaired}
        if effects.breaks:
            keys.append(shard.ledger(name))
        for before, after in effects.breaks:
            entry, oldest = msgspec.json.encode(after), after.number - self.retention.breaks
            values += (place, "enter", len(keys) - 1, after.number, entry, oldest)
            if before is None or before.status != after.status:
                status = f"breaks/{after.clock}/{after.status}"
                totals[status] = totals.get(status, 0) + 1
                if after.clock == "live":
                    kept = max(1, self.retention.events // SHARDS)
                    values += (place, "announce", _EVENTS, entry, now, kept)
            for total, amount in after.totals().items():
                totals[total] = (
                    totals.get(total, 0) + amount - (before.totals()[total] if before else 0)
                )
        for total, amount in totals.items():
            if amount:
                values += (place, "add", _TOTALS, total, amount, "")
        return values

    async def totals(self) -> dict[str, float]:
        """Sums over all channels, kept in step with the ledgers by every commit."""
        sums: dict[str, float] = {}
        for shard in await self.database.run([("HGETALL", keys.totals) for keys in SHARD_KEYS]):
            for total, amount in shard.items():
                sums[total.decode()] = sums.get(total.decode(), 0) + float(amount)
        return sums


def _by_shard(shards: Ints) -> Iterator[tuple[ShardKeys, slice]]:
    start = 0
    for shard, count in enumerate(np.bincount(shards).tolist()):
        for first in range(start, start + count, _CHANNELS_A_SCRIPT):
            yield SHARD_KEYS[shard], slice(first, min(first + _CHANNELS_A_SCRIPT, start + count))
        start += count
