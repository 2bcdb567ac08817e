"""Which ticks are committed together, and when.

Requests that arrive during one commit form the next, so no timer is needed. Large ones go apart
from the small, in slices that give way to them. A channel's ticks apply in order of arrival.
"""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, nullcontext
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter
from typing import Any, Generic

import numpy as np

from midroll.common.errors import UnavailableError
from midroll.engine.ticks.gathering import let_company_arrive
from midroll.engine.ticks.sent_ticks import SentTicks
from midroll.engine.ticks.slices import SLICE_TICKS, queue_slices
from midroll.engine.ticks.ticker import CONTENTION_SECONDS, Reply, Ticker
from midroll.engine.ticks.turns import Turn, Turns
from midroll.model.arrays import Ints
from midroll.store.policies.margin_tables import TableCache
from midroll.store.redis.database import Database

LARGE_TICKS = 200
"""Fewer ticks than this wait for the commit in flight: a commit's fixed cost outweighs them."""
SLICES_IN_FLIGHT = 4
"""More than one, so that Python and Redis work at the same time."""
SLICES_A_GATHERING = 2
"""Of those, so that a huge batch leaves room for other senders' batches."""


@dataclass(slots=True)
class _Request(Generic[Reply]):
    ticks: SentTicks
    explain: bool
    arrived: float
    answers: asyncio.Future[list[Reply]]


class _Gathering(Generic[Reply]):
    """Some requests' ticks end to end. Each request is answered as soon as its own are stored."""

    def __init__(self, requests: list[_Request[Reply]]) -> None:
        self.progressed_at = requests[0].arrived
        self.in_flight = asyncio.Semaphore(SLICES_A_GATHERING)
        self._requests = requests
        sizes = [len(request.ticks.channels) for request in requests]
        self.ticks = SentTicks.join([request.ticks for request in requests])
        self.explain = np.repeat([request.explain for request in requests], sizes)
        self._starts = [0, *np.cumsum(sizes).tolist()]
        self._owners = np.repeat(np.arange(len(requests)), sizes)
        self._unanswered = np.array(sizes)
        self._answers: list[Any] = [None] * len(self.explain)

    def answer(self, places: Ints, answers: list[Reply]) -> None:
        if len(places) == len(self._answers):
            self._answers = answers
        else:
            for place, answer in zip(places.tolist(), answers, strict=True):
                self._answers[place] = answer
        answered = np.bincount(self._owners[places], minlength=len(self._requests))
        self._unanswered -= answered
        for owner in np.flatnonzero((self._unanswered == 0) & (answered > 0)).tolist():
            if not (future := self._requests[owner].answers).done():
                future.set_result(self._answers[self._starts[owner] : self._starts[owner + 1]])

    def fail(self, places: Ints, error: Exception) -> None:
        """Fail the requests that still wait for any of these ticks."""
        for owner in {self._owners[p] for p in places.tolist() if self._answers[p] is None}:
            if not (future := self._requests[owner].answers).done():
                future.set_exception(error)


