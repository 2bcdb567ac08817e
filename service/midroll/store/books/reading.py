"""Reading the books, a thousand days at a time, so that ticks get in between."""

from collections import defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from operator import itemgetter

import msgspec

from midroll.common.slicing import give_way
from midroll.schedule.settings import ClockName
from midroll.schedule.tally import Tally
from midroll.store.books.layout import (
    AFTER_SEPARATOR,
    CHANNEL_DAYS_KEPT,
    SEPARATOR,
    BookKeys,
    book_keys,
    read_index_entry,
)
from midroll.store.keys import SHARD_KEYS, keys_of
from midroll.store.redis.database import Command, Database
from midroll.store.sorted_sets import in_order

_DAYS_AT_ONCE = 1000
_BOOKS_AT_ONCE = 100
_MOST_DAYS_NAMED = 100
"""For a longer period, it is quicker to read a book whole."""
_unpack = msgspec.msgpack.Decoder().decode

Book = dict[int, list[int]]
"""By day, its figures."""


@dataclass(frozen=True)
class Selection:
    """Both days are included."""

    clock: ClockName = "live"
    first: int = -(10**7)
    last: int = 10**7
    channel: str | None = None
    group: str | None = None

    def kept_for_channels(self, today: int) -> "Selection":
        """Older days may still be there, until the sweep gets to them."""
        oldest = today - CHANNEL_DAYS_KEPT
        return replace(self, first=max(self.first, oldest)) if self.clock == "live" else self

    @property
    def shards(self) -> list[BookKeys]:
        return [book_keys(shard, self.clock) for shard in SHARD_KEYS]


async def by_day(database: Database, chosen: Selection) -> dict[int, Tally]:
    if chosen.channel is not None:
        keys = list((await _books_of_channel(database, chosen.channel, chosen)).values())
    elif chosen.group is not None:
        keys = [shard.group(chosen.group.encode()) for shard in chosen.shards]
    else:
        keys = [shard.service for shard in chosen.shards]
    days: dict[int, list[list[int]]] = defaultdict(list)
    async for book in _read(database, keys, chosen):
        for day, figures in book.items():
            days[day].append(figures)
    return {day: Tally.sum(days[day]) for day in sorted(days)}


async def by_group(database: Database, chosen: Selection) -> dict[str, Tally]:
    if chosen.channel is not None:
        books = list((await _books_of_channel(database, chosen.channel, chosen)).items())
    elif chosen.group is not None:
        books = [(chosen.group, shard.group(chosen.group.encode())) for shard in chosen.shards]
    elif chosen == Selection(chosen.clock):
        return await _groups_for_all_time(database, chosen)
    else:
        found = await database.run([("HKEYS", shard.groups) for shard in chosen.shards])
        shards = zip(chosen.shards, found, strict=True)
        books = [(name.decode(), shard.group(name)) for shard, names in shards for name in names]
    sums = _sums(database, sorted(books), chosen)
    return {group: figures async for group, figures in sums}


async def by_channel(
    database: Database, chosen: Selection, after: str | None = None
) -> AsyncGenerator[tuple[str, Tally], None]:
    """In order of name."""
    if chosen.channel is not None:
        own = await _books_of_channel(database, chosen.channel, chosen)
        if after is None or after < chosen.channel:
            async for row in _sums(database, [(chosen.channel, k) for k in own.values()], chosen):
                yield row
        return
    prefix = (chosen.group or "").encode()
    start = prefix + SEPARATOR + (b"" if after is None else after.encode() + AFTER_SEPARATOR)
    indexes, unfinished = [shard.index for shard in chosen.shards], list[tuple[str, bytes]]()
    async for entries in in_order(database, indexes, start, prefix + AFTER_SEPARATOR):
        books = unfinished + [
            (name.decode(), book_keys(keys_of(name), chosen.clock).channel(name, group))
            for name, group in map(read_index_entry, entries)
        ]
        # The last channel may have more books in the next batch.
        unfinished = [book for book in books if book[0] == books[-1][0]]
        async for row in _sums(database, books[: -len(unfinished)], chosen):
            yield row
    async for row in _sums(database, unfinished, chosen):
        yield row


