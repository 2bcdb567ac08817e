"""No jump of the clock deletes data, and idle channels are still forgotten."""

import pytest

from midroll.engine.upkeep.trusted_clock import TrustedClock
from midroll.store import keys
from tests.support.api import PICKY, START, ok

HOUR, DAY, YEAR = 3600, 86400, 365 * 86400


def lasting_keys(api):
    passing = (b"census", b"lease", b"probe", b"clock")
    return {key for key in api.redis("KEYS", "*") if not key.endswith(passing)}


@pytest.fixture
def stored(api, news):
    """A channel with a ledger, a history, a past broadcast and a replaced policy version."""
    news.plan_eager()
    news.stops(range(0, 600, 60))
    ok(api.put("/v1/policies/test", PICKY))
    api.channel("later").plan(starts_at=START + 200 * DAY)
    news.plan(id="next")
    ok(api.put(f"{news.path}/relay", {"state": "live", "applied": {}}))
    return lasting_keys(api)


@pytest.mark.slow
@pytest.mark.parametrize("swept_before", [False, True])
@pytest.mark.parametrize("minutes", [0, 50])
def test_a_jump_of_a_year_deletes_nothing(api, news, stored, minutes, swept_before):
    if swept_before:
        api.sweep()
    for _ in range(2):
        for minute in range(0, minutes + 1, 10):
            api.now = START + YEAR + 60 * minute
            api.sweep()
        api.now = START + HOUR
        api.sweep()
    assert lasting_keys(api) >= stored
    assert len(news.read("/history")["history"]) == 10
    assert len(ok(api.get("/v1/channels"))["channels"]) == 2
    api.run_until(START + 91 * DAY)
    assert [c["channel"] for c in ok(api.get("/v1/channels"))["channels"]] == ["later"]


def test_nothing_is_left_to_the_clock_of_redis(api, stored):
    assert {api.redis("TTL", key) for key in stored} == {-1}


def test_the_first_releases_times_to_live_are_lifted(api, news, stored):
    news.plan_eager(PICKY, id="third")
    (version,) = map(int, api.redis("HVALS", keys.POLICY_NAMES))
    shard = keys.keys_of(b"news")
    dated = [shard.history(b"news"), shard.broadcasts(b"news"), keys.policy_version(version)]
    assert [api.redis("EXPIRE", key, DAY) for key in dated] == [1, 1, 1]
    api.sweep()
    assert [api.redis("TTL", key) for key in dated] == [-1, -1, -1]


def test_a_lease_from_a_wrong_clock_does_not_stop_the_sweep(api):
    for shard, seconds in zip(keys.SHARD_KEYS, (YEAR, 200), strict=False):
        api.redis("SET", shard.lease, 1, "EX", seconds)
    api.run(api.service.sweeper.sweep_due())
    assert [api.redis("EXISTS", shard.census) for shard in keys.SHARD_KEYS[:2]] == [1, 0]


def lags(readings):
    clock = TrustedClock(0, 0, 0)
    return [now - (clock := clock.at(now)).trusted for now in readings]


def test_an_ordinary_clock_is_trusted_at_once():
    assert set(lags(range(0, 3 * DAY, 300))) == {0}


def test_a_replica_whose_clock_stays_wrong_is_never_believed():
    readings = [now + wrong for now in range(0, 9 * DAY, 300) for wrong in (YEAR, YEAR, 0)]
    assert min(lags(readings)[1::3]) > YEAR - HOUR


def test_a_service_that_runs_three_hours_a_day_keeps_up():
    readings = [day * DAY + second for day in range(100) for second in range(0, 3 * HOUR, 300)]
    assert max(lags(readings)) < 16 * DAY


def test_a_channel_kept_for_its_settings_still_loses_its_old_history(api, news):
    ok(api.put(f"{news.path}/settings", {"cpm": 25}))
    news.stops(range(0, 480, 60))
    assert len(news.read("/history")["history"]) == 8
    api.run_until(START + 91 * DAY)
    assert news.read("/history")["history"] == []
    assert news.read("/settings")["cpm"] == 25
