"""Noticing that Redis has lost its data, which would otherwise pass for a fleet of new channels."""

import logging
from collections.abc import Callable

from midroll.schedule.state import SECOND
from midroll.store.keys import SHARD_KEYS, SHARDS
from midroll.store.redis.database import Database

logger = logging.getLogger("midroll")


class DataWatch:
    """Each shard keeps the time when it was first used. A cluster can lose some shards alone."""

    def __init__(self, database: Database, clock: Callable[[], int]) -> None:
        self._database = database
        self._clock = clock
        self._created: list[int] = []

    @property
    def created(self) -> float:
        """When the newest shard's data began, in Unix seconds; 0 if that is not known."""
        return max(self._created, default=0) / SECOND

    async def look(self) -> None:
        found = await self._read()
        if None in found:
            # It must differ from what was lost, whatever the clock says.
            now = max(self._clock(), max(self._created, default=0) + SECOND)
            if not self._created and await self._has_channels():
                now = 0  # an earlier release began it, and kept no time
            await self._database.run([("SET", keys.created, now, "NX") for keys in SHARD_KEYS])
            found = await self._read()
        before, self._created = self._created, [int(created or 0) for created in found]
        changes = [new - old for old, new in zip(before, self._created, strict=False) if new != old]
        if any(change > 0 for change in changes):
            logger.error(
                "Redis at %s has lost its data, in %d of %d shards: it was flushed, or it restarted"
                " empty. Those channels' settings, plans, holds, ledgers and books are gone, and"
                " they now run on the defaults. Restore a backup, or send their settings and plans"
                " again.",
                self._database.address,
                len(changes),
                SHARDS,
            )
        elif changes:
            logger.warning(
                "Redis at %s now holds older data, as after a restore.", self._database.address
            )

    async def _has_channels(self) -> bool:
        return any(await self._database.run([("HLEN", keys.states) for keys in SHARD_KEYS]))

    async def _read(self) -> list[bytes | None]:
        return await self._database.run([("GET", keys.created) for keys in SHARD_KEYS])
