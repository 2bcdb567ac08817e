"""What the speed benchmarks share: running services, filling them with channels, and load."""

import io
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import psutil
import redis

from midroll.server.valkey.embedded import embedded_redis
from midroll.store.keys import SHARD_KEYS, keys_of

HERE = Path(__file__).parent
THIS_TREE = HERE.resolve().parent
FIRST_TICK = 1_735_689_600
CONNECTIONS = 64
BATCH, BATCH_CONNECTIONS = 1000, 8
CHANNELS = 10_000
STAGGER_MINUTES, WARM_UP_MINUTES = 15, 30
KINDS = 500
"""Of channel in a fleet. Each kind is set up over HTTP, and then copied in Redis."""


class Result(NamedTuple):
    done: int
    """Ticks or reads."""
    seconds: float
    cpu: float
    """Seconds of it, in the server and in Redis if there is one."""

    @property
    def rate(self) -> float:
        return self.done / self.seconds


@dataclass
class Target:
    http: httpx.Client
    channels: int
    processes: list[psutil.Process]
    redis: Any = None
    sent: int = 0
    """How far the load has come. It goes round the channels, a minute later each time."""

    def load(self, seconds: int, kind: str = "tick") -> Result:
        """`kind` is tick, batch or decision."""
        if shutil.which("wrk") is None:
            sys.exit("This needs wrk, from the package of that name.")
        size, connections = (BATCH, BATCH_CONNECTIONS) if kind == "batch" else (1, CONNECTIONS)
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "20s"]
        command += ["-s", str(HERE / "ticks.lua"), str(self.http.base_url), "--"]
        command += map(str, (kind, self.channels, size, FIRST_TICK, self.sent))
        before = sum(map(cpu_seconds, self.processes))
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        spent = sum(map(cpu_seconds, self.processes)) - before
        run = json.loads(output.splitlines()[-1])
        if run["errors"]:
            sys.exit(f"{run['errors']} of {run['requests']} requests failed.")
        done = run["requests"] * size
        if kind != "decision":
            self.sent += done + (connections + 1) * size  # some were still on their way
        return Result(done, run["seconds"], spent)

    def call(self, method: str, path: str, body: object = None) -> Any:
        reply = self.http.request(method, path, json=body)
        if not reply.is_success:
            sys.exit(f"{method} {path}: {reply.text}")
        return reply.json()

    def decisions(self, reason: str) -> float:
        metrics = self.http.get("/metrics").text
        return sum(map(float, re.findall(rf'reason="{reason}"}} (\S+)', metrics)))

    def bytes_a_channel(self) -> float:
        keys = [key for shard in SHARD_KEYS for key in (shard.states, shard.names)]
        return sum(self.redis.memory_usage(key, samples=0) or 0 for key in keys) / self.channels


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def tree_of(revision: str) -> Iterator[Path]:
    """The source of a git revision, in a folder that lasts for the block."""
    command = ["git", "archive", revision, "service", "policies"]
    archive = subprocess.run(command, cwd=THIS_TREE, capture_output=True)
    if archive.returncode:
        sys.exit(f"Cannot read revision {revision}: {archive.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


@contextmanager
def listening(
    *command: str, tree: Path = THIS_TREE
) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    """Run a Python module that serves HTTP, with midroll's source taken from `tree`."""
    port, env = free_port(), os.environ | {"PYTHONPATH": str(tree / "service")}
    arguments = [sys.executable, "-m", *command, "--port", str(port)]
    with (
        psutil.Popen(arguments, cwd=HERE, env=env) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=300) as http,
    ):
        try:
            while process.poll() is None:
                try:
                    http.get("/healthz")
                    break
                except httpx.ConnectError:
                    time.sleep(0.1)
            else:
                sys.exit(f"{command[0]} did not start.")
            yield http, process
        finally:
            if process.poll() is None:
                process.terminate()


@contextmanager
def empty_route() -> Iterator[Target]:
    options = ("--no-access-log", "--log-level", "warning")
    with listening("uvicorn", "empty_route:app", *options) as (http, process):
        yield Target(http, CHANNELS, [process])


@contextmanager
def service(channels: int, tree: Path = THIS_TREE) -> Iterator[Target]:
    """One worker on an embedded Redis, with nothing in it."""
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_redis(Path(folder), fsync=False) as url,
        redis.Redis.from_url(url) as client,
        listening("midroll", "serve", "--redis-url", url, tree=tree) as (http, worker),
    ):
        server = psutil.Process(client.info("server")["process_id"])
        yield Target(http, channels, [worker, server], client)


