"""Which channels are in each group. The commit that changes a channel's group keeps this too."""

from midroll.common.slicing import give_way
from midroll.store.books.layout import AFTER_SEPARATOR, SEPARATOR
from midroll.store.keys import SHARD_KEYS
from midroll.store.redis.database import Database
from midroll.store.sorted_sets import in_order


def membership(group: str, channel: bytes) -> bytes:
    """Its entry in a shard's `members`; empty for no group."""
    return group.encode() + SEPARATOR + channel if group else b""


async def members(database: Database, group: str) -> list[str]:
    """In order of name."""
    start, stop = group.encode() + SEPARATOR, group.encode() + AFTER_SEPARATOR
    names = []
    async for entries in in_order(database, [keys.members for keys in SHARD_KEYS], start, stop):
        names += [entry[len(start) :].decode() for entry in entries]
        await give_way()
    return names
