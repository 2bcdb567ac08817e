"""Reading the shards' sorted sets of names as one."""

from collections.abc import AsyncIterator, Sequence

from midroll.store.redis.database import Database

_AT_ONCE = 50
"""From each set."""


async def in_order(
    database: Database, keys: Sequence[bytes], start: bytes = b"", stop: bytes | None = None
) -> AsyncIterator[list[bytes]]:
    """The members from `start` to just before `stop`, in batches that are never empty."""
    low, high = b"[" + start, b"+" if stop is None else b"(" + stop
    while True:
        replies = await database.run(
            [("ZRANGEBYLEX", key, low, high, "LIMIT", 0, _AT_ONCE) for key in keys]
        )
        # Past the end of any full reply, members may be missing.
        edge = min((found[-1] for found in replies if len(found) == _AT_ONCE), default=None)
        if batch := sorted(m for found in replies for m in found if edge is None or m <= edge):
            yield batch
        if edge is None:
            return
        low = b"(" + edge