@contextmanager
def fleet(kind: str, channels: int = CHANNELS, tree: Path = THIS_TREE) -> Iterator[Target]:
    """A warmed-up service. `kind` is autopilot, plans or policies.

    Its channels are on the replay clock, so that ticks faster than life still open breaks.
    """
    with service(CHANNELS, tree) as target:
        fill(target, kind)
        _stagger(target)
        while target.sent < WARM_UP_MINUTES * CHANNELS:
            target.load(1, "batch")
        if channels > CHANNELS:
            _multiply(target, "channel", CHANNELS, channels)
            target.channels, target.sent = channels, (target.sent // CHANNELS + 1) * channels
        yield target
        ticks = target.decisions(r"\w+")
        if (late := target.decisions("late")) > 0.001 * ticks:
            sys.exit(f"{late:.0f} of {ticks:.0f} ticks were late, and so cost too little.")


def _stagger(target: Target) -> None:
    """Start the channels in different minutes, as in life.

    Otherwise all would write their history and their books in the same few seconds of a run.
    These ticks also load policies and build margin tables, which can outlast a short run.
    """
    for minute in range(STAGGER_MINUTES):
        started = (number for number in range(KINDS) if number % STAGGER_MINUTES <= minute)
        at = FIRST_TICK + 60 * minute
        ticks = [{"channel": f"channel-{n}", "viewers": 50 + n + minute, "at": at} for n in started]
        target.call("POST", "/v1/ticks", ticks)
    _multiply(target, "channel", KINDS, CHANNELS)
    target.sent = STAGGER_MINUTES * CHANNELS


def fill(target: Target, kind: str, prefix: str = "channel") -> None:
    default = target.call("GET", "/v1/policies/default")
    for number in range(KINDS):
        path = f"/v1/channels/{prefix}-{number}"
        if kind == "autopilot":
            target.call("PUT", f"{path}/settings", settings(number) | {"clock": "replay"})
            continue
        # An ad an hour. The starts are spread over an hour, and so are the breaks.
        plan = {"ads": 1, "duration_seconds": 3600, "repeat": True, "clock": "replay"}
        plan["starts_at"] = FIRST_TICK - number * 3600 // KINDS
        if kind == "policies":
            plan["policy"] = f"policy-{number}"
            target.call("PUT", f"/v1/policies/policy-{number}", variant(default, number))
        target.call("PUT", f"{path}/broadcast", plan)
    _multiply(target, prefix, KINDS, target.channels)


def _multiply(target: Target, prefix: str, originals: int, channels: int) -> None:
    names = [f"{prefix}-{number}".encode() for number in range(channels)]
    with target.redis.pipeline(transaction=False) as pipeline:
        for name in names[:originals]:
            pipeline.hget(keys_of(name).states, name)
        copy_states(target.redis, names, pipeline.execute())


def copy_states(client: Any, names: list[bytes], states: list[bytes]) -> None:
    """Give the channels these states in turn."""
    for first in range(0, len(names), 10_000):
        shards: dict[Any, dict[bytes, bytes]] = {}
        for number, name in enumerate(names[first : first + 10_000], first):
            shards.setdefault(keys_of(name), {})[name] = states[number % len(states)]
        for keys, theirs in shards.items():
            client.hset(keys.states, mapping=theirs)
            client.zadd(keys.names, dict.fromkeys(theirs, 0))


def settings(number: int) -> dict[str, Any]:
    """Autopilot, at 0.5 to 1.5 ads an hour. No two of a fleet's kinds are alike."""
    return {
        "autopilot": True,
        "ads_per_hour": 0.5 + number / KINDS,
        "bank_hours": 4 + number % 21,
        "min_gap_seconds": 300 + 60 * (number % 11),
        "warmup_seconds": 60 * (number % 6),
        "break_seconds": 30 * (1 + number % 4),
        "cpm": 5 + number % 17,
    }


def variant(policy: dict[str, Any], number: int) -> dict[str, Any]:
    """A policy like this one, with its own transitions, noise, shape and rewards."""
    share, emission = (number + 1) / (10 * KINDS), policy["emission"]
    rows = [[(1 - share) * p + share / len(row) for p in row] for row in policy["transition"]]
    progress = [point + share for point in emission["shape"]["progress"]]
    shape = emission["shape"] | {"progress": progress}
    return policy | {
        "transition": rows,
        "emission": emission | {"noise": emission["noise"] + share, "shape": shape},
        "reward": [reward * (1 + share) for reward in policy["reward"]],
    }
