"""Redis down, frozen, full, read-only or emptied, and the service overloaded."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from itertools import takewhile

import psutil
import pytest

from midroll.store.keys import SHARD_KEYS
from tests.support.api import EAGER, START, api_on, refused
from tests.support.redis_servers import HOST, PASSWORD, Flavour, Server
from tests.support.service import running_service
from tests.support.tools import wait_until
from tests.support.workload import Caller, plan_eager


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("redis"), Flavour.valkey()) as running:
        yield running


@pytest.fixture(scope="module")
def service(redis, tmp_path_factory):
    """It starts before its Redis does, as in a container it may."""
    redis.kill()
    with running_service(tmp_path_factory.mktemp("trouble"), "--redis-url", redis.url) as running:
        assert running.http.get("/readyz").status_code == 503
        redis.start()
        yield running
    assert "Traceback" not in running.log()
    assert PASSWORD not in running.log()


@pytest.fixture
def caller(service):
    with Caller([service.url]) as calling:
        yield calling


@contextmanager
def trouble(redis, kind):
    begin, end = {
        "down": (redis.kill, redis.start),
        "frozen": (redis.freeze, redis.thaw),
        "full": (
            lambda: redis.client.config_set("maxmemory", 1),
            lambda: redis.client.config_set("maxmemory", 0),
        ),
        "read-only": (
            lambda: redis.do("REPLICAOF", HOST, redis.port),
            lambda: redis.do("REPLICAOF", "NO", "ONE"),
        ),
    }[kind]
    begin()
    try:
        yield
    finally:
        end()


@pytest.mark.parametrize("kind", ["down", "frozen", "full", "read-only"])
def test_trouble_gets_quick_503s_and_no_stop_and_then_passes(redis, service, caller, kind):
    channel, tick = plan_eager(caller), {"viewers": 100, "at": time.time()}
    # Requests for one channel queue, and none may wait out a time limit for each one ahead.
    requests = [
        *[("POST", f"{channel}/ticks", tick), ("DELETE", f"{channel}/hold", None)] * 3,
        ("POST", "/v1/ticks", {"ticks": [tick | {"channel": channel.rpartition("/")[2]}]}),
        ("PUT", "/v1/policies/another", EAGER),
        ("GET", "/readyz", None),
    ]

    def seconds_to_refuse(method, path, body):
        reply = service.http.request(method, path, json=body)
        assert "Redis is unavailable" in refused(reply, 503)
        assert reply.headers["retry-after"] == "1"
        return reply.elapsed.total_seconds()

    def slowest():
        return max(pool.map(seconds_to_refuse, *zip(*requests, strict=True)))

    errors = caller.metrics()["midroll_redis_errors_total"]
    with trouble(redis, kind), ThreadPoolExecutor(len(requests)) as pool:
        assert any(slowest() < 2 for _ in range(5))  # a busy machine can only add time
        assert service.http.get("/healthz").status_code == 200
        assert ("midroll_redis_up 1.0" in service.http.get("/metrics").text) == (
            kind in ("full", "read-only")
        )

    caller.json("GET", "/readyz")
    assert caller.metrics()["midroll_redis_errors_total"] > errors
    assert caller.json("GET", f"{channel}/breaks")["breaks"] == []
    assert caller.json("GET", f"{channel}/broadcast")["ads_run"] == 0
    entry = caller.json("POST", f"{channel}/ticks", tick)["break"]
    assert caller.json("GET", f"{channel}/breaks")["breaks"] == [entry]


def test_a_script_flush_and_closed_connections_are_survived(redis, caller):
    channel = plan_eager(caller)
    redis.do("SCRIPT", "FLUSH")
    redis.do("CLIENT", "KILL", "TYPE", "normal")
    assert caller.json("POST", f"{channel}/ticks", {"viewers": 100})["action"] == "stop"


def test_an_emptied_redis_is_filled_again(redis, caller):
    channel = plan_eager(caller)
    redis.do("FLUSHALL")
    assert caller.json("POST", f"{channel}/ticks", {"viewers": 100})["policy"] == "default"


def test_a_redis_that_may_evict_earns_a_warning(redis, service):
    assert "evict" not in service.log()
    redis.do("CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "volatile-lru")
    try:
        wait_until(lambda: "maxmemory-policy is volatile-lru" in service.log())
    finally:
        redis.do("CONFIG", "SET", "maxmemory", 0, "maxmemory-policy", "noeviction")


def test_a_full_redis_still_forgets_idle_channels(server):
    with api_on(server.url) as api:
        for number in range(100):
            api.channel(f"idle-{number}").tick(0)
        api.run_until(START + 90 * 86400)
        api.channel("silent").tick(90 * 86400)
        api.now += 3600  # closing its broadcast is a write that Redis will refuse
        with trouble(server, "full"):
            api.run(api.service.sweeper.sweep_due())
            left = [name for keys in SHARD_KEYS for name in server.client.hkeys(keys.states)]
    assert left == [b"silent"]


def test_overload_is_refused_and_the_accepted_ticks_are_answered(service, caller):
    body = json.dumps({"ticks": [{"channel": f"c{i}", "viewers": 1} for i in range(10_000)]})

    with ExitStack() as stack:
        port = service.http.base_url.port
        senders = [stack.enter_context(closing(HTTPConnection(HOST, port))) for _ in range(14)]
        for sender in senders:
            sender.request("POST", "/v1/ticks", body[:-1], {"Content-Length": str(len(body))})
        caller.json("GET", "/readyz")
        process = psutil.Process(service.process.pid)
        process.suspend()  # so that they all arrive at one moment
        try:
            for sender in senders:
                sender.send(body[-1].encode())
        finally:
            process.resume()
        responses = [sender.getresponse() for sender in senders]
        replies = [(r.status, r.headers["retry-after"], json.load(r)) for r in responses]

    shed = [
        (status, retry) for status, retry, reply in replies if "waiting" in reply.get("detail", "")
    ]
    assert set(shed) == {(503, "1")}
    assert len(shed) <= 4
    assert all(len(reply["decisions"]) == 10_000 for status, _, reply in replies if status != 503)
    assert caller.json("POST", "/v1/channels/later/ticks", {"viewers": 3})["viewers"] == 3


def test_an_event_source_that_comes_while_redis_is_down_is_asked_back(redis, service, caller):
    headers = {"Accept": "text/event-stream"}
    with trouble(redis, "down"):
        reply = service.http.get("/v1/events", headers=headers)
    assert reply.status_code == 200
    assert reply.headers["content-type"].startswith("text/event-stream")
    assert "retry: 1000" in reply.text.splitlines()
    assert "Redis is unavailable" in reply.text
    caller.json("GET", "/readyz")
    with service.http.stream("GET", "/v1/events", headers=headers) as reply:
        first = set(takewhile(bool, reply.iter_lines()))
    assert first > {"event: ready", "data: {}"}
