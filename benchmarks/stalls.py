"""How long a bystander's tick waits beside each kind of heavy caller.

python benchmarks/stalls.py [--rounds 5]
"""

import argparse
import gzip
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from itertools import count
from statistics import median

import numpy as np
from fleet import CHANNELS, FIRST_TICK, Target, fill, service

from midroll.schedule.effects import Chunk
from midroll.store.keys import keys_of
from midroll.store.states import codec

UNIT_TICKS = 2000
Caller = Callable[[], object]


class Scene:
    """A service, with what each heavy caller needs. Bodies are made before the clock starts."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._minutes = count()
        fill(target, "autopilot", "usual")
        fill(target, "policies", "varied")
        fill(target, "autopilot", "back")
        self._batch("back", 2000)()
        self._store_history("old", days=300)
        self._plan_days(400)
        for _ in range(2):
            self._batch("usual", UNIT_TICKS)()

    def unit(self) -> float:
        """Seconds for a batch of 2,000 ticks, alone."""
        return median(_timed(self._batch("usual", UNIT_TICKS)) for _ in range(9))

    def callers(self) -> Iterator[tuple[str, list[Caller]]]:
        yield "A backlog of 10,000 for one channel", self._backlog("late", 10_000)
        yield "2,000 channels on 500 policies", [self._batch("varied", 2000)]
        yield "  with 12 ticks each", [self._batch("varied", 2000, 4) for _ in range(3)]
        yield "A batch of 10,000 channels", [self._batch("usual", 10_000)]
        yield "2,000 channels back from an outage", [self._batch("back", 2000, apart=3600)]
        arrays = b'{"ticks":[' + b"[]," * 2_790_000 + b"[]]}"
        yield "8 MiB of empty arrays", [self._request("POST", "/v1/ticks", arrays, 413)]
        yield "  with gzip", [self._request("POST", "/v1/ticks", gzip.compress(arrays), 413)]
        bad = [{"channel": "a", "viewers": -5}] * 10_000
        yield "10,000 bad ticks", [self._request("POST", "/v1/ticks", bad)]
        history = "/v1/channels/old/history?format=csv"
        yield "300 days of history as CSV", [self._request("GET", history)]
        yield "400 plans of days, with a daily shape", [self._batch("days", 400)]
        yield "A list of 1,000 channels", [self._request("GET", "/v1/channels?limit=1000")]
        yield "A search of all channels", [self._request("GET", "/v1/channels?q=none")]
        yield "The metrics", [self._request("GET", "/metrics")]
        policy = self._target.call("GET", "/v1/policies/default")
        policy["notes"] = {"noise": np.random.default_rng().random(90_000).tolist()}
        yield "A policy of 2 MiB", [self._request("PUT", "/v1/policies/large", policy)]

    def worst_wait(self, callers: list[Caller]) -> float:
        """In seconds, while the callers run. Each starts a moment after the one before."""
        tick = json.dumps({"viewers": 100}).encode()
        with closing(self._connect()) as bystander, ThreadPoolExecutor(len(callers)) as pool:

            def send() -> None:
                bystander.request("POST", "/v1/channels/bystander/ticks", tick)
                with bystander.getresponse() as reply:
                    assert reply.status == 200, reply.read()
                    reply.read()

            send()
            running, waits = [], []
            for caller in callers:
                running.append(pool.submit(caller))
                waits += [_timed(send) for _ in range(3)]
            while not all(future.done() for future in running):
                waits.append(_timed(send))
                time.sleep(0.002)
            for future in running:
                future.result()
        return max(waits)

    def _connect(self) -> HTTPConnection:
        url = self._target.http.base_url
        return HTTPConnection(url.host, url.port, timeout=300)

    def _request(self, method: str, path: str, body: object = None, status: int = 200) -> Caller:
        content = body if isinstance(body, bytes | None) else json.dumps(body).encode()

        def send() -> None:
            with closing(self._connect()) as connection:
                connection.request(method, path, content)
                reply = connection.getresponse()
                assert reply.status == status, reply.read()
                while reply.read(2**16):
                    pass

        return send

    def _batch(self, prefix: str, channels: int, each: int = 1, apart: int = 60) -> Caller:
        times = [FIRST_TICK + apart * next(self._minutes) for _ in range(each)]
        ticks = [
            {"channel": f"{prefix}-{number}", "viewers": 100 + number, "at": at}
            for at in times
            for number in range(channels)
        ]
        return self._request("POST", "/v1/ticks", ticks)

    def _backlog(self, prefix: str, ticks: int) -> list[Caller]:
        name, first = f"{prefix}-{next(self._minutes)}", int(time.time()) - 60 * ticks
        backlog = [{"channel": name, "viewers": 100, "at": first + 60 * i} for i in range(ticks)]
        one_more = self._request("POST", f"/v1/channels/{name}/ticks", {"viewers": 100})
        return [self._request("POST", "/v1/ticks", backlog), one_more]

    def _store_history(self, name: str, days: int) -> None:
        self._target.call("POST", f"/v1/channels/{name}/ticks", {"viewers": None})
        minutes = np.arange(days * 1440, dtype="<u4").reshape(-1, 8)
        chunks = (Chunk("show", (FIRST_TICK + 60 * m).tobytes(), m.tobytes()) for m in minutes)
        key = keys_of(name.encode()).history(name.encode())
        self._target.redis.rpush(key, *map(codec.encode_chunk, chunks))

    def _plan_days(self, channels: int) -> None:
        policy = self._target.call("GET", "/v1/policies/default")
        daily = 1 + 0.5 * np.sin(np.arange(48) * np.pi / 24)
        policy["emission"]["shape"]["daily"] = daily.tolist()
        self._target.call("PUT", "/v1/policies/daily", policy)
        for number in range(channels):
            days = 3 + number % 5
            plan = {"policy": "daily", "ads": 24 * days, "duration_seconds": days * 86400}
            plan |= {"clock": "replay", "starts_at": FIRST_TICK - 900 * (number // 5)}
            self._target.call("PUT", f"/v1/channels/days-{number}/broadcast", plan)


def _timed(action: Caller) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    units, waits = [], defaultdict(list)
    with service(CHANNELS) as running:
        scene = Scene(running)
        for _ in range(rounds):
            units.append(scene.unit())
            for name, callers in scene.callers():
                waits[name].append(scene.worst_wait(callers))
    unit = median(units)
    print(f"A batch of {UNIT_TICKS:,} ticks takes {unit * 1e3:.0f} ms alone.")
    print(f"{'The longest wait, as a median of the rounds':48}{'ms':>6}{'batches':>9}")
    for name, theirs in waits.items():
        print(f"{name:48}{median(theirs) * 1e3:6.0f}{median(theirs) / unit:9.1f}")
