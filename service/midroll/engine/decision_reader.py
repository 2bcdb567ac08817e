"""Channels' current decisions, read a slice at a time as ticks are committed."""

import asyncio
import time
from collections.abc import Callable
from itertools import islice
from typing import Generic

import numpy as np

from midroll.engine.channels import unknown_channel
from midroll.engine.ticks.gathering import let_company_arrive
from midroll.engine.ticks.ticker import Clock, Decided, Reply
from midroll.schedule import belief, clock, lifecycle
from midroll.schedule.cohort import Cohort
from midroll.schedule.decisions import current_decisions, show_break, unfinished_breaks
from midroll.schedule.state import Phase, in_phase
from midroll.store.ledger import read_breaks
from midroll.store.policies.policy_store import PolicyStore
from midroll.store.states import codec
from midroll.store.states.state_store import StateStore

SLICE_CHANNELS = 1000


class DecisionReader(Generic[Reply]):
    """Whoever asks during one read joins the next, and so sees every write answered before."""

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
        self._asking: dict[str, list[asyncio.Future[Reply]]] = {}
        self._reader: asyncio.Task[None] | None = None

    def read(self, channel: str) -> asyncio.Future[Reply]:
        answer: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self._asking.setdefault(channel, []).append(answer)
        if self._reader is None or self._reader.done():
            self._reader = asyncio.create_task(self._serve())
        return answer

    async def _serve(self) -> None:
        since = time.monotonic()
        while self._asking:
            await let_company_arrive(self._asking.__len__)
            names = list(islice(self._asking, SLICE_CHANNELS))
            askers = {name: self._asking.pop(name) for name in names}
            arrived, since = since, time.monotonic()
            results: dict[str, Reply | Exception]
            try:
                self._store.database.raise_if_failed_since(arrived)
                results = await self._decide(names)
            except Exception as error:
                results = dict.fromkeys(names, error)
            for name, result in results.items():
                for answer in askers[name]:
                    if answer.done():
                        continue
                    if isinstance(result, Exception):
                        answer.set_exception(result)
                    else:
                        answer.set_result(result)

    async def _decide(self, names: list[str]) -> dict[str, Reply | Exception]:
        reading = await self._store.read(names)
        names, decoded = reading.channels, codec.decode(reading.stored)
        policies = await self._policies.load_for(decoded.states, reading.policy_generation)
        policies.replace_lost_policies(decoded.states)
        cohort = Cohort.of(decoded.states, names, self._clock(), policies)
        clock.recover(cohort)
        lifecycle.catch_up(cohort)
        # A channel with no broadcast yet shows the belief that it would start with.
        for unopened, _ in cohort.where(in_phase(cohort.states, Phase.NONE)):
            lifecycle.follow_settings(unopened)
            lifecycle.use_latest_policies(unopened)
            belief.reset(unopened)
        table, beliefs = current_decisions(cohort), belief.shown(cohort.states, policies)
        decided = Decided(names, table, dict(enumerate(beliefs)), {}, {}, policies.loaded)

        numbers = unfinished_breaks(cohort)
        rows = np.flatnonzero(numbers).tolist()
        wanted = [(names[row], int(numbers[row])) for row in rows]
        for row, entry in zip(rows, await read_breaks(self._store.database, wanted), strict=True):
            if entry and entry.status == "scheduled":
                show_break(table[row], entry)
                decided.breaks[row] = entry
        results: dict[str, Reply | Exception] = dict(zip(names, self._render(decided), strict=True))
        for row in np.flatnonzero(~decoded.exists | decoded.too_new).tolist():
            refuse = codec.newer_format if decoded.too_new[row] else unknown_channel
            results[names[row]] = refuse(names[row])
        return results