async def total_of_channels(database: Database, chosen: Selection) -> Tally:
    """The sum of `by_channel`, without reading each channel."""
    whole = list((await by_day(database, chosen)).values())
    if chosen.channel is None:
        group = None if chosen.group is None else chosen.group.encode()
        async for book in _read(database, [s.deleted(group) for s in chosen.shards], chosen):
            whole.append(Tally.sum(book.values()).negated())
    return Tally.sum(whole)


async def groups_of(database: Database, channel: str, clock: ClockName) -> list[str]:
    """Those in which a channel has days."""
    name = channel.encode()
    index, start = book_keys(keys_of(name), clock).index, b"[" + SEPARATOR + name
    entries = await database.one("ZRANGEBYLEX", index, start + SEPARATOR, start + AFTER_SEPARATOR)
    return [read_index_entry(entry)[1].decode() for entry in entries]


async def read_channel_days(
    database: Database, channel: str, wanted: Collection[tuple[ClockName, int]]
) -> dict[tuple[ClockName, int], dict[str, Tally]]:
    """Some of a channel's days, each by group."""
    found: dict[tuple[ClockName, int], dict[str, Tally]] = {place: {} for place in wanted}
    for clock in {clock for clock, _ in wanted}:
        days = [day for theirs, day in wanted if theirs == clock]
        if books := await _books_of_channel(database, channel, Selection(clock)):
            replies = await database.run([("HMGET", key, *days) for key in books.values()])
            for group, stored in zip(books, replies, strict=True):
                for day, figures in _decode(zip(days, stored, strict=True)).items():
                    found[clock, day][group] = Tally.sum([figures])
    return found


async def _books_of_channel(
    database: Database, channel: str, chosen: Selection
) -> dict[str, bytes]:
    name = channel.encode()
    return {
        group: book_keys(keys_of(name), chosen.clock).channel(name, group.encode())
        for group in await groups_of(database, channel, chosen.clock)
        if chosen.group in (None, group)
    }


async def _groups_for_all_time(database: Database, chosen: Selection) -> dict[str, Tally]:
    groups: dict[str, list[list[int]]] = defaultdict(list)
    for shard in await database.run([("HGETALL", shard.groups) for shard in chosen.shards]):
        if len(shard) > _BOOKS_AT_ONCE:
            await give_way()
        for group, stored in shard.items():
            groups[group.decode()].append(_unpack(stored))
    sums = ((group, Tally.sum(groups[group])) for group in sorted(groups))
    return {group: figures for group, figures in sums if any(figures)}


async def _sums(
    database: Database, books: Sequence[tuple[str, bytes]], chosen: Selection
) -> AsyncIterator[tuple[str, Tally]]:
    """For each name that has figures, the sum of its books. They are in order of name."""
    read = _read(database, [key for _, key in books], chosen)
    for name, theirs in groupby(books, itemgetter(0)):
        days = [(await anext(read)).values() for _ in theirs]
        if any(figures := Tally.sum(chain.from_iterable(days))):
            yield name, figures


async def _read(database: Database, keys: list[bytes], chosen: Selection) -> AsyncIterator[Book]:
    period = range(chosen.first, chosen.last + 1)
    named = [b"%d" % day for day in period] if 0 < len(period) <= _MOST_DAYS_NAMED else None
    done, size = 0, _DAYS_AT_ONCE // min(max(len(period), 1), CHANNEL_DAYS_KEPT)
    while some := keys[done : done + min(size, _BOOKS_AT_ONCE)]:
        await give_way()
        commands: list[Command] = [("HMGET", k, *named) if named else ("HGETALL", k) for k in some]
        replies = await database.run(commands)
        for reply in replies:
            if named:
                yield _decode(zip(period, reply, strict=True))
            else:
                days = zip(map(int, reply), reply.values(), strict=True)
                yield _decode(day for day in days if day[0] in period)
        done, size = done + len(some), max(1, _DAYS_AT_ONCE // max(1, *map(len, replies)))


def _decode(days: Iterable[tuple[int, bytes | None]]) -> Book:
    return {day: _unpack(stored) for day, stored in days if stored}
