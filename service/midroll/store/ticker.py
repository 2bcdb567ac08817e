"""Ticks in groups: read the states, step them together, commit, answer."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from midroll.common.errors import MidrollError, UnavailableError
from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.decisions import Decisions, repeat_stop
from midroll.schedule.effects import Break
from midroll.schedule.state import Reason
from midroll.schedule.step import Outcome, Ticks, step
from midroll.store import codec
from midroll.store.ledger import read_breaks
from midroll.store.policies import LoadedPolicies, Named, PlanMissingError, PolicyStore
from midroll.store.states import Change, Reading, StateStore
from midroll.store.turns import Turns

GROUPS_IN_FLIGHT = 4
"""More than one, so that Python and Redis work at the same time."""
SIDE_GROUP_TICKS = 200
"""Fewer ticks than this wait for the group in flight: a group's fixed cost outweighs them."""
SMALL_GROUP_TICKS, GROUP_TICKS = 1000, 3000
"""Groups grow from the one to the other only when there are ticks enough to keep all in flight."""
TURNS_ON_THE_LOOP = 16
"""A group with more ticks than this for one channel is stepped in a thread."""
CONTENTION_SECONDS = 1.5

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


@dataclass(slots=True)
class _Request(Generic[Answer]):
    channels: Sequence[str]
    at: Sequence[int]
    viewers: Sequence[float]
    opportunity: Sequence[bool]
    explain: bool
    arrived: float
    answers: asyncio.Future[list[Answer]]


