"""Filling the books from the ledgers of a release that kept none.

A break is marked in the commit that enters it, like any other change to its channel. So replicas
may fill side by side, reports may come meanwhile, and a fill that is killed goes on where it was.
"""

import random
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import compress

from midroll.common.errors import UnavailableError
from midroll.common.slicing import give_way
from midroll.engine.ticks.ticker import Clock
from midroll.schedule import days
from midroll.schedule.effects import BreakChange, CohortEffects
from midroll.store.keys import SHARD_KEYS
from midroll.store.ledger import read_breaks
from midroll.store.states import codec
from midroll.store.states.commit import Change
from midroll.store.states.state_store import StateStore

BREAKS_AT_ONCE = 200
_CHANNELS_AT_ONCE = 20
_MOST_LOST_RACES = 100


async def unfilled_shards(store: StateStore) -> list[int]:
    marks = await store.database.run([("GET", keys.filled) for keys in SHARD_KEYS])
    return [shard for shard, mark in enumerate(marks) if not mark]


async def fill_all(store: StateStore, clock: Clock) -> int:
    """Returns how many channels needed it."""
    found = 0
    shards = await unfilled_shards(store)
    for shard in random.SystemRandom().sample(shards, len(shards)):  # so replicas share the work
        if await store.database.one("GET", SHARD_KEYS[shard].filled):
            continue
        async for reading in store.scan(shard):
            unbooked = days.unbooked(codec.decode(reading.stored).states)
            await fill(store, compress(reading.channels, unbooked), clock)
            found += int(unbooked.sum())
        with suppress(UnavailableError):  # the books of a full Redis can still be read
            await store.database.one("SET", SHARD_KEYS[shard].filled, 1)
    return found


async def fill_again(store: StateStore, shard: int) -> None:
    """For breaks that a replica of the earlier release has added since."""
    await store.database.one("UNLINK", SHARD_KEYS[shard].filled)


async def fill(store: StateStore, channels: Iterable[str], clock: Clock) -> None:
    queue, fruitless = deque(channels), 0
    while queue:
        some = [queue.popleft() for _ in range(min(len(queue), _CHANNELS_AT_ONCE))]
        unfinished, stored_any = await _fill_some(store, some, clock())
        queue += unfinished
        fruitless = 0 if stored_any else fruitless + 1
        if fruitless > _MOST_LOST_RACES:
            raise UnavailableError("Other workers keep changing this channel. Send this again.")
        await give_way()


async def _fill_some(store: StateStore, names: Sequence[str], now: int) -> tuple[list[str], bool]:
    reading = await store.read(names)
    decoded, effects = codec.decode(reading.stored), CohortEffects()
    states, channels = decoded.states, reading.channels
    unbooked = days.unbooked(states)
    rows, wanted = unbooked.nonzero()[0].tolist(), list[tuple[int, int]]()
    for row in rows:
        done, count = int(states["days"]["booked_to"][row]), int(states["breaks"]["count"][row])
        numbers = range(max(done, count - store.retention.breaks) + 1, count + 1)
        numbers = numbers[: max(1, BREAKS_AT_ONCE // len(rows))]
        days.note_booked(states[row], done + 1, numbers[-1])
        wanted += [(row, number) for number in numbers]
    entries = await read_breaks(store.database, [(channels[row], n) for row, n in wanted])
    for (row, _), entry in zip(wanted, entries, strict=True):
        if entry and not entry.booked:
            effects[row].breaks.append(BreakChange(entry, entry))
    lost = await store.commit(await store.prepare(reading, Change(decoded, unbooked, effects), now))
    unfinished = days.unbooked(states)
    unfinished[lost] = True
    return list(compress(channels, unfinished)), not rows or len(lost) < len(rows)
