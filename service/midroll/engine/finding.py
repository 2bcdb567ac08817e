"""Finding channels by their group, or by being in trouble."""

from bisect import bisect_right
from itertools import compress
from typing import NamedTuple

import msgspec
import numpy as np

from midroll.common.names import fold
from midroll.common.slicing import each, give_way, slices
from midroll.engine.ticks.ticker import Clock
from midroll.schedule import lifecycle, trouble
from midroll.schedule.cohort import Cohort
from midroll.schedule.offline import FixedPolicies
from midroll.schedule.state import States
from midroll.store.groups import members
from midroll.store.keys import SHARD_KEYS
from midroll.store.relays import troubled_relays
from midroll.store.states import codec
from midroll.store.states.state_store import StateStore

SEARCHED_AFRESH = 500
"""A shard with more channels than this is taken as its last sweep found it."""
_NAMES_AT_ONCE = 2000
_STATES_AT_ONCE = 500


class Found(NamedTuple):
    names: list[str]
    """One page of them."""
    resume: str | None
    total: int


def in_trouble(channels: list[str], states: States, now: int) -> list[str]:
    """Of states whose silent broadcasts have been closed."""
    return list(compress(channels, np.any([*trouble.find(states, now).values()], axis=0)))


async def remember_troubled(store: StateStore, shard: int, names: list[str]) -> None:
    await store.database.one(
        "SET", SHARD_KEYS[shard].troubled, msgspec.json.encode(names), "EX", 3600
    )


class Finder:
    def __init__(self, store: StateStore, clock: Clock) -> None:
        self._store, self._database, self._clock = store, store.database, clock

    async def count(self) -> int:
        return sum(await self._sizes())

    async def page(
        self, after: str | None, limit: int, text: str | None, group: str | None, *, troubled: bool
    ) -> Found:
        """In order of name. It needs a group, or `troubled`."""
        if group is None:
            names = sorted(await self._troubled())
        else:
            names = await members(self._database, group)
            names = (
                list(filter((await self._troubled()).__contains__, names)) if troubled else names
            )
        if wanted := fold(text or ""):
            names = [name async for name in each(names, _NAMES_AT_ONCE) if wanted in fold(name)]
        start = 0 if after is None else bisect_right(names, after)
        page = names[start : start + limit]
        return Found(page, page[-1] if start + limit < len(names) else None, len(names))

    async def _sizes(self) -> list[int]:
        return await self._database.run([("HLEN", keys.states) for keys in SHARD_KEYS])

    async def _troubled(self) -> set[str]:
        found: set[str] = set()
        for shard, size in enumerate(await self._sizes()):
            large = size > SEARCHED_AFRESH
            if swept := large and await self._database.one("GET", SHARD_KEYS[shard].troubled):
                found.update(msgspec.json.decode(swept))
            elif size:
                async for reading in self._store.scan(shard):
                    states, now = codec.decode(reading.stored).states, self._clock()
                    cohort = Cohort.of(states, reading.channels, now, FixedPolicies(()))
                    lifecycle.close_silent(cohort)
                    found.update(in_trouble(reading.channels, states, now))
            await give_way()
        relayed = await troubled_relays(self._database, self._clock())
        async for some in slices(relayed, _STATES_AT_ONCE):  # a relay may have no channel
            reading = await self._store.read(some)
            found.update(compress(reading.channels, reading.stored))
        return found