class Ticker(Generic[Answer]):
    """Whatever arrives during one commit forms the next group, so no timer is needed."""

    def __init__(
        self,
        store: StateStore,
        policies: PolicyStore,
        turns: Turns,
        clock: Clock,
        render: Callable[[Decided], list[Answer]],
        max_waiting: int,
    ) -> None:
        self.waiting = 0
        self._store = store
        self._policies = policies
        self._turns = turns
        self._clock = clock
        self._render = render
        self._max_waiting = max_waiting
        self._queue: deque[_Request[Answer]] = deque()
        self._lanes: set[asyncio.Task[None]] = set()
        self._lane_starting = False
        self._lanes_in_threads = 0
        self._queued = 0

    def submit(
        self,
        channels: Sequence[str],
        at: Sequence[int],
        viewers: Sequence[float],
        opportunity: Sequence[bool],
        *,
        explain: bool,
    ) -> asyncio.Future[list[Answer]]:
        """One answer for each tick, once it is stored. `at` and `viewers` are as in `Ticks`."""
        if self.waiting and self.waiting + len(channels) > self._max_waiting:
            raise UnavailableError("Too many ticks are waiting. Send this again shortly.")
        self.waiting += len(channels)
        self._queued += len(channels)
        answers = asyncio.get_running_loop().create_future()
        self._queue.append(
            _Request(channels, at, viewers, opportunity, explain, time.monotonic(), answers)
        )
        self._open_lane()
        return answers

    async def drain(self) -> None:
        while self._lanes:
            await asyncio.wait(self._lanes)

    def _open_lane(self) -> None:
        quick = len(self._lanes) - self._lanes_in_threads
        needed = SIDE_GROUP_TICKS if quick else 1
        if self._queued >= needed and quick < GROUPS_IN_FLIGHT and not self._lane_starting:
            self._lane_starting = True
            self._lanes.add(asyncio.create_task(self._lane()))

    async def _lane(self) -> None:
        self._lane_starting = False
        try:
            while self._queue:
                group = [self._queue.popleft()]
                size = len(group[0].channels)
                most = min(max(self.waiting // GROUPS_IN_FLIGHT, SMALL_GROUP_TICKS), GROUP_TICKS)
                while self._queue and size + len(self._queue[0].channels) <= most:
                    group.append(self._queue.popleft())
                    size += len(group[-1].channels)
                self._queued -= size
                self._open_lane()
                await self._serve(group)
                self.waiting -= size
        finally:
            self._lanes -= {asyncio.current_task()}

    async def _serve(self, group: list[_Request[Answer]]) -> None:
        try:
            self._store.database.raise_if_failed_since(group[0].arrived)
            channels = list(chain.from_iterable(request.channels for request in group))
            at = np.fromiter(chain.from_iterable(request.at for request in group), np.int64)
            viewers = np.fromiter(chain.from_iterable(request.viewers for request in group), float)
            opportunity = np.fromiter(chain.from_iterable(r.opportunity for r in group), bool)
            explain = np.repeat([r.explain for r in group], [len(r.channels) for r in group])
            distinct = set(channels)
            async with self._turns.take(distinct):
                answers = await self._decide(
                    channels, list(distinct), at, viewers, opportunity, explain
                )
        except Exception as error:
            for request in group:
                if not request.answers.done():
                    request.answers.set_exception(error)
            return
        start = 0
        for request in group:
            if not request.answers.done():
                request.answers.set_result(answers[start : start + len(request.channels)])
            start += len(request.channels)

    async def _decide(
        self,
        channels: list[str],
        distinct: list[str],
        at: Ints,
        viewers: Floats,
        opportunity: Mask,
        explain: Mask,
        give_up_at: float | None = None,
    ) -> list[Answer]:
        reading = await self._store.read(distinct)
        row_of = dict(zip(reading.channels, range(len(distinct)), strict=True))
        rows = np.fromiter(map(row_of.__getitem__, channels), np.int64, len(channels))
        now = self._clock()
        decoded, shelf, outcome = await self._step(
            reading, Ticks(rows, at, viewers, opportunity), now, explain
        )
        # A repeated answer must be on the replicas too, and only a write can wait for them.
        changed = outcome.changed | (decoded.exists & bool(self._store.database.wait_replicas))
        decided = await self._describe(channels, rows, explain, outcome, shelf, decoded.too_new)
        lost = await self._store.commit(reading, Change(decoded, changed, outcome.effects), now)
        again = np.flatnonzero(np.isin(rows, lost)).tolist() if lost else []

        give_up_at = give_up_at or time.monotonic() + CONTENTION_SECONDS
        if not again:
            return self._render(decided)
        if time.monotonic() > give_up_at:
            raise UnavailableError("Other workers keep changing this channel. Send this again.")
        await asyncio.sleep(random.uniform(0, 0.004))
        retried = await self._decide(
            [channels[tick] for tick in again],
            [reading.channels[row] for row in lost],
            at[again],
            viewers[again],
            opportunity[again],
            explain[again],
            give_up_at,
        )
        decided.errors.update(dict.fromkeys(again, UnavailableError("Decided again.")))
        answers = self._render(decided)
        for tick, answer in zip(again, retried, strict=True):
            answers[tick] = answer
        return answers

    async def _step(
        self, reading: Reading, ticks: Ticks, now: int, explain: Mask
    ) -> tuple[codec.Decoded, LoadedPolicies, Outcome]:
        decoded = codec.decode(reading.stored)
        shelf = await self._policies.shelf(decoded.states, reading.policy_generation)

        def run() -> Outcome:
            shelf.replace_lost_policies(decoded.states)
            return step(
                decoded.states, reading.channels, ticks, now, shelf, explain=bool(explain.any())
            )

        if np.bincount(ticks.rows).max() <= TURNS_ON_THE_LOOP:
            try:
                return decoded, shelf, run()
            except PlanMissingError:
                decoded = codec.decode(reading.stored)
        shelf.may_build = True
        self._lanes_in_threads += 1
        self._open_lane()
        try:
            return decoded, shelf, await asyncio.to_thread(run)
        finally:
            self._lanes_in_threads -= 1

    async def _describe(
        self,
        channels: list[str],
        rows: Ints,
        explain: Mask,
        outcome: Outcome,
        shelf: LoadedPolicies,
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

        decided = Decided(channels, decisions, {}, {}, {}, shelf.loaded)
        if outcome.beliefs is not None:
            for key, named in shelf.loaded.items():
                ticks = np.flatnonzero(explain & (decisions["policy_key"] == key))
                beliefs = outcome.beliefs[ticks[:, None], named.policy.engagement_order]
                decided.beliefs.update(zip(ticks.tolist(), beliefs.tolist(), strict=True))
        for tick, place in zip(stops, wanted, strict=True):
            if place not in entries:  # retention has dropped it
                decisions["reason"][tick] = Reason.LATE
                continue
            decided.breaks[tick] = entries[place]
            belief = repeat_stop(decisions[tick], entries[place])
            if explain[tick]:
                decided.beliefs[tick] = belief
        if stops:
            keys = set(decisions["policy_key"][stops].tolist()) - shelf.loaded.keys()
            decided.policies.update(await self._policies.versions(keys))
        for tick in np.flatnonzero(too_new[rows]).tolist():
            decided.errors[tick] = codec.newer_format(channels[tick])
        return decided
