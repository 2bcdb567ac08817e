"""Going through every channel: to close and expire the quiet ones, and to count the rest."""

import time
from contextlib import suppress

import msgspec
import numpy as np

from midroll.common.errors import UnavailableError
from midroll.engine.finding import in_trouble, remember_troubled
from midroll.engine.ticks.ticker import Clock
from midroll.engine.upkeep.census import Census, count
from midroll.engine.upkeep.expiry import ShardExpiry
from midroll.engine.upkeep.fill import fill_again
from midroll.schedule import airtime, days, lifecycle
from midroll.schedule.clock import last_touched
from midroll.schedule.cohort import Cohort
from midroll.schedule.offline import FixedPolicies
from midroll.schedule.state import SECOND, Phase, in_phase, policy_keys
from midroll.store.books.forgetting import expire_days
from midroll.store.keys import SHARD_KEYS
from midroll.store.retention import DAY_SECONDS
from midroll.store.scripts import lua
from midroll.store.states import codec
from midroll.store.states.commit import Change
from midroll.store.states.state_store import StateStore

SWEEP_SECONDS, LONGEST_REST = 15, 300
SWEEP_REST = 100
"""A shard rests this many times as long as its sweep took, which caps sweeping's share of time."""
SMALL_SHARD = 128
"""A shard with no more channels than this is counted afresh for every scrape."""
_LEASE = lua("lease")


class Sweeper:
    def __init__(self, store: StateStore, clock: Clock, top: int) -> None:
        self._store = store
        self._database = store.database
        self._clock = clock
        self._top = top
        self._no_policies = FixedPolicies((), zone=store.zone)  # closing a broadcast needs none

    async def sweep_due(self) -> None:
        """Sweep each shard that no replica has swept lately."""
        for shard, keys in enumerate(SHARD_KEYS):
            if await self._database.one("EVAL", _LEASE, 1, keys.lease, SWEEP_SECONDS, LONGEST_REST):
                started = time.monotonic()
                await self.sweep(shard)
                rest = max(SWEEP_SECONDS, round(SWEEP_REST * (time.monotonic() - started)))
                await self._database.one("EXPIRE", keys.lease, min(rest, LONGEST_REST))

    async def sweep(self, shard: int) -> None:
        census, policies_in_use, troubled = Census(), set(), []
        expiry = await ShardExpiry.begin(self._store, shard, self._clock() // SECOND)
        async for reading in self._store.scan(shard):
            now, decoded = self._clock(), codec.decode(reading.stored)
            states = decoded.states
            policies_in_use |= policy_keys(states)
            awaited = in_phase(states, Phase.PLANNED) & (
                states["terms"]["starts_at"] > (expiry.trusted - DAY_SECONDS) * SECOND
            )
            # Silence changes no terms, so only its owner can delete a channel that has settings.
            kept = awaited | decoded.too_new | (states["settings"]["given"] != 0)
            if (unbooked := days.unbooked(states)).any():
                kept |= unbooked
                await fill_again(self._store, shard)
            touched = np.where(decoded.too_new, now // SECOND, last_touched(states))
            idle = await expiry.forget_idle(reading, touched, kept)
            cohort = Cohort.of(states, reading.channels, now, self._no_policies)
            closed = (lifecycle.close_silent(cohort) | airtime.flush_quiet(cohort)) & ~idle
            troubled += in_trouble(reading.channels, states, now)
            census.add(count(reading.channels, states, now, self._top), self._top)
            with suppress(UnavailableError):  # on a full Redis, go on forgetting idle channels
                change = Change(decoded, closed, cohort.effects)
                await self._store.commit(await self._store.prepare(reading, change, now))
        await expiry.finish(policies_in_use)
        await expire_days(self._database, SHARD_KEYS[shard], expiry.trusted // DAY_SECONDS)
        with suppress(UnavailableError):
            await remember_troubled(self._store, shard, troubled)
            await self._database.one(
                "SET", SHARD_KEYS[shard].census, msgspec.json.encode(census), "EX", 3600
            )

    async def census(self) -> Census:
        """All shards together: small ones as they are now, large ones as of their last sweep."""
        replies = await self._database.run(
            [
                command
                for keys in SHARD_KEYS
                for command in (("HLEN", keys.states), ("GET", keys.census))
            ]
        )
        total = Census()
        for shard, (size, swept) in enumerate(zip(replies[::2], replies[1::2], strict=True)):
            if size > SMALL_SHARD and swept:
                total.add(msgspec.json.decode(swept, type=Census), self._top)
            elif 0 < size <= SMALL_SHARD:
                async for reading in self._store.scan(shard):
                    states = codec.decode(reading.stored).states
                    cohort = Cohort.of(states, reading.channels, self._clock(), self._no_policies)
                    lifecycle.close_silent(cohort)
                    total.add(count(reading.channels, states, cohort.now, self._top), self._top)
        return total
