"""A million channels on autopilot, each ticked once a minute, through two replicas and a cluster.

python benchmarks/million.py [--channels 1000000] [--minutes 5]

Needs psutil, and about 6 GB of memory and of temporary disk for a million.
"""

import argparse
import asyncio
import re
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import msgspec
import numpy as np
import psutil
import redis
from fleet import BATCH, KINDS, copy_states, cpu_seconds, free_port, listening, settings
from redis.crc import REDIS_CLUSTER_HASH_SLOTS as SLOTS

from midroll.api.options import Options
from midroll.api.service import Service
from midroll.api.times import system_clock
from midroll.server.valkey.embedded import server_binary
from midroll.store.keys import SHARDS, keys_of

PRIMARIES, REPLICAS = 3, 2
SENDERS = 16
"""Batches in flight at most. Past that they wait here, and the wait counts as latency."""
RETRIES = 5


class _Decision(msgspec.Struct, gc=False):
    reason: str


class _Reply(msgspec.Struct):
    decisions: list[_Decision]


@dataclass
class Minute:
    batches: list[float] = field(default_factory=list)
    """Seconds from when each was due until it was answered."""
    singles: list[float] = field(default_factory=list)
    scrapes: list[float] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    refusals: int = 0


@contextmanager
def cluster(folder: Path) -> Iterator[list[redis.Redis]]:
    """Primaries with an append-only file each, and no replicas of their own."""
    with ExitStack() as stack:
        nodes = []
        for number in range(PRIMARIES):
            (own := folder / str(number)).mkdir()
            port, bus = free_port(), free_port()
            options = {"bind": "127.0.0.1", "port": port, "cluster-port": bus, "save": ""}
            options |= {"cluster-enabled": "yes", "appendonly": "yes", "logfile": "log"}
            flags = [str(word) for name, value in options.items() for word in (f"--{name}", value)]
            process = stack.enter_context(subprocess.Popen([server_binary(), *flags], cwd=own))
            stack.callback(process.kill)
            node = stack.enter_context(redis.Redis("127.0.0.1", port, protocol=2))
            first, end = (SLOTS * part // PRIMARIES for part in (number, number + 1))
            node.execute_command("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
            for other in nodes:
                other.execute_command("CLUSTER", "MEET", "127.0.0.1", port, bus)
            nodes.append(node)
        while not all(b"state:ok" in node.execute_command("CLUSTER", "INFO") for node in nodes):
            time.sleep(0.1)
        yield nodes


def fill(http: httpx.Client, port: int, channels: int) -> None:
    """Settings go in over HTTP for the first few channels, and are copied to the rest."""
    names = [b"channel-%d" % number for number in range(channels)]
    for number in range(KINDS):
        # At ten times the usual pace, the first ads come within minutes. Then the gap holds them.
        chosen = settings(number) | {
            "ads_per_hour": 1 + 9 * (number % 10 == 0),
            "warmup_seconds": 0,
        }
        http.put(f"/v1/channels/channel-{number}/settings", json=chosen).raise_for_status()
    with redis.RedisCluster("127.0.0.1", port) as client:
        copy_states(client, names, [client.hget(keys_of(n).states, n) for n in names[:KINDS]])


class Load:
    """Batches on a fixed timetable, beside a lone sender and a scraper."""

    def __init__(self, urls: list[str], channels: int, minutes: int) -> None:
        self.minutes = [Minute() for _ in range(minutes)]
        self._urls, self._channels = urls, channels
        self._senders = asyncio.Semaphore(SENDERS)
        self._started = time.monotonic()

    async def run(self) -> float:
        """Returns the seconds that it took."""
        async with httpx.AsyncClient(trust_env=False, timeout=120) as self._http:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._sample("singles", 0.1, "/v1/channels/lone/ticks"))
                tasks.create_task(self._sample("scrapes", 5, "/metrics"))
                for minute in range(len(self.minutes)):
                    for first in range(0, self._channels, BATCH):
                        due = self._started + 60 * (minute + first / self._channels)
                        await asyncio.sleep(due - time.monotonic())
                        await self._senders.acquire()
                        tasks.create_task(self._send(minute, first, due))
            return time.monotonic() - self._started

    async def _send(self, minute: int, first: int, due: float) -> None:
        numbers, at = np.arange(first, min(first + BATCH, self._channels)), round(time.time())
        viewers = (50 + numbers % 5000) * (1 + 0.2 * np.sin(at / 1500 + numbers))
        line = b'{"channel":"channel-%%d","viewers":%%d,"at":%d}\n' % at
        body = (
            line
            * len(numbers)
            % (*np.column_stack([numbers, viewers]).astype(int).ravel().tolist(),)
        )
        # As a load balancer would: a channel's replica changes from minute to minute.
        url, theirs = self._urls[(first // BATCH + minute) % REPLICAS], self.minutes[minute]
        for _ in range(RETRIES):
            reply = await self._http.post(f"{url}/v1/ticks", content=body)
            if reply.status_code != 503:
                break
            theirs.refusals += 1
            await asyncio.sleep(1)
        self._senders.release()
        theirs.batches.append(time.monotonic() - due)
        decisions = msgspec.json.decode(reply.raise_for_status().content, type=_Reply).decisions
        theirs.reasons.update([decision.reason for decision in decisions])

    async def _sample(self, kind: str, pause: float, path: str) -> None:
        method, body = ("GET", None) if path == "/metrics" else ("POST", {"viewers": 100})
        while (minute := int(time.monotonic() - self._started) // 60) < len(self.minutes):
            started = time.monotonic()
            reply = await self._http.request(method, self._urls[0] + path, json=body)
            getattr(self.minutes[minute], kind).append(time.monotonic() - started)
            self.minutes[minute].refusals += not reply.is_success
            await asyncio.sleep(pause)


async def sweep_seconds(redis_url: str) -> float:
    """For every shard, one after another, by a worker with nothing else to do."""
    service = Service(Options(redis_url=redis_url), system_clock)
    started = time.monotonic()
    for shard in range(SHARDS):
        await service.sweeper.sweep(shard)
    seconds = time.monotonic() - started
    await service.database.close()
    return seconds


def report(minutes: list[Minute]) -> None:
    def spread(seconds: list[float]) -> str:
        return " / ".join(f"{ms:,.0f}" for ms in 1e3 * np.percentile(seconds, [50, 99, 100]))

    print("Milliseconds as median / 99th percentile / worst")
    print(f"{'Minute':8}{'Batch':24}{'Lone tick':20}{'/metrics':20}{'Breaks':>8}{'503s':>6}")
    for number, minute in enumerate(minutes, 1):
        breaks = minute.reasons["threshold"] + minute.reasons["deadline"]
        columns = f"{spread(minute.batches):24}{spread(minute.singles):20}"
        print(f"{number:<8}{columns}{spread(minute.scrapes):20}{breaks:8,}{minute.refusals:6}")
    print("Reasons:", dict(sum((minute.reasons for minute in minutes), Counter[str]())))


def measure(channels: int, minutes: int) -> None:
    with ExitStack() as stack:
        started = time.monotonic()
        nodes = stack.enter_context(
            cluster(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        )
        port = nodes[0].info("server")["tcp_port"]
        redis_url = f"redis+cluster://127.0.0.1:{port}"
        command = ("midroll", "serve", "--redis-url", redis_url)
        replicas = [stack.enter_context(listening(*command)) for _ in range(REPLICAS)]
        http = replicas[0][0]
        fill(http, port, channels)
        print(f"Set up {channels:,} channels in {time.monotonic() - started:.0f} s.", flush=True)

        processes = {
            "workers": [worker for _, worker in replicas],
            "Redis": [psutil.Process(node.info("server")["process_id"]) for node in nodes],
            "the sender": [psutil.Process()],
        }
        before = {name: sum(map(cpu_seconds, theirs)) for name, theirs in processes.items()}
        load = Load([str(client.base_url).rstrip("/") for client, _ in replicas], channels, minutes)
        seconds = asyncio.run(load.run())
        report(load.minutes)
        print(f"Rate: {channels * minutes / seconds:,.0f} ticks a second over {seconds:.0f} s.")
        for name, theirs in processes.items():
            cores = (sum(map(cpu_seconds, theirs)) - before[name]) / seconds
            resident = sum(process.memory_info().rss for process in theirs) / 1e6
            print(f"In {name}: {cores:.2f} cores, {resident:,.0f} MB resident.")
        used = sum(node.info("memory")["used_memory"] for node in nodes)
        print(f"Redis's data: {used / 1e6:,.0f} MB, or {used / channels:,.0f} bytes a channel.")
        live = re.search(r"^midroll_live_channels (\S+)", http.get("/metrics").text, re.MULTILINE)
        print(f"Live channels, by the replicas' own sweeps: {float(live[1]):,.0f}.")
        print(f"A sweep of all shards: {asyncio.run(sweep_seconds(redis_url)):.1f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=1_000_000)
    parser.add_argument("--minutes", type=int, default=5)
    arguments = parser.parse_args()
    measure(arguments.channels, arguments.minutes)
