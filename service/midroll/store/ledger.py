"""Reading a channel's breaks, finished broadcasts and history."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from midroll.schedule.effects import Break, Summary
from midroll.schedule.history_buffer import take_chunks
from midroll.store import codec
from midroll.store.keys import keys_of
from midroll.store.redis.database import Database

decode_break = msgspec.json.Decoder(Break).decode


class Count(NamedTuple):
    seconds: int
    viewers: int
    broadcast: str


async def read_breaks(database: Database, wanted: Sequence[tuple[str, int]]) -> list[Break | None]:
    """Breaks by channel and number; None for one that is no longer kept."""
    if not wanted:
        return []
    ledgers: dict[str, list[int]] = {}
    for channel, number in wanted:
        ledgers.setdefault(channel, []).append(number)
    replies = await database.run(
        [
            ("HMGET", keys_of(channel.encode()).ledger(channel.encode()), *numbers)
            for channel, numbers in ledgers.items()
        ]
    )
    entries = dict(zip(ledgers, map(iter, replies), strict=True))
    stored = [next(entries[channel]) for channel, _ in wanted]
    return [entry and decode_break(entry) for entry in stored]


async def read_summaries(database: Database, channel: str) -> list[Summary]:
    name = channel.encode()
    stored = await database.one("LRANGE", keys_of(name).broadcasts(name), 0, -1)
    return [msgspec.json.decode(summary, type=Summary) for summary in stored]


async def read_history(database: Database, channel: str, newest: int | None) -> list[Count]:
    """A channel's counts, oldest first: all of them, or at least the `newest` few."""
    name = channel.encode()
    keys = keys_of(name)
    # The state goes first: a chunk that moves between the two reads is seen twice, never missed.
    state, stored = await database.run(
        [("HGET", keys.states, name), ("LRANGE", keys.history(name), -(newest or 0), -1)]
    )
    chunks = [*map(codec.decode_chunk, stored)]
    chunks += take_chunks(codec.decode([state]).states, np.array([0]))
    counts: list[Count] = []
    for chunk in chunks:
        times, viewers = (
            np.frombuffer(part, "<u4").tolist() for part in (chunk.seconds, chunk.viewers)
        )
        if times and (not counts or times[0] > counts[-1].seconds):
            counts += map(Count, times, viewers, [chunk.broadcast] * len(times))
    return counts
