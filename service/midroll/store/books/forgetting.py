"""Dropping channels' days. Those of groups and of the service stay for good."""

from midroll.schedule.settings import ClockName
from midroll.store.books.layout import (
    CHANNEL_DAYS_KEPT,
    CLOCKS,
    book_keys,
    index_entries,
    read_index_entry,
)
from midroll.store.books.reading import groups_of
from midroll.store.keys import ShardKeys, keys_of
from midroll.store.redis.database import Command, Database
from midroll.store.scripts import lua

_DROP = lua("drop_days")
_BOOKS_AT_ONCE = 20
_ANY_AGE = 10**7


async def delete_days(database: Database, channel: str) -> bool:
    """Drop all of a channel's days, and say whether it had any."""
    name = channel.encode()
    scripts = [
        _drop(keys_of(name), clock, name, group.encode(), _ANY_AGE, whole=True)
        for clock in CLOCKS
        for group in await groups_of(database, channel, clock)
    ]
    if scripts:
        await database.write(scripts)
    return bool(scripts)


async def expire_days(database: Database, shard: ShardKeys, today: int) -> None:
    """Drop the days that have outlived their retention, even of channels long forgotten."""
    oldest = today - CHANNEL_DAYS_KEPT - 1  # a day to spare, for any time zone
    for clock in CLOCKS:
        due = ("ZRANGEBYSCORE", book_keys(shard, clock).ages, "-inf", f"({oldest}")
        while entries := await database.one(*due, "LIMIT", 0, _BOOKS_AT_ONCE):
            books, whole = map(read_index_entry, entries), clock == "replay"
            await database.run([_drop(shard, clock, *book, oldest, whole=whole) for book in books])


def _drop(
    shard: ShardKeys, clock: ClockName, channel: bytes, group: bytes, oldest: int, *, whole: bool
) -> Command:
    own = book_keys(shard, clock)
    keys = own.channel(channel, group), own.index, own.ages, own.deleted(group), own.deleted(None)
    return "EVAL", _DROP, len(keys), *keys, *index_entries(channel, group), oldest, int(whole)
