"""Duplicate senders through random kills, pauses and lost replies must leave a calm run's ledger.

python -m benchmarks.faults [--seed 1] [--rounds 10]

Run it from the repository's root, with the `test` extra installed.
"""

import argparse
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import psutil

from tests.support.processes import family, kill_together, workers
from tests.support.proxy import LossyProxy
from tests.support.redis_servers import Flavour, Server
from tests.support.service import running_service
from tests.support.tools import wait_until
from tests.support.workload import Tally, Workload, run_with_faults

LONGEST_PAUSE_SECONDS = 2.5
"""Past the service's own time limit, so that some writes land after their 503."""


class Deployment:
    """Two replicas of two workers on one Valkey, with a lossy proxy in front of each."""

    def __init__(self, stack: ExitStack, folder: Path, seed: int) -> None:
        self.struck: Counter[str] = Counter()
        self._stack, self._folder, self._rng = stack, folder, random.Random(seed)
        flavour = Flavour.valkey()
        self._redis = stack.enter_context(Server(folder, flavour))
        self._redis_proxy = stack.enter_context(LossyProxy(self._redis.port))
        self._flags = ("--workers", 2, "--redis-url", flavour.url("", [self._redis_proxy.port]))
        self._proxies = [stack.enter_context(LossyProxy(0)) for _ in range(2)]
        self._replicas = {proxy: self._start_replica(proxy) for proxy in self._proxies}
        self.urls = [f"http://127.0.0.1:{proxy.port}" for proxy in self._proxies]

    def run(self, workload: Workload, calm_url: str, repeats: int) -> Tally:
        """Strike the workload with each kind of fault `repeats` times, in a random order."""
        kinds = [
            self.kill_worker,
            self.pause_worker,
            self.kill_replica,
            self.kill_redis,
            self.pause_redis,
            self.flush_scripts,
            self.lose_redis_replies,
            self.lose_service_replies,
        ] * repeats
        self._rng.shuffle(kinds)
        faults = [partial(self._strike, fault) for fault in kinds]
        return run_with_faults(workload, workload.calm_run(calm_url), self.urls, faults)

    @property
    def replies_lost(self) -> tuple[int, int]:
        """Redis's, and the service's."""
        return self._redis_proxy.lost, sum(proxy.lost for proxy in self._proxies)

    def kill_worker(self) -> None:
        kill_together([self._any_worker()])

    def pause_worker(self) -> None:
        worker = self._any_worker()
        with suppress(psutil.NoSuchProcess):
            self._pause(worker.suspend, worker.resume)

    def kill_replica(self) -> None:
        proxy = self._rng.choice(self._proxies)
        kill_together(family(self._replicas[proxy]))
        self._replicas[proxy] = self._start_replica(proxy)

    def kill_redis(self) -> None:
        self._pause(self._redis.kill, self._redis.start)

    def pause_redis(self) -> None:
        self._pause(self._redis.freeze, self._redis.thaw)

    def flush_scripts(self) -> None:
        self._redis.do("SCRIPT", "FLUSH")

    def lose_redis_replies(self) -> None:
        self._redis_proxy.lose_replies(5, to=b"EVAL")

    def lose_service_replies(self) -> None:
        for proxy in self._proxies:
            proxy.lose_replies(3, to=self._rng.choice([b"/ticks", b"/reports"]))

    def _strike(self, fault: Callable[[], None]) -> None:
        fault()
        self.struck[fault.__name__.replace("_", " ")] += 1

    def _pause(self, stop: Callable[[], None], resume: Callable[[], None]) -> None:
        seconds = self._rng.uniform(0, LONGEST_PAUSE_SECONDS)
        stop()
        try:
            time.sleep(seconds)
        finally:
            resume()

    def _any_worker(self) -> psutil.Process:
        replica = self._replicas[self._rng.choice(self._proxies)]
        wait_until(lambda: len(workers(replica)) == 2)
        return self._rng.choice(workers(replica))

    def _start_replica(self, proxy: LossyProxy) -> object:
        replica = self._stack.enter_context(running_service(self._folder, *self._flags))
        proxy.port_behind = int(replica.url.rpartition(":")[2])
        return replica


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=10, help="of 24,000 ticks and 24 faults")
    arguments = parser.parse_args()
    totals: Counter[str] = Counter()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        calm = stack.enter_context(running_service(folder / "calm"))
        deployment = Deployment(stack, folder, arguments.seed)
        for number in range(1, arguments.rounds + 1):
            workload = Workload(1000 * arguments.seed + number, channels=100, steps=240)
            totals.update(vars(deployment.run(workload, calm.url, repeats=3)))
            print(f"Round {number}: the same as the calm run.", flush=True)
    print(
        f"{totals['ticks']:,} ticks ({totals['answers']:,} with duplicates) opened "
        f"{totals['breaks']:,} breaks, {totals['autopilot_breaks']:,} of them on autopilot. None "
        "was doubled or lost, every bank adds up, and every way of summing the books equals the "
        "ledger. Requests were sent again "
        f"{totals['retries']:,} times; {sum(deployment.replies_lost):,} replies were lost on "
        f"purpose; the event stream had {totals['gaps']} gaps.\n{deployment.struck.total()} faults:"
    )
    for fault, count in sorted(deployment.struck.items()):
        print(f"{count:6}  {fault}")


if __name__ == "__main__":
    main()
