"""The cache of margin tables, and ticks that find it cold."""

import asyncio

import pytest

from midroll.store.policies import margin_tables
from tests.support.api import START, ok

DAY = 86400


@pytest.fixture
def builds(monkeypatch):
    built, build = [], margin_tables.build_pages
    monkeypatch.setattr(margin_tables, "build_pages", lambda *key: built.append(key) or build(*key))
    return built


def plan_for_days(api, channels):
    """No two share a table, and each table takes most of a megabyte."""
    policy = ok(api.get("/v1/policies/default"))
    policy["emission"]["shape"]["daily"] = [1, 2, 4, 2]
    ok(api.put("/v1/policies/daily", policy))
    for number in range(channels):
        starts_at = START - 900 * number
        api.channel(f"c{number}").plan(
            policy="daily", ads=72, duration_seconds=3 * DAY, starts_at=starts_at, clock="replay"
        )


def send(api, channels, minute):
    ticks = [{"channel": f"c{i}", "viewers": 99, "at": START + 60 * minute} for i in channels]
    api.now = START + 60 * minute
    return ok(api.post("/v1/ticks", ticks))["decisions"]


def test_more_tables_than_the_cache_holds_are_not_built_again_and_again(api, builds):
    cache = api.service.policies.tables
    cache._max_bytes = 2 * 2**20
    plan_for_days(api, 40)
    send(api, range(40), 0)
    assert len(builds) == 40
    for minute in range(1, 11):
        send(api, range(40), minute)
    assert len(builds) < 48  # a few have moved on to a page that was not kept
    assert cache.bytes_held <= 2 * 2**20


def test_a_cache_with_next_to_no_room_gives_the_same_decisions(start_api, builds):
    def margins(api, channels):
        decisions = [send(api, channels, minute) for minute in range(0, 200, 25)]
        return [[decision["margin"] for decision in some] for some in decisions]

    roomy, tight = start_api(), start_api()
    tight.service.policies.tables._max_bytes = 40_000
    plan_for_days(roomy, 4)
    expected = margins(roomy, range(4))
    roomy.redis("FLUSHALL")
    roomy.now = tight.now
    plan_for_days(tight, 4)
    assert margins(tight, range(4)) == expected
    assert len(builds) > 16


def test_a_tick_does_not_wait_for_the_tables_of_those_that_came_with_it(api, builds):
    plan_for_days(api, 40)
    api.channel("bystander").tick(0)
    builds.clear()

    def tick(channel):
        return api.http.post(f"/v1/channels/{channel}/ticks", json={"viewers": 5})

    async def scene():
        cold = [asyncio.create_task(tick(f"c{number}")) for number in range(40)]
        ok(await asyncio.create_task(tick("bystander")))
        ok(await tick("bystander"))
        waiting = sum(not task.done() for task in cold)
        assert all(ok(reply)["margin"] is not None for reply in await asyncio.gather(*cold))
        return waiting

    assert api.run(scene()) >= 19
    assert len(builds) < 44
