"""Changed states and their effects, as calls of `commit.lua`."""

import math
import random
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from midroll.model.arrays import Ints, Mask
from midroll.schedule.effects import CohortEffects, Effects, Note
from midroll.schedule.state import BUFFERED_COUNTS, SECOND, take_rows
from midroll.store.books.writing import BookWrites
from midroll.store.groups import membership
from midroll.store.keys import SHARDS, ShardKeys
from midroll.store.redis.packing import Command, pack
from midroll.store.retention import BROADCASTS_KEPT, IDEMPOTENCY_SECONDS, Retention
from midroll.store.scripts import lua
from midroll.store.states import codec
from midroll.store.states.reading import Reading, by_shard

_COMMIT = lua("commit")


@dataclass
class Change:
    """What to store for some of the channels of a reading."""

    decoded: codec.Decoded
    rows: Mask
    effects: CohortEffects
    remember: Mapping[int, tuple[str, bytes]] = field(default_factory=dict)
    """By row: an idempotency key, and what its request did."""


class Commit(NamedTuple):
    """Ready to send. It holds on to no state, so the next slice can reuse their memory."""

    scripts: list[Command]
    rows: list[Ints]
    """For each script, the rows of its channels."""
    notes: list[tuple[int, str, list[Note]]]
    """A row, its channel, and what to log once it is stored."""


_Write = tuple[bytes, bytes, bytes, bytes, bytes]
"""A key, a kind of write, and three values for it."""


def prepare(
    reading: Reading, change: Change, now: int, retention: Retention, zone: ZoneInfo
) -> Commit:
    states, heads, too_new = change.decoded
    rows = np.flatnonzero(written := change.rows & ~too_new)
    commit = Commit([], [], [])
    if not len(rows):
        return commit
    # A new channel starts from the clock, so that it cannot be taken for an expired namesake.
    # The stride is random, so that a state lost in a failover and its replacement differ.
    stride = random.randrange(1, 2**20)
    states["revision"] = np.where(heads, states["revision"] + stride, now // SECOND)
    names, channels = reading.names, reading.channels
    if len(rows) < len(states):
        states, names = take_rows(states, rows), list(compress(names, written))
    encoded, expected = codec.encode(states).tolist(), heads[rows]

    effects = change.effects
    chunks_kept = max(1, round(retention.history_days * 1440 / BUFFERED_COUNTS))
    positions = np.where(written, written.cumsum() - 1, -1)
    commands = list(by_shard(reading.shards[rows]))
    chunks = _share_out(commands, positions, effects.history_rows)
    day_entries = _share_out(commands, positions, effects.day_rows)
    eventful = sorted({*effects, *change.remember})
    due = _share_out(commands, positions, eventful)
    for number, (shard, part) in enumerate(commands):
        keys, values = [shard.names], list[bytes]()
        for place, index in chunks[number]:
            row, chunk = effects.history_rows[index], effects.history[index]
            keys.append(shard.history(channels[row].encode()))
            values += (place, codec.encode_chunk(chunk))
        chunk_count = len(keys) - 1
        for place, index in due[number]:
            row = eventful[index]
            done, name = effects[row], channels[row].encode()
            for key, *rest in _writes(done, change.remember.get(row), name, shard, now, retention):
                keys.append(key)
                values += (place, *rest)
            if done.notes:
                commit.notes.append((row, channels[row], done.notes))
        books = BookWrites(shard, now, zone)
        for place, index in day_entries[number]:
            name = channels[effects.day_rows[index]].encode()
            book, entry, offset = books.write(name, effects.days[index])
            keys.append(book)
            values += (place, b"book", entry, offset, b"")
        counts = chunk_count, chunks_kept, len(keys) - 1 - chunk_count
        head = [expected[part].tobytes(), *(b"%d" % count for count in counts)]
        keys += books.shared_keys
        arguments = [pack(keys + head), pack(names[part]), pack(encoded[part])]
        if values:
            arguments.append(pack(values))
        commit.scripts.append(("EVAL", _COMMIT, 1 + len(keys), shard.states, *arguments))
        commit.rows.append(rows[part])
    return commit


def _share_out(
    commands: list[tuple[ShardKeys, slice]], positions: Ints, rows: list[int]
) -> list[list[tuple[bytes, int]]]:
    """For each command, those of `rows` that it writes: their places in it, and in `rows`."""
    starts = [part.start for _, part in commands]
    shares: list[list[tuple[bytes, int]]] = [[] for _ in commands]
    for index, position in enumerate(positions[rows].tolist()):
        if position >= 0:
            number = bisect_right(starts, position) - 1
            shares[number].append((b"%d" % (position - starts[number] + 1), index))
    return shares


def _writes(
    effects: Effects,
    remember: tuple[str, bytes] | None,
    name: bytes,
    shard: ShardKeys,
    now: int,
    retention: Retention,
) -> Iterator[_Write]:
    """All that one channel stores besides its state and its history."""
    for summary in map(msgspec.json.encode, effects.finished):
        yield shard.broadcasts(name), b"push", summary, b"%d" % BROADCASTS_KEPT, b""
    totals = {"timer_revenue": effects.timer_revenue, "ads_unaired": effects.ads_unaired}
    for before, after in effects.breaks:
        entry, number = msgspec.json.encode(after), after.number
        oldest = number - retention.breaks
        yield shard.ledger(name), b"enter", b"%d" % number, entry, b"%d" % oldest
        if before is None or before.status != after.status:
            status = f"breaks/{after.clock}/{after.status}"
            totals[status] = totals.get(status, 0) + 1
            if after.clock == "live":
                kept = max(1, retention.events // SHARDS)
                yield shard.events, b"announce", entry, b"%d" % now, b"%d" % kept
        for total, amount in after.totals().items():
            totals[total] = (
                totals.get(total, 0) + amount - (before.totals()[total] if before else 0)
            )
    for total, amount in totals.items():
        if amount:
            yield shard.totals, b"add", total.encode(), str(amount).encode(), b""
    for sums, name_of_sum, amount in effects.sums:
        if math.isfinite(amount):  # Redis would refuse it, halfway through the commit
            yield shard.sums(sums), b"add", name_of_sum.encode(), b"%r" % float(amount), b""
    if effects.regrouped:
        left, joined = (membership(group, name) for group in effects.regrouped)
        yield shard.members, b"regroup", left, joined, b""
    if remember:
        idempotency_key, result = remember
        key = shard.request(name, idempotency_key)
        yield key, b"remember", result, b"%d" % IDEMPOTENCY_SECONDS, b""
