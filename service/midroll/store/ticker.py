"""One commit of ticks: read the states, step them together, commit, answer."""

import asyncio
import random
import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from midroll.common.errors import MidrollError, UnavailableError
from midroll.common.slicing import give_way
from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.decisions import Decisions, repeat_stop
from midroll.schedule.effects import Break
from midroll.schedule.state import Reason
from midroll.schedule.step import Outcome, Ticks, step
from midroll.store import codec
from midroll.store.history import start_autopilot
from midroll.store.ledger import read_breaks
from midroll.store.policies import LoadedPolicies, Named, PlanMissingError, PolicyStore
from midroll.store.states import Change, Reading, StateStore

CONTENTION_SECONDS = 1.5
HISTORIES_AT_ONCE = 2
"""When a whole fleet goes on autopilot, its other channels learn their past at later ticks."""

Answer = TypeVar("Answer")
Clock = Callable[[], int]
"""Microseconds since the Unix epoch."""


class Decided(NamedTuple):
    """Stored decisions. Lists have one entry a tick, and dictionaries go by a tick's place."""

    channels: list[str]
    decisions: Decisions
    beliefs: dict[int, list[float]]
    breaks: dict[int, Break]
    errors: dict[int, MidrollError]
    policies: dict[int, Named]
    """By key."""


class TickTable(NamedTuple):
    """One entry for each tick. The values are as in `Ticks`."""

    channels: list[str]
    at: Ints
    viewers: Floats
    opportunity: Mask
    explain: Mask

    def take(self, places: Ints) -> "TickTable":
        """`places` must be in ascending order."""
        if len(places) == len(self.channels):
            return self
        channels = [self.channels[place] for place in places.tolist()]
        return TickTable(
            channels,
            self.at[places],
            self.viewers[places],
            self.opportunity[places],
            self.explain[places],
        )


class Ticker(Generic[Answer]):
    def __init__(
        self,
        store: StateStore,
        policies: PolicyStore,
        clock: Clock,
        render: Callable[[Decided], list[Answer]],
    ) -> None:
        self._store = store
        self._policies = policies
        self._clock = clock
        self._render = render

    async def decide(
        self, ticks: TickTable, *, yielding: bool, give_up_at: float | None = None
    ) -> list[Answer]:
        """One answer for each tick, once it is stored. If `yielding`, short work goes first."""
        channels, explain = ticks.channels, ticks.explain
        reading = await self._store.read(list(dict.fromkeys(channels)))
        if yielding:
            await give_way()
        row_of = dict(zip(reading.channels, range(len(reading.channels)), strict=True))
        rows = np.fromiter(map(row_of.__getitem__, channels), np.int64, len(channels))
        now = self._clock()
        stepped = Ticks(rows, ticks.at, ticks.viewers, ticks.opportunity)
        decoded, policies, outcome = await self._step(reading, stepped, now, explain)
        # A repeated answer must be on the replicas too, and only a write can wait for them.
        changed = outcome.changed | (decoded.exists & bool(self._store.database.wait_replicas))
        decided = await self._describe(channels, rows, explain, outcome, policies, decoded.too_new)
        lost = await self._store.commit(reading, Change(decoded, changed, outcome.effects), now)
        if not lost:
            return self._render(decided)

        give_up_at = give_up_at or time.monotonic() + CONTENTION_SECONDS
        if time.monotonic() > give_up_at:
            raise UnavailableError("Other workers keep changing this channel. Send this again.")
        await asyncio.sleep(random.uniform(0, 0.004))
        again = np.flatnonzero(np.isin(rows, lost))
        retried = await self.decide(ticks.take(again), yielding=False, give_up_at=give_up_at)
        decided.errors.update(dict.fromkeys(again.tolist(), UnavailableError("Decided again.")))
        answers = self._render(decided)
        for tick, answer in zip(again.tolist(), retried, strict=True):
            answers[tick] = answer
        return answers

    async def _step(
        self, reading: Reading, ticks: Ticks, now: int, explain: Mask
    ) -> tuple[codec.Decoded, LoadedPolicies, Outcome]:
        decoded = codec.decode(reading.stored)
        policies = await self._policies.load_for(decoded.states, reading.policy_generation)

        def run() -> Outcome:
            policies.replace_lost_policies(decoded.states)
            return step(decoded.states, reading.channels, ticks, now, policies, explain=explain)

        try:
            outcome = run()
        except PlanMissingError:
            decoded, policies.may_build = codec.decode(reading.stored), True
            outcome = await asyncio.to_thread(run)
        for row in np.flatnonzero(decoded.states["wants_history"])[:HISTORIES_AT_ONCE].tolist():
            channel = decoded.states[row : row + 1]
            await start_autopilot(self._store.database, reading.channels[row], channel, policies)
        return decoded, policies, outcome

    async def _describe(
        self,
        channels: list[str],
        rows: Ints,
        explain: Mask,
        outcome: Outcome,
        policies: LoadedPolicies,
        too_new: Mask,
    ) -> Decided:
        """Add what the decisions only point to: beliefs, breaks and policies."""
        decisions = outcome.decisions
        stops = np.flatnonzero(decisions["break_number"]).tolist()
        wanted = [(channels[tick], int(decisions["break_number"][tick])) for tick in stops]
        entries = {
            (after.channel, after.number): after
            for row in set(rows[stops].tolist()) & outcome.effects.keys()
            for _, after in outcome.effects[row].breaks
        }
        earlier = list(set(wanted) - entries.keys())
        stored = await read_breaks(self._store.database, earlier)
        entries |= {place: entry for place, entry in zip(earlier, stored, strict=True) if entry}

        decided = Decided(channels, decisions, outcome.beliefs, {}, {}, policies.loaded)
        for tick, place in zip(stops, wanted, strict=True):
            if place not in entries:  # retention has dropped it
                decisions["reason"][tick] = Reason.LATE
                continue
            decided.breaks[tick] = entries[place]
            belief = repeat_stop(decisions[tick], entries[place])
            if explain[tick]:
                decided.beliefs[tick] = belief
        if stops:
            keys = set(decisions["policy_key"][stops].tolist()) - policies.loaded.keys()
            decided.policies.update(await self._policies.versions(keys))
        for tick in np.flatnonzero(too_new[rows]).tolist():
            decided.errors[tick] = codec.newer_format(channels[tick])
        return decided
