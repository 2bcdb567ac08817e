"""One channel at a time: looking at it, changing it, and finding it among the others."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from midroll.common.errors import NotFoundError, UnavailableError
from midroll.schedule.channel import Channel
from midroll.schedule.effects import Break
from midroll.schedule.state import SECOND
from midroll.store import codec
from midroll.store.keys import SHARD_KEYS, keys_of
from midroll.store.ledger import read_breaks
from midroll.store.policies import LoadedPolicies, PolicyStore
from midroll.store.states import Change, Reading, StateStore
from midroll.store.ticker import CONTENTION_SECONDS, Clock
from midroll.store.turns import Turns

MAX_WAITING_CHANGES = 2000
NAMES_SEARCHED = 2000
"""In each shard, for one page of a search."""

Result = TypeVar("Result")


@dataclass
class StoredChannel(Channel):
    policies: LoadedPolicies
    remember: tuple[str, bytes] | None = None
    """An idempotency key and its result, to store with the change."""


class ChannelStore:
    def __init__(
        self, store: StateStore, policies: PolicyStore, turns: Turns, clock: Clock
    ) -> None:
        self._store = store
        self._database = store.database
        self._policies = policies
        self._turns = turns
        self._clock = clock

    async def view(self, name: str) -> StoredChannel:
        return (await self._load(name, create=False))[2]

    async def change(
        self,
        name: str,
        operation: Callable[[StoredChannel], Awaitable[Result]],
        *,
        create: bool = False,
        policy_key: int = 0,
    ) -> Result:
        """Run `operation` and store what it did. It runs again if another worker gets in first."""
        if len(self._turns) >= MAX_WAITING_CHANGES:
            raise UnavailableError("Too many requests are waiting. Send this again shortly.")
        async with self._turns.take({name}):
            give_up_at = time.monotonic() + CONTENTION_SECONDS
            while time.monotonic() < give_up_at:
                reading, decoded, channel = await self._load(name, create, policy_key)
                result = await operation(channel)
                channel.state["touched_wall_seconds"] = channel.now // SECOND
                remember = {0: channel.remember} if channel.remember else {}
                change = Change(decoded, np.array([True]), {0: channel.effects}, remember)
                if not await self._store.commit(reading, change, channel.now):
                    return result
                await asyncio.sleep(random.uniform(0, 0.004))
        raise UnavailableError("Other workers keep changing this channel. Send this again.")

    async def find_break(self, channel: str, number: int) -> Break | None:
        return (await read_breaks(self._database, [(channel, number)]))[0]

    async def recall(self, channel: str, idempotency_key: str) -> bytes | None:
        name = channel.encode()
        result: bytes | None = await self._database.one(
            "GET", keys_of(name).request(name, idempotency_key)
        )
        return result

    async def page(
        self, after: str | None, limit: int, containing: str | None
    ) -> tuple[list[StoredChannel], str | None]:
        """Channels in order of name, and the name to go on from if there may be more."""
        fetched = max(limit + 1, NAMES_SEARCHED if containing else 0)
        start = "-" if after is None else f"({after}"
        replies = await self._database.run(
            [("ZRANGEBYLEX", keys.names, start, "+", "LIMIT", 0, fetched) for keys in SHARD_KEYS]
        )
        # Past the end of any full reply, names may be missing.
        edge = min((names[-1].decode() for names in replies if len(names) == fetched), default=None)
        text = (containing or "").casefold()
        names = sorted(name.decode() for shard in replies for name in shard)
        names = [
            name for name in names if (edge is None or name <= edge) and text in name.casefold()
        ]
        resume = names[limit - 1] if len(names) > limit else edge
        return await self.view_many(names[:limit]), resume

    async def view_many(self, names: list[str]) -> list[StoredChannel]:
        """Those of these channels that exist, in order of name, without their latest breaks."""
        reading = await self._store.read(names)
        decoded = codec.decode(reading.stored)
        states = decoded.states
        shelf = await self._policies.shelf(states, reading.policy_generation)
        shelf.replace_lost_policies(states)
        channels = [
            StoredChannel(reading.channels[row], states[row : row + 1], None, self._clock(), shelf)
            for row in np.flatnonzero(decoded.exists & ~decoded.too_new).tolist()
        ]
        return sorted(channels, key=lambda channel: channel.name)

    async def _load(
        self, name: str, create: bool, policy_key: int = 0
    ) -> tuple[Reading, codec.Decoded, StoredChannel]:
        reading = await self._store.read([name])
        decoded = codec.decode(reading.stored)
        states = decoded.states
        if decoded.too_new[0]:
            raise codec.newer_format(name)
        if not (decoded.exists[0] or create):
            raise NotFoundError(
                f"No channel is called {name!r}; send it a tick or PUT its broadcast first.",
                field="channel",
            )
        shelf = await self._policies.shelf(states, reading.policy_generation, policy_key)
        shelf.replace_lost_policies(states)
        number = int(states["own_number"][0])
        own = await self.find_break(name, number) if number else None
        return reading, decoded, StoredChannel(name, states, own, self._clock(), shelf)
