"""Forgetting idle channels, old history and replaced policy versions.

None of them has a time to live in Redis, whose clock can jump as the server's can. The sweep
deletes them, by a `TrustedClock` that each shard keeps.
"""

from collections.abc import Collection

import msgspec
import numpy as np

from midroll.engine.upkeep.trusted_clock import TrustedClock
from midroll.model.arrays import Ints, Mask
from midroll.store.keys import POLICY_RETIRED, SHARD_KEYS, policy_version
from midroll.store.redis.database import Command
from midroll.store.retention import DAY_SECONDS
from midroll.store.scripts import lua
from midroll.store.states.reading import Reading
from midroll.store.states.state_store import StateStore

OLD_VERSION_SECONDS = 90 * DAY_SECONDS
"""How long a replaced version outlives the last broadcast that used it."""
_VERSIONS_AT_ONCE = 500
_EXPIRE, _EXPIRE_POLICY, _KEEP_POLICIES, _SET = map(
    lua, ("expire", "expire_policy", "keep_policies", "set_when_full")
)
_PERSIST = lua("persist")
_decode_clock = msgspec.json.Decoder(TrustedClock).decode


class ShardExpiry:
    """For one sweep of one shard. Times are Unix seconds."""

    def __init__(self, store: StateStore, shard: int, now: int, clock: TrustedClock | None) -> None:
        self._database, self._retention = store.database, store.retention
        self._shard, self._keys = shard, SHARD_KEYS[shard]
        self._now = self._oldest_touch = now
        self._clock = clock and clock.at(now)
        self.trusted = self._clock.trusted if self._clock else 0
        """A shard's first sweep cannot tell whether the clock is right, and deletes nothing."""

    @classmethod
    async def begin(cls, store: StateStore, shard: int, now: int) -> "ShardExpiry":
        stored = await store.database.one("GET", SHARD_KEYS[shard].clock)
        return cls(store, shard, now, stored and _decode_clock(stored))

    async def forget_idle(self, reading: Reading, touched: Ints, spared: Mask) -> Mask:
        """Forget what has outlived its retention. The `spared` lose only their history.

        Returns the rows that were forgotten whole.
        """
        self._oldest_touch = int(touched.min(initial=self._oldest_touch))
        idle_days = (self.trusted - touched) / DAY_SECONDS
        idle: Mask = (idle_days > self._retention.idle_days) & ~spared
        keys, commands = self._keys, list[Command]()
        for row in np.flatnonzero(idle | (idle_days > self._retention.history_days)).tolist():
            name, stored = reading.channels[row].encode(), reading.stored[row] or b""
            own = [keys.history(name)]
            own += (keys.ledger(name), keys.broadcasts(name), keys.relay(name)) if idle[row] else ()
            head = ("EVAL", _EXPIRE, 2 + len(own), keys.states, keys.names)
            commands.append((*head, *own, name, stored[:8], int(idle[row])))
        if self._clock is None:  # the first release gave these a time to live
            names = map(str.encode, reading.channels)
            lists = [key(name) for name in names for key in (keys.history, keys.broadcasts)]
            commands.append(("EVAL", _PERSIST, b"%d" % len(lists), *lists))
        if commands:
            await self._database.run(commands)
        return idle

    async def finish(self, policies_in_use: Collection[int]) -> None:
        clock = self._clock or TrustedClock(self._oldest_touch, self._now, self._now)
        versions = list(map(policy_version, policies_in_use))
        keep: Command = (_KEEP_POLICIES, 1 + len(versions), POLICY_RETIRED, *versions, self._now)
        await self._database.run(
            [("EVAL", *keep), ("EVAL", _SET, 1, self._keys.clock, msgspec.json.encode(clock))]
        )
        if self._shard == len(SHARD_KEYS) - 1:
            await self._forget_policies()

    async def _forget_policies(self) -> None:
        """By the slowest clock, as every shard must have had its say on what is in use."""
        clocks = await self._database.run([("GET", keys.clock) for keys in SHARD_KEYS])
        if not all(clocks):
            return
        before = min(_decode_clock(clock).trusted for clock in clocks) - OLD_VERSION_SECONDS
        unused = await self._database.one(
            "ZRANGEBYSCORE", POLICY_RETIRED, "-inf", before, "LIMIT", 0, _VERSIONS_AT_ONCE
        )
        if unused:
            await self._database.run(
                [("EVAL", _EXPIRE_POLICY, 2, POLICY_RETIRED, key, before) for key in unused]
            )