class TickQueue(Generic[Reply]):
    def __init__(
        self,
        ticker: Ticker[Reply],
        database: Database,
        tables: TableCache,
        turns: Turns,
        max_waiting: int,
    ) -> None:
        self.waiting = 0
        self._ticker = ticker
        self._database = database
        self._tables = tables
        self._turns = turns
        self._max_waiting = max_waiting
        self._gathered: list[_Request[Reply]] = []
        self._gathered_ticks = 0
        self._gathered_large = self._lingering = False
        self._quick: set[Turn] = set()
        """The small commits in flight, which the next small requests wait for."""
        self._large: set[Turn] = set()
        """The large ones. Once two keep Python and Redis busy, the next may as well be full."""
        self._in_flight = asyncio.Semaphore(SLICES_IN_FLIGHT)
        self._tasks: set[asyncio.Task[None]] = set()

    def submit(self, ticks: SentTicks, *, explain: bool) -> asyncio.Future[list[Reply]]:
        """One answer for each tick, once it is stored."""
        count = len(ticks.channels)
        if self.waiting and self.waiting + count > self._max_waiting:
            raise UnavailableError("Too many ticks are waiting. Send this again shortly.")
        self.waiting += count
        answers = asyncio.get_running_loop().create_future()
        request = _Request(ticks, explain, time.monotonic(), answers)
        large = count >= LARGE_TICKS
        if large != self._gathered_large or self._gathered_ticks + count > SLICE_TICKS:
            self._dispatch()
        self._gathered.append(request)
        self._gathered_ticks += count
        self._gathered_large = large
        self._dispatch_if_due()
        return answers

    async def drain(self) -> None:
        self._dispatch()
        while self._tasks:
            await asyncio.wait(self._tasks)

    def _dispatch_if_due(self) -> None:
        ticks = self._gathered_ticks
        if self._gathered_large:
            if len(self._large) < 2 or ticks + LARGE_TICKS > SLICE_TICKS:
                self._dispatch()
        elif ticks >= (LARGE_TICKS if self._quick else 1) and not self._lingering:
            self._lingering = True
            self._start(self._linger())

    async def _linger(self) -> None:
        await let_company_arrive(lambda: self._gathered_ticks)
        self._lingering = False
        self._dispatch()

    def _dispatch(self) -> None:
        if not self._gathered:
            return
        gathering, large = _Gathering(self._gathered), self._gathered_large
        self._gathered, self._gathered_ticks = [], 0
        for turn, slices in queue_slices(gathering.ticks.channels, self._turns):
            if not (turn.slow or turn.ahead):
                (self._large if large else self._quick).add(turn)
            self._start(self._serve(gathering, slices, turn, large or turn.slow))

    def _start(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _serve(
        self, gathering: _Gathering[Reply], slices: list[Ints], turn: Turn, long: bool
    ) -> None:
        try:
            await turn.wait()
            for places in slices:
                await self._commit(gathering, places, turn, long, last=places is slices[-1])
        except Exception as error:
            gathering.fail(np.concatenate(slices), error)
        finally:
            self.waiting -= sum(map(len, slices))
            self._turns.leave(turn)
            self._step_aside(turn)

    async def _commit(
        self, gathering: _Gathering[Reply], places: Ints, turn: Turn, long: bool, *, last: bool
    ) -> None:
        """Until every tick of one slice is stored."""
        give_up_at, portion = None, 1
        while True:
            async with self._room(gathering) if long else nullcontext():
                self._database.raise_if_failed_since(gathering.progressed_at)
                ticks, explain = gathering.ticks.take(places), gathering.explain[places]
                attempt = await self._ticker.decide(ticks, explain, yielding=long)
            gathering.progressed_at = time.monotonic()
            if not attempt.again.any():
                gathering.answer(places, attempt.answers)
                return
            gathering.answer(
                places[~attempt.again], list(compress(attempt.answers, ~attempt.again))
            )
            places = places[attempt.again]
            if last:
                self._turns.narrow(turn, gathering.ticks.take(places).channels)
            if attempt.lacking:
                turn.slow, give_up_at = True, None
                self._step_aside(turn)
                # Short tables first, and few at first: their channels need not wait for the rest.
                await self._tables.build(sorted(attempt.lacking, key=itemgetter(1))[:portion])
                portion *= 4
            if attempt.lost_race:
                give_up_at = give_up_at or time.monotonic() + CONTENTION_SECONDS
                if time.monotonic() > give_up_at:
                    raise UnavailableError(
                        "Other workers keep changing this channel. Send this again."
                    )
                await asyncio.sleep(random.uniform(0, 0.004))

    def _step_aside(self, turn: Turn) -> None:
        """Let the gathered requests go without waiting for this turn."""
        self._quick.discard(turn)
        self._large.discard(turn)
        self._dispatch_if_due()

    @asynccontextmanager
    async def _room(self, gathering: _Gathering[Reply]) -> AsyncIterator[None]:
        async with gathering.in_flight, self._in_flight:
            yield
