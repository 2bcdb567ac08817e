"""Reading a channel's counts, a slice at a time."""

from dataclasses import dataclass

import numpy as np

from midroll.common.slicing import give_way
from midroll.model.arrays import Ints
from midroll.schedule.belief import learn_history
from midroll.schedule.effects import Chunk
from midroll.schedule.history_buffer import take_chunks
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.state import States
from midroll.store.keys import keys_of
from midroll.store.redis.database import Database
from midroll.store.states import codec

CHUNKS_AT_ONCE = 1000
CHUNKS_LEARNT = 5000
"""About four weeks on air."""
_FEWEST_CHUNKS = 100
"""Read for the newest counts. After a wrong clock, the last recorded may not be the newest."""


@dataclass
class Counts:
    seconds: Ints
    viewers: Ints
    broadcasts: Ints
    """Places in `names`."""
    names: list[str]

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, chosen: slice | Ints) -> "Counts":
        return Counts(
            self.seconds[chosen], self.viewers[chosen], self.broadcasts[chosen], self.names
        )


async def read_history(database: Database, channel: str, newest: int | None) -> Counts:
    """A channel's counts in order of time: all of them, or at least the `newest` few."""
    name = channel.encode()
    keys, names = keys_of(name), dict[str, int]()
    # Newest first, so that what a tick moves meanwhile is seen twice, never missed.
    state = await database.one("HGET", keys.states, name)
    pages = [_columns(take_chunks(codec.decode([state]).states, np.array([0])), names)]
    size = min(max(newest or CHUNKS_AT_ONCE, _FEWEST_CHUNKS), CHUNKS_AT_ONCE)
    read, seen = 0, set[bytes]()
    while newest is None or len(seen) < newest:
        stored = await database.one("LRANGE", keys.history(name), -read - size, -read - 1)
        if len(stored) == CHUNKS_AT_ONCE:
            await give_way()
        pages.append(_columns([codec.decode_chunk(c) for c in stored if c not in seen], names))
        seen.update(stored)
        read += size
        if len(stored) < size:
            break
    seconds, viewers, broadcasts = np.concatenate(pages[::-1], axis=1)
    counts = Counts(seconds, viewers, broadcasts, list(names))
    if (seconds[1:] > seconds[:-1]).all():
        return counts
    await give_way()
    counts = counts[seconds.argsort(kind="stable")]
    await give_way()
    return counts[_without_duplicates(counts)]


async def start_autopilot(
    database: Database, name: str, channel: States, policies: PolicySource
) -> None:
    """Let autopilot learn a channel from the counts that were kept before it was switched on."""
    counts = await read_history(database, name, CHUNKS_LEARNT)
    learn_history(channel, policies, counts.seconds.astype(float), counts.viewers.astype(float))


def _columns(chunks: list[Chunk], names: dict[str, int]) -> Ints:
    """(3, counts): seconds, viewers and broadcasts. New broadcasts are added to `names`."""
    seconds = np.frombuffer(b"".join(chunk.seconds for chunk in chunks), "<u4")
    viewers = np.frombuffer(b"".join(chunk.viewers for chunk in chunks), "<u4")
    places = np.array([names.setdefault(chunk.broadcast, len(names)) for chunk in chunks], int)
    sizes = np.array([len(chunk.seconds) // 4 for chunk in chunks], int)
    return np.stack([seconds, viewers, places.repeat(sizes)], dtype=np.int64)


def _without_duplicates(counts: Counts) -> Ints:
    """The places to keep, of counts that are in order of time."""
    same_second = counts.seconds[1:] == counts.seconds[:-1]
    tied = np.flatnonzero(np.append(same_second, False) | np.append(False, same_second))
    tied = tied[np.lexsort((counts.viewers[tied], counts.broadcasts[tied], counts.seconds[tied]))]
    columns = (counts.seconds, counts.viewers, counts.broadcasts)
    repeated = np.all([np.diff(column[tied]) == 0 for column in columns], axis=0)
    return np.delete(np.arange(len(counts)), tied[1:][repeated])
