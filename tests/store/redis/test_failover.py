"""Sentinel and cluster failovers and slot migrations, under load and with --wait-replicas."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from redis.crc import key_slot

from midroll.store.keys import POLICY_GENERATION, SHARD_KEYS, keys_of
from tests.support.api import api_on, ok
from tests.support.redis_servers import (
    HOST,
    PASSWORD,
    PRIMARY_NAME,
    SENTINEL_PASSWORD,
    Flavour,
    Server,
    cluster,
    eventually,
    sentinel_group,
)
from tests.support.service import running_service
from tests.support.workload import Caller, Workload, run_with_faults


def survive(calm_service, folder, url, faults):
    workload = Workload(seed=2, steps=20 * (len(faults) + 1))
    flags = ("--redis-url", url, "--wait-replicas", 1)
    with running_service(folder, *flags) as one, running_service(folder, *flags) as other:
        calm = workload.calm_run(calm_service.url)
        assert run_with_faults(workload, calm, [one.url, other.url], faults).retries
    for secret in (PASSWORD, SENTINEL_PASSWORD, "Traceback"):
        assert secret not in one.log() + other.log()


def test_sentinel_replaces_a_killed_primary(service, tmp_path):
    with sentinel_group(tmp_path, Flavour.debian_with_tls(tmp_path)) as group:

        def kill():
            group.primary.kill()
            group.await_promotion()
            group.replica.start("--replicaof", HOST, str(group.primary.port))

        survive(service, tmp_path, group.url, [kill])


def test_sentinel_replaces_a_frozen_primary_while_a_sentinel_is_frozen_too(service, tmp_path):
    with sentinel_group(tmp_path, Flavour.valkey()) as group:

        def freeze():
            group.sentinels[0].freeze()
            group.primary.freeze()
            group.await_promotion()
            group.replica.thaw()
            demote(group)

        survive(service, tmp_path, group.url, [freeze])


def test_sentinel_demotes_a_healthy_primary(service, tmp_path):
    with sentinel_group(tmp_path, Flavour.valkey(), size=1) as group:

        def fail_over():
            group.sentinels[0].do("SENTINEL", "FAILOVER", PRIMARY_NAME)
            group.await_promotion()
            demote(group)

        survive(service, tmp_path, group.url, [fail_over])


def demote(group):
    """Let the old primary think that it still is one, though not for Sentinel's eight seconds."""
    time.sleep(1.5)
    eventually(lambda: group.replica.do("REPLICAOF", HOST, group.primary.port))


@contextmanager
def caller_on(folder, url, *flags):
    with (
        running_service(folder, "--redis-url", url, *flags) as running,
        Caller([running.url]) as caller,
    ):
        yield caller


def test_a_deposed_primary_is_left_though_it_still_takes_writes(tmp_path):
    with (
        sentinel_group(tmp_path, Flavour.valkey(), size=1) as group,
        caller_on(tmp_path, group.url) as caller,
    ):
        caller.json("GET", "/readyz")
        # Out of Sentinel's reach, as behind a partition, it is never told.
        group.primary.do("ACL", "SETUSER", "default", "-slaveof", "-replicaof")
        group.sentinels[0].do("SENTINEL", "FAILOVER", PRIMARY_NAME)
        group.await_promotion()

        def lands_on_the_new_primary():
            channel = f"channel-{time.time_ns()}"
            caller.json("POST", f"/v1/channels/{channel}/ticks", {"viewers": 5})
            return group.primary.do("HEXISTS", keys_of(channel.encode()).states, channel)

        eventually(lands_on_the_new_primary)
        assert group.replica.is_primary()


def test_no_answer_is_given_until_a_replica_has_it(server, tmp_path):
    with (
        Server(tmp_path, Flavour.valkey(), f"replicaof {HOST} {server.port}") as replica,
        caller_on(tmp_path, server.url, "--wait-replicas", 1) as caller,
    ):
        caller.json("GET", "/readyz")
        replica.freeze()
        path, tick = "/v1/channels/news/ticks", {"viewers": 5, "at": time.time()}
        url = caller.next_url()
        assert caller.http.post(url + path, json=tick).status_code == 503
        # The primary has it now, and a new connection has no write of its own to wait for.
        server.do("CLIENT", "KILL", "TYPE", "normal")
        assert caller.http.post(url + path, json=tick).status_code == 503
        assert caller.http.get(f"{url}/readyz").status_code == 503
        replica.thaw()
        caller.json("POST", path, tick)
        assert replica.do("HEXISTS", keys_of(b"news").states, "news")


@pytest.fixture
def nodes(tmp_path, flavour):
    with cluster(tmp_path, flavour) as formed:
        yield formed


def test_a_cluster_migrates_slots_and_fails_over(service, nodes, flavour, tmp_path):
    def migrate():
        (source, _), (target, _), _ = nodes.pairs
        keys = [POLICY_GENERATION, *(shard.states for shard in SHARD_KEYS)]
        for slot in map(key_slot, keys):
            if source.do("CLUSTER", "COUNTKEYSINSLOT", slot):
                nodes.migrate(slot, source, target, lambda: time.sleep(0.05))
        nodes.await_health()

    def lose_a_primary():
        # It is one of the two that the URL names.
        lost = nodes.pairs[1][0]
        fault, cure = (lost.kill, lost.start) if flavour.certificate else (lost.freeze, lost.thaw)
        fault()
        nodes.await_promotion(1)
        cure()
        nodes.await_health()

    def hand_over():
        nodes.pairs[2][1].do("CLUSTER", "FAILOVER")
        nodes.await_promotion(2)

    survive(service, tmp_path, nodes.url, [migrate, lose_a_primary, hand_over])


def test_a_slot_is_served_while_it_moves_and_after(tmp_path):
    with cluster(tmp_path, Flavour.valkey()) as nodes, api_on(nodes.url) as api:
        news, states = api.channel(), keys_of(b"news").states
        news.plan_eager()
        assert news.stops([0]) == [0]
        slot, primaries = key_slot(states), [primary for primary, _ in nodes.pairs]
        source, target, _ = sorted(
            primaries, key=lambda server: -server.do("CLUSTER", "COUNTKEYSINSLOT", slot)
        )
        seen = []

        def read_from_the_importer():
            if not source.do("CLUSTER", "COUNTKEYSINSLOT", slot):
                seen.append(ok(api.get(f"{news.path}/broadcast"))["ads_run"])

        nodes.migrate(slot, source, target, read_from_the_importer)
        assert seen == [1]
        assert news.stops([900]) == [900]


def test_a_state_that_a_failover_lost_is_not_taken_for_its_successor(server):
    with api_on(server.url) as slow, api_on(server.url) as quick, ThreadPoolExecutor(1) as pool:
        news, states = quick.channel(), keys_of(b"news").states
        news.plan_eager()
        replicated = server.client.hget(states, "news")
        news.tick(0, viewers=None)  # only the old primary has this
        commit, stops = slow.service.states.commit, []

        async def fail_over_first(*arguments):
            slow.service.states.commit = commit
            server.client.hset(states, "news", replicated)
            stops.append(pool.submit(news.tick, 1).result()["break"])
            return await commit(*arguments)

        slow.service.states.commit = fail_over_first
        assert slow.channel().tick(2)["reason"] == "gap"
        assert news.ledger() == stops
