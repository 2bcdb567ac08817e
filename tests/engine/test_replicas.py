"""Two replicas on one Redis, the first with two workers."""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from midroll.store.keys import keys_of
from tests.support.api import EAGER, PICKY
from tests.support.processes import kill_together, workers
from tests.support.proxy import LossyProxy
from tests.support.redis_servers import Flavour, Server, eventually
from tests.support.service import running_service
from tests.support.workload import Caller, Follower, Workload, plan_eager, run_with_faults

SCHEDULED = 'midroll_breaks_total{clock="live",status="scheduled"}'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, flavour = tmp_path_factory.mktemp("replicas"), Flavour.valkey()
    with ExitStack() as stack:
        redis = stack.enter_context(Server(folder, flavour))
        proxy = stack.enter_context(LossyProxy(redis.port))
        flags = ("--redis-url", flavour.url("", [proxy.port]))
        replicas = [
            stack.enter_context(running_service(folder, *flags, "--workers", count))
            for count in (2, 1)
        ]
        callers = [stack.enter_context(Caller([replica.url])) for replica in replicas]
        yield SimpleNamespace(redis=redis, proxy=proxy, replicas=replicas, callers=callers)


@pytest.fixture
def channel(site):
    return plan_eager(site.callers[0])


def race(site, method, path, bodies, **options):
    """Both replicas read the channel before either may write it."""

    def commits_held():
        return sum(
            client["cmd"] == "eval" and "b" in client["flags"]
            for client in site.redis.client.client_list()
        )

    site.redis.do("CLIENT", "PAUSE", 120_000, "WRITE")
    with ThreadPoolExecutor() as pool:
        try:
            replies = [
                pool.submit(caller.request, method, path, body, **options)
                for caller, body in zip(site.callers, bodies, strict=True)
            ]
            eventually(lambda: commits_held() >= 2)
        finally:
            site.redis.do("CLIENT", "UNPAUSE")
        return [reply.result() for reply in replies]


def assert_one_break(site, channel, entry):
    name = entry["channel"].encode()
    events = site.redis.do("XRANGE", keys_of(name).events, "-", "+")
    assert sum(name in fields[b"break"] for _, fields in events) == 1
    for caller in site.callers:
        assert caller.json("GET", f"{channel}/breaks")["breaks"] == [entry]
        assert caller.json("GET", f"{channel}/broadcast")["ads_run"] == 1


@pytest.mark.parametrize("apart", [0, 1], ids=["the same tick", "two ticks"])
def test_racing_ticks_open_one_break(site, channel, apart):
    now, before = int(time.time()), site.callers[0].metrics()[SCHEDULED]
    ticks = [{"viewers": 100, "at": now + offset} for offset in (0, apart)]
    breaks = [reply.json()["break"] for reply in race(site, "POST", f"{channel}/ticks", ticks)]
    stops = [entry for entry in breaks if entry]
    assert stops == [stops[0]] * (1 if apart else 2)
    assert_one_break(site, channel, stops[0])
    assert [caller.metrics()[SCHEDULED] for caller in site.callers] == [before + 1] * 2


def test_racing_requests_with_one_idempotency_key_open_one_break(site, channel):
    replies = race(site, "POST", f"{channel}/breaks", [{}, {}], headers={"Idempotency-Key": "k"})
    assert [reply.is_success for reply in replies] == [True, True]
    assert replies[0].json() == replies[1].json()
    assert_one_break(site, channel, replies[0].json())


def test_two_replicas_never_both_grant_a_claim(site, channel):
    path = f"{channel}/breaks/{site.callers[0].json('POST', f'{channel}/breaks', {})['id']}"
    replies = race(site, "PATCH", path, [{"status": "claimed"}] * 2)
    assert 409 in [reply.status_code for reply in replies]
    assert site.callers[1].json("GET", path)["status"] == "claimed"


def test_a_commit_whose_reply_is_lost_is_a_503_and_its_retry_finds_the_break(site, channel):
    tick = {"viewers": 100, "at": time.time()}
    site.proxy.lose_replies(1, to=b"announce")
    assert site.replicas[0].http.post(f"{channel}/ticks", json=tick).status_code == 503
    (stored,) = site.callers[1].json("GET", f"{channel}/breaks")["breaks"]
    assert site.callers[1].json("POST", f"{channel}/ticks", tick)["break"] == stored
    assert_one_break(site, channel, stored)


def test_duplicate_senders_leave_the_ledger_of_a_calm_run(site, service):
    workload, urls = Workload(seed=3, steps=30), [replica.url for replica in site.replicas]
    tally = run_with_faults(workload, workload.calm_run(service.url), urls, [])
    assert tally.answers > 2 * tally.ticks
    assert not tally.gaps


def test_a_policy_loaded_on_one_replica_decides_on_the_other_at_once(site):
    one, other = site.callers
    for policy, action in ((EAGER, "stop"), (PICKY, "continue")):
        channel = plan_eager(one, policy)
        decision = other.json("POST", f"{channel}/ticks", {"viewers": 65})
        assert decision["action"] == action
        assert decision["policy_version"] == other.json("GET", "/v1/policies/test")["version"]


def test_a_break_on_one_replica_is_streamed_by_the_other(site, channel):
    with Follower([site.replicas[1].url]) as follower:
        entry = site.callers[0].json("POST", f"{channel}/breaks", {})
        assert eventually(lambda: follower.breaks) == [entry]


def test_traffic_totals_span_a_replicas_workers_and_outlive_them(site):
    def totals():
        return [caller.metrics()["midroll_ticks_total"] for caller in site.callers]

    before, pair = totals(), workers(site.replicas[0])
    for idle, count in zip(pair, (3, 4), strict=True):
        idle.suspend()
        try:
            ticks = [{"channel": uuid.uuid4().hex, "viewers": 1} for _ in range(count)]
            site.callers[0].json("POST", "/v1/ticks", {"ticks": ticks})
        finally:
            idle.resume()
    assert totals() == [before[0] + 7, before[1]]
    kill_together(pair[:1])
    assert totals() == [before[0] + 7, before[1]]
