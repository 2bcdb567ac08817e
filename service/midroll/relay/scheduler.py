"""Everything the relay does is a short job at a set time, so tests can supply their own clock."""

import heapq
import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from midroll.relay.outside import log

Job = Callable[[], object]

THREADS_PER_LANE = 128


class Scheduler(Protocol):
    def now(self) -> float: ...

    def at(self, when: float, lane: str, job: Job) -> None:
        """Run `job` at a Unix time. Jobs that hang delay no other lane."""


def repeat(scheduler: Scheduler, lane: str, seconds: float, job: Job) -> None:
    """Run `job` now and every `seconds`, never two at once."""

    def run() -> None:
        began = scheduler.now()
        try:
            job()
        finally:
            scheduler.at(min(began, scheduler.now()) + seconds, lane, run)

    scheduler.at(scheduler.now(), lane, run)


class ThreadScheduler:
    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, str, Job]] = []
        self._order = itertools.count()
        self._changed = threading.Condition()
        self._lanes: dict[str, ThreadPoolExecutor] = {}

    def now(self) -> float:
        return time.time()

    def at(self, when: float, lane: str, job: Job) -> None:
        # On the monotonic clock, so that setting the machine's clock back stalls nothing.
        due = time.monotonic() + when - self.now()
        with self._changed:
            heapq.heappush(self._waiting, (due, next(self._order), lane, job))
            self._changed.notify()

    def run(self, stopped: Callable[[], bool]) -> None:
        """Run jobs until told to stop, then let those under way finish and report."""
        while not stopped():
            with self._changed:
                wait = self._waiting[0][0] - time.monotonic() if self._waiting else 1.0
                if wait > 0:
                    self._changed.wait(min(wait, 0.2))
                    continue
                _, _, lane, job = heapq.heappop(self._waiting)
            if lane not in self._lanes:
                self._lanes[lane] = ThreadPoolExecutor(THREADS_PER_LANE, lane)
            self._lanes[lane].submit(_run_logged, job)
        for wait_for_jobs in (False, True):
            for pool in self._lanes.values():
                pool.shutdown(wait_for_jobs, cancel_futures=True)


def _run_logged(job: Job) -> None:
    try:
        job()
    except Exception:
        log.exception("A job failed unexpectedly; the relay carries on.")
