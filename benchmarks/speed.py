"""The service's speed beside an empty FastAPI route, measured in turns. Needs wrk.

python benchmarks/speed.py [--rounds 5] [--seconds 5]
"""

import argparse
import asyncio
import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

import httpx
import numpy as np
import redis

from midroll.schedule.lifecycle import open_broadcasts
from midroll.schedule.settings import Defaults
from midroll.schedule.state import SECOND
from midroll.store import codec
from midroll.store.policies import PolicyStore
from midroll.store.redis.database import Database
from midroll.store.redis.embedded import embedded_redis
from midroll.store.states import Change, Retention, StateStore

HERE = Path(__file__).parent
FIRST_TICK = 1_735_689_600
CONNECTIONS = 64
BATCH = 1000
BATCH_CONNECTIONS = 8


class Result(NamedTuple):
    rate: float
    """Ticks a second."""
    p99: float


@dataclass
class Target:
    url: str
    channels: int
    next_tick: int = FIRST_TICK

    def load(self, seconds: int, *, batch: int = 0, pause: float = 0) -> Result:
        connections = BATCH_CONNECTIONS if batch else CONNECTIONS
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "10s"]
        command += ["-s", str(HERE / "ticks.lua"), self.url, "--"]
        command += map(str, (self.channels, batch, self.next_tick, pause * 1000))
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        run = json.loads(output.splitlines()[-1])
        if run["errors"]:
            sys.exit(f"{run['errors']} requests to {self.url} failed.")
        size = batch or 1
        self.next_tick += 60 * ((run["requests"] + connections + 1) * size // self.channels + 1)
        return Result(run["requests"] * size / run["seconds"], run["p99"])

    def paced(self, seconds: int, rate: float) -> Result:
        """Hold about `rate` by pausing each connection, allowing for the time that replies take."""
        pause = CONNECTIONS / rate
        trial = self.load(1, pause=pause)
        return self.load(seconds, pause=max(2 * pause - CONNECTIONS / trial.rate, 0))

    def decisions(self, reason: str) -> float:
        metrics = httpx.get(f"{self.url}/metrics", trust_env=False).text
        return sum(map(float, re.findall(rf'reason="{reason}"}} (\S+)', metrics)))


@contextmanager
def listening(*command: str) -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with subprocess.Popen(
        [sys.executable, "-m", *command, "--port", str(port)], cwd=HERE
    ) as process:
        try:
            for _ in range(600):
                try:
                    httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False, timeout=60)
                    break
                except httpx.ConnectError:
                    time.sleep(0.1)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


async def plan_channels(redis_url: str, count: int) -> None:
    """Default broadcasts on the replay clock, so that ticks faster than life still open breaks.

    Their starts are spread over an hour, as are their breaks and renewals.
    """
    database = Database(redis_url)
    store = StateStore(database, Retention())
    default = await PolicyStore(database, Defaults(), None).find("default")
    terms, now = Defaults().complete({"clock": "replay"}), time.time_ns() // 1000
    for first in range(0, count, BATCH):
        reading = await store.read([f"channel-{i}" for i in range(first, first + BATCH)])
        decoded = codec.decode(reading.stored)
        open_broadcasts(decoded.states, terms, default.key, default.policy)
        ages = np.random.default_rng(first).integers(3600, size=BATCH)
        decoded.states["starts_at"] = (FIRST_TICK - ages) * SECOND
        decoded.states["touched_wall_seconds"] = now // SECOND
        await store.commit(reading, Change(decoded, np.ones(BATCH, bool), {}), now)
    await database.close()


@contextmanager
def service(channels: int) -> Iterator[tuple[Target, float]]:
    """A warmed-up service on its embedded Redis, and the bytes that a channel takes there."""
    with tempfile.TemporaryDirectory() as folder, embedded_redis(Path(folder), fsync=False) as url:
        asyncio.run(plan_channels(url, channels))
        with listening("midroll", "serve", "--redis-url", url) as address:
            target = Target(address, channels)
            while target.next_tick < FIRST_TICK + 1800:
                target.load(2, batch=BATCH)
            with redis.Redis.from_url(url) as client:
                keys = [*client.scan_iter("*}:states", 1000), *client.scan_iter("*}:names", 1000)]
                memory = sum(client.memory_usage(key, samples=0) for key in keys) / channels
            yield target, memory
            ticks = target.decisions(r"\w+")
            if (late := target.decisions("late")) > 0.001 * ticks:
                sys.exit(f"{late:.0f} of {ticks:.0f} ticks were late, and so cost too little.")


def measure(rounds: int, seconds: int) -> None:
    with ExitStack() as stack:
        options = ("--no-access-log", "--log-level", "warning")
        empty = Target(
            stack.enter_context(listening("uvicorn", "empty_route:app", *options)), 10_000
        )
        (small, memory), (large, _) = (stack.enter_context(service(n)) for n in (10_000, 100_000))
        pairs: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for _ in range(rounds):
            yardstick = empty.load(seconds).rate
            single = small.load(seconds).rate
            pairs["Single ticks a second; empty route"].append((single, yardstick))
            pairs["Single, 100,000 channels; 10,000"].append((large.load(seconds).rate, single))
            # Again, since a shared machine's speed wanders within a round.
            yardstick = empty.load(seconds).rate
            batched = small.load(seconds, batch=BATCH).rate
            pairs["Batched ticks a second; empty route"].append((batched, yardstick))
            crowded = large.load(seconds, batch=BATCH).rate
            pairs["Batched, 100,000 channels; 10,000"].append((crowded, batched))
            ours, theirs = small.paced(seconds, single / 2), empty.paced(seconds, single / 2)
            pairs["p99 ms at half of peak; empty route"].append((ours.p99 * 1e3, theirs.p99 * 1e3))
            pairs["  at this rate; empty route"].append((ours.rate, theirs.rate))
    print(f"{'Medians of each round':40}{'this':>11}{'against':>11}{'ratio':>7}  range")
    for name, measured in pairs.items():
        ratios = [this / against for this, against in measured]
        this, against = map(median, zip(*measured, strict=True))
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{name:40}{this:11,.1f}{against:11,.1f}{median(ratios):7.2f}  {spread}")
    print(f"Redis memory for a channel, history and ledger aside: {memory:.0f} bytes")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--seconds", type=int, default=5, help="for each measurement")
    arguments = parser.parse_args()
    if shutil.which("wrk") is None:
        sys.exit("This needs wrk, from the package of that name.")
    measure(arguments.rounds, arguments.seconds)
