"""One channel at a time: looking at it, changing it, and finding it among the others."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np

from midroll.common.errors import NotFoundError, UnavailableError
from midroll.common.names import fold
from midroll.common.settings import MAX_ADS_IN_WINDOW
from midroll.common.slicing import each, give_way, map_in_slices, slices
from midroll.engine.ticks.ticker import CONTENTION_SECONDS, Clock
from midroll.engine.ticks.turns import Turns
from midroll.engine.upkeep.fill import fill
from midroll.model.arrays import Floats
from midroll.schedule import advice, bursts, days, lifecycle, twins
from midroll.schedule.channel import Channel
from midroll.schedule.effects import Break
from midroll.schedule.state import BUFFERED_COUNTS, HOUR, SECOND
from midroll.schedule.terms import least_gap
from midroll.store.books.forgetting import delete_days
from midroll.store.groups import membership
from midroll.store.history import read_history, start_autopilot
from midroll.store.keys import SHARD_KEYS, keys_of
from midroll.store.ledger import read_breaks
from midroll.store.policies.policy_store import LoadedPolicies, PolicyStore
from midroll.store.redis.database import Command
from midroll.store.relays import stop_counting_relay
from midroll.store.scripts import lua
from midroll.store.states import codec
from midroll.store.states.commit import Change
from midroll.store.states.reading import Reading
from midroll.store.states.state_store import StateStore

MAX_WAITING_CHANGES = 2000
NAMES_SEARCHED = 2000
"""In each shard, for one page of a search."""
MOST_BREAKS_AN_HOUR = 1000
CHANNELS_A_SLICE = 10
"""For work that takes channels one by one."""
_NAMES_AT_ONCE = 500
_BREAKS_AT_FIRST, _BREAKS_AT_ONCE = 16, 250
_EXPIRE = lua("expire")

Result = TypeVar("Result")


@dataclass
class StoredChannel(Channel):
    policies: LoadedPolicies
    remember: tuple[str, bytes] | None = None
    """An idempotency key and its result, to store with the change."""


def unknown_channel(name: str) -> NotFoundError:
    return NotFoundError(
        f"No channel is called {name!r}; send it a tick or PUT its broadcast first.",
        field="channel",
    )


class ChannelStore:
    def __init__(
        self, store: StateStore, policies: PolicyStore, turns: Turns, clock: Clock
    ) -> None:
        self._store = store
        self._database = store.database
        self._policies = policies
        self._turns = turns
        self._clock = clock

    async def view(self, name: str, *, create: bool = False, policy_key: int = 0) -> StoredChannel:
        """With `create`, a channel that is unknown is shown as a new one. Nothing is stored."""
        return (await self._load(name, create, policy_key))[2]

    async def blank(self, *policy_keys: int) -> StoredChannel:
        """A new channel to try things on, under a name that no stored one can have."""
        return (await self._load("/", True, *policy_keys))[2]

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
        async with self._turns.take(name):
            give_up_at = time.monotonic() + CONTENTION_SECONDS
            while time.monotonic() < give_up_at:
                reading, decoded, channel = await self._load(name, create, policy_key)
                groups = days.group_names(channel.states)
                result = await operation(channel)
                if (joined := days.group_names(channel.states)) != groups:
                    channel.effects.regrouped = groups[0], joined[0]
                lifecycle.touch(channel.states, channel.now)
                remember = {0: channel.remember} if channel.remember else {}
                change = Change(decoded, np.array([True]), channel.cohort.effects, remember)
                commit = await self._store.prepare(reading, change, channel.now)
                if not await self._store.commit(commit):
                    return result
                await asyncio.sleep(random.uniform(0, 0.004))
        raise UnavailableError("Other workers keep changing this channel. Send this again.")

    async def delete(self, name: str) -> None:
        """Forget a channel whole. The totals, and its groups' days, keep its revenue."""
        encoded = name.encode()
        keys = keys_of(encoded)
        own = [key(encoded) for key in (keys.ledger, keys.history, keys.broadcasts, keys.relay)]
        script: Command = ("EVAL", _EXPIRE, 2 + len(own), keys.states, keys.names, *own, encoded)

        async def close_books(stored: StoredChannel) -> StoredChannel:
            stored.close_books()
            return stored

        # Idle expiry leaves a channel's days behind.
        exists = (await self._store.read([name])).stored[0]
        if not exists and await delete_days(self._database, name):
            return None
        await fill(self._store, [name], self._clock)
        give_up_at = time.monotonic() + CONTENTION_SECONDS
        while time.monotonic() < give_up_at:
            channel = await self.change(name, close_books)
            await delete_days(self._database, name)
            head = channel.states.tobytes()[:8]
            if (await self._database.write([(*script, head, 1)]))[0]:
                (group,) = days.group_names(channel.states)
                await self._database.write([("ZREM", keys.members, membership(group, encoded))])
                return await stop_counting_relay(self._database, name)
        raise UnavailableError("Other workers keep changing this channel. Send this again.")

    async def learn_history(self, channel: StoredChannel) -> None:
        """After a change of settings: give autopilot and its cap what they need of the past."""
        if not bursts.is_capped(channel.states)[0]:
            bursts.forget(channel.states)
        elif not channel.state["terms"]["shadow"]:
            # Twice as many as a cap can count, since failed ones leave entries too.
            numbers = range(int(channel.state["breaks"]["count"]), 0, -1)[: 2 * MAX_ADS_IN_WINDOW]
            entries = await read_breaks(self._database, [(channel.name, n) for n in numbers])
            bursts.recount(channel.states, filter(None, entries))
        if channel.state["wants_history"]:
            await start_autopilot(self._database, channel.name, channel.states, channel.policies)

    async def counts_since(self, channel: StoredChannel, moment: int) -> tuple[Floats, Floats]:
        """Times and counts, from some way before `moment`."""
        # At most a count a second is kept, and a chunk is full unless a broadcast ended in it.
        chunks = (channel.time - moment + HOUR) // (BUFFERED_COUNTS * SECOND) + 1
        counts = await read_history(self._database, channel.name, max(chunks, 1))
        return counts.seconds.astype(float), counts.viewers.astype(float)

    async def namesakes(self, channel: StoredChannel, *, search: bool = False) -> list[str]:
        """For a channel that has never ticked, those that have and differ from it only in case."""
        if advice.has_ticked(channel):
            return []
        name = channel.name.strip()
        likely = {name, name.lower(), name.upper(), name.capitalize(), name.title()}
        others = await self.view_many(sorted(likely - {channel.name}))
        if search and not others:
            others, _ = await self.page(None, 100, name)
        alike = [other for other in others if other.name.strip().casefold() == name.casefold()]
        return [other.name for other in alike if advice.has_ticked(other)]

    async def ads_in_last_hour(self, channels: Sequence[StoredChannel]) -> list[int]:
        """Breaks that stand, from the newest entries of each ledger."""
        wanted = []
        async for channel in each(channels, 10 * CHANNELS_A_SLICE):
            own = channel.state["breaks"]
            if max(own["own_start"], own["other_start"]) > channel.time - HOUR:
                # Manual breaks ignore the gap, and failed ones leave entries too.
                fit = 20 + HOUR // max(int(least_gap(channel.states["terms"])[0]), 1)
                numbers = range(int(own["count"]), 0, -1)[: min(fit, MOST_BREAKS_AN_HOUR)]
                wanted += [(channel.name, number) for number in numbers]
        times = {channel.name: channel.time for channel in channels}
        counted: Counter[str] = Counter()
        for first in range(0, len(wanted), MOST_BREAKS_AN_HOUR):
            entries = await read_breaks(self._database, wanted[first : first + MOST_BREAKS_AN_HOUR])
            counted.update(
                entry.channel
                for entry in entries
                if entry and entry.stands
                if entry.latest_start > times[entry.channel] - HOUR
            )
        return [counted[channel.name] for channel in channels]

    async def find_break(self, channel: str, number: int) -> Break | None:
        return (await read_breaks(self._database, [(channel, number)]))[0]

    async def find_twin(
        self, channel: StoredChannel, start: int, length: int, *, besides: Break | None = None
    ) -> Break | None:
        """The break that starts together with one from `start`, or with `besides` moved there.

        Two of midroll's own breaks are never the same, whatever is reported of them.
        """
        if not twins.may_exist(channel.state, start, besides=besides):
            return None
        numbers = range(int(channel.state["breaks"]["count"]), 0, -1)[
            : self._store.retention.breaks
        ]
        clock = "replay" if channel.state["terms"]["replay"] else "live"
        others, size = list[Break](), _BREAKS_AT_FIRST
        while numbers:
            page = await read_breaks(self._database, [(channel.name, n) for n in numbers[:size]])
            entries = [e for e in page if e and e.clock == (besides.clock if besides else clock)]
            others += entries
            if any(twins.search_ends(entry, start) for entry in entries):
                break
            numbers, size = numbers[size:], _BREAKS_AT_ONCE
        if besides:
            others = [e for e in others if e.id != besides.id]
            others = [e for e in others if e.is_external or besides.is_external]
        return twins.nearest(others, start, length, channel.time)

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
        text, names = fold(containing or ""), list[str]()
        for shard in replies:
            if len(shard) > _NAMES_AT_ONCE:
                await give_way()
            theirs = (name for name in map(bytes.decode, shard) if edge is None or name <= edge)
            names += islice((name for name in theirs if text in fold(name)), limit + 1)
        names.sort()
        resume = names[limit - 1] if len(names) > limit else edge
        return await self.view_many(names[:limit]), resume

    async def view_many(self, names: list[str]) -> list[StoredChannel]:
        """Those of these channels that exist, in order of name, without their latest breaks."""
        channels = []
        async for some in slices(names, _NAMES_AT_ONCE):
            channels += await self._view_some(some)
        return sorted(channels, key=lambda channel: channel.name)

    async def _view_some(self, names: Sequence[str]) -> list[StoredChannel]:
        reading = await self._store.read(names)
        decoded = codec.decode(reading.stored)
        states = decoded.states
        policies = await self._policies.load_for(states, reading.policy_generation)
        policies.replace_lost_policies(states)

        def view(row: int) -> StoredChannel:
            name, own = reading.channels[row], states[row : row + 1]
            return StoredChannel(name, own, None, self._clock(), policies)

        rows = np.flatnonzero(decoded.exists & ~decoded.too_new).tolist()
        return await map_in_slices(view, rows, CHANNELS_A_SLICE)

    async def _load(
        self, name: str, create: bool, *policy_keys: int
    ) -> tuple[Reading, codec.Decoded, StoredChannel]:
        reading = await self._store.read([name])
        decoded = codec.decode(reading.stored)
        states = decoded.states
        if decoded.too_new[0]:
            raise codec.newer_format(name)
        if not (decoded.exists[0] or create):
            raise unknown_channel(name)
        policies = await self._policies.load_for(states, reading.policy_generation, *policy_keys)
        policies.replace_lost_policies(states)
        number = int(states["breaks"]["own_number"][0])
        own = await self.find_break(name, number) if number else None
        return reading, decoded, StoredChannel(name, states, own, self._clock(), policies)
