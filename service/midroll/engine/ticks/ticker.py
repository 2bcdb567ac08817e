"""One slice of ticks: read the states, step them together, commit, answer."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from midroll.common.errors import MidrollError, UnavailableError
from midroll.common.slicing import give_way
from midroll.engine.ticks.sent_ticks import SentTicks
from midroll.model.arrays import Ints, Mask
from midroll.schedule.budgets.timed_margins import PageName
from midroll.schedule.decisions import Decisions, answer_from_breaks
from midroll.schedule.effects import Break
from midroll.schedule.state import Reason
from midroll.schedule.step import Outcome, step
from midroll.store.history import start_autopilot
from midroll.store.ledger import read_breaks
from midroll.store.policies.policy_store import LoadedPolicies, Named, PolicyStore
from midroll.store.states import codec
from midroll.store.states.commit import Change, Commit
from midroll.store.states.state_store import StateStore

CONTENTION_SECONDS = 1.5
HISTORIES_AT_ONCE = 2
"""When a whole fleet goes on autopilot, its other channels learn their past at later ticks."""
_UNDECIDED = UnavailableError("To be decided again.")

Reply = TypeVar("Reply")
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


class Attempt(NamedTuple, Generic[Reply]):
    answers: list[Reply]
    """One for each tick."""
    again: Mask
    """The ticks whose answers are void. Nothing was stored for their channels."""
    lost_race: bool
    """Whether another worker changed some of those channels first."""
    lacking: list[PageName]
    """What the others need built."""


class _Stepped(NamedTuple):
    decided: Decided
    commit: Commit
    rows: Ints
    """Each tick's row."""
    void: Mask
    """The rows that could not be decided."""
    lacking: list[PageName]


class Ticker(Generic[Reply]):
    def __init__(
        self,
        store: StateStore,
        policies: PolicyStore,
        clock: Clock,
        render: Callable[[Decided], list[Reply]],
    ) -> None:
        self._store = store
        self._policies = policies
        self._clock = clock
        self._render = render

    async def decide(self, ticks: SentTicks, explain: Mask, *, yielding: bool) -> Attempt[Reply]:
        """Store what can be decided now. If `yielding`, short work goes first."""
        # In two stages, so that the states' memory is free for other slices while Redis works.
        decided, commit, rows, void, lacking = await self._step(ticks, explain, yielding)
        void[lost := await self._store.commit(commit)] = True
        again = void[rows]
        decided.errors.update(dict.fromkeys(np.flatnonzero(again).tolist(), _UNDECIDED))
        return Attempt(self._render(decided), again, bool(lost), lacking)

    async def _step(self, ticks: SentTicks, explain: Mask, yielding: bool) -> _Stepped:
        channels = ticks.channels
        reading, rows = await self._store.read_for(channels)
        if yielding:
            await give_way()
        decoded = codec.decode(reading.stored)
        reading.stored.clear()
        states = decoded.states
        policies = await self._policies.load_for(states, reading.policy_generation)
        policies.replace_lost_policies(states)
        now = self._clock()
        outcome = step(
            states, reading.channels, ticks.for_rows(rows), now, policies, explain=explain
        )

        void = np.zeros(len(states), bool)
        if policies.lacking:
            void[[row for row, done in outcome.effects.items() if done.lacks_table]] = True
            outcome.decisions["break_number"][void[rows]] = 0
        for row in np.flatnonzero(states["wants_history"])[:HISTORIES_AT_ONCE].tolist():
            channel = states[row : row + 1]
            await start_autopilot(self._store.database, reading.channels[row], channel, policies)
        decided = await self._describe(channels, rows, explain, outcome, policies, decoded.too_new)
        # A repeated answer must be on the replicas too, and only a write can wait for them.
        changed = outcome.changed | (decoded.exists & bool(self._store.database.wait_replicas))
        change = Change(decoded, changed & ~void, outcome.effects)
        commit = await self._store.prepare(reading, change, now)
        return _Stepped(decided, commit, rows, void, policies.lacking)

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
        stops = np.flatnonzero(numbers := decisions["break_number"]).tolist()
        wanted = list(zip(map(channels.__getitem__, stops), numbers[stops].tolist(), strict=True))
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
            if place in entries:
                decided.breaks[tick] = entries[place]
            else:  # retention has dropped it
                decisions["reason"][tick] = Reason.LATE
        if stops:
            beliefs = answer_from_breaks(decisions, decided.breaks).items()
            decided.beliefs.update((tick, belief) for tick, belief in beliefs if explain[tick])
            keys = set(decisions["policy_key"][stops].tolist()) - policies.loaded.keys()
            decided.policies.update(await self._policies.versions(keys))
        for tick in np.flatnonzero(too_new[rows]).tolist():
            decided.errors[tick] = codec.newer_format(channels[tick])
        return decided
