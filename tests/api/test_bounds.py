"""Nothing grows without limit."""

import asyncio
import json
from contextlib import aclosing

import pytest
from redis.crc import key_slot

from midroll.api import front, service
from midroll.engine import channels
from midroll.engine.upkeep import sweep
from midroll.engine.upkeep.expiry import ShardExpiry
from midroll.store import events
from midroll.store.policies import policy_store as policies
from midroll.store.retention import Retention
from tests.support.api import EAGER, PICKY, START, offset, ok, refused

DAY = 86400


def keys_of_channels(api):
    return [key for key in api.redis("KEYS", "*") if b"news" in key or key.endswith(b"}:states")]


def test_an_idle_channel_is_forgotten_but_for_its_revenue(api, news):
    news.plan_eager()
    news.stops(range(0, 600, 60))
    news.plan(id="next")
    api.run_until(START + 30 * DAY)
    assert len(keys_of_channels(api)) == 5
    api.run_until(START + 90 * DAY)
    assert len(keys_of_channels(api)) == 4  # all but the history
    api.now += 3600
    api.sweep()
    (kept,) = keys_of_channels(api)
    assert b":books:" in kept
    assert ok(api.get("/v1/channels"))["channels"] == []
    assert api.metrics()['midroll_revenue{kind="estimated"}'] == 1


def test_a_plan_for_the_far_future_is_not_idle(api, news):
    news.plan(starts_at=START + 200 * DAY)
    api.run_until(START + 199 * DAY)
    assert news.read("/broadcast")["status"] == "planned"


def test_a_sweep_closes_silent_broadcasts_once(api, news):
    news.plan_eager(end="firm", duration_seconds=1800, min_gap_seconds=900, ads=2)
    news.hold(1800)
    news.tick(0)
    api.now = START + 301
    assert api.metrics()["midroll_silent_channels"] == 1
    api.now = START + 1801
    api.sweep()
    api.sweep()
    metrics = api.metrics()
    assert (metrics["midroll_live_channels"], metrics["midroll_ads_unaired_total"]) == (0, 2)


def test_ledger_history_and_events_keep_only_the_newest(start_api):
    api = start_api(retention=Retention(history_days=16 / 1440, breaks=4, events=16 * 3))
    news = api.channel()
    news.plan_eager(ads=10, min_gap_seconds=0)
    news.stops(range(0, 60 * 41, 60))
    assert [offset(entry["starts_at"]) for entry in news.ledger()] == [360, 420, 480, 540]
    assert len(news.read("/history")["history"]) == 17
    assert api.redis("HLEN", *api.redis("KEYS", "*:ledger:news")) == 4
    assert api.redis("XLEN", *api.redis("KEYS", "*:events")) == 3


def test_overload_is_refused_at_once_and_loses_no_accepted_tick(start_api):
    api = start_api(max_waiting_ticks=10)

    async def flood():
        posts = (api.http.post(f"/v1/channels/c{i}/ticks", json={"viewers": 1}) for i in range(30))
        return await asyncio.gather(*posts)

    replies = api.run(flood())
    assert [reply.status_code for reply in replies] == [200] * 10 + [503] * 20
    assert "waiting" in refused(replies[-1], 503)
    assert replies[-1].headers["retry-after"] == "1"
    assert len(ok(api.get("/v1/channels"))["channels"]) == 10
    assert api.channel().tick(0)["viewers"] == 100


@pytest.mark.parametrize("small_shard", [128, 0], ids=["counted afresh", "swept"])
def test_only_the_top_channels_get_series_of_their_own(start_api, monkeypatch, small_shard):
    monkeypatch.setattr(sweep, "SMALL_SHARD", small_shard)
    api = start_api(metrics_channels=3)
    ok(api.post("/v1/ticks", {"ticks": [{"channel": f"c{i}", "viewers": i} for i in range(50)]}))
    ok(api.post("/v1/channels/c7/breaks", {}))
    api.sweep()
    metrics = api.metrics()
    shown = {name.split('"')[1] for name in metrics if name.startswith("midroll_channel_")}
    assert shown == {"c7", "c49", "c48"}
    assert metrics["midroll_live_channels"] == 50


def test_a_channel_that_wakes_during_a_sweep_is_kept(api, news, monkeypatch):
    news.tick(0)
    api.run_until(START + 90 * DAY)
    api.now += 60
    forget_idle = ShardExpiry.forget_idle

    async def wake_first(*arguments):
        await api.http.post(f"{news.path}/ticks", json={"viewers": 7})
        return await forget_idle(*arguments)

    monkeypatch.setattr(ShardExpiry, "forget_idle", wake_first)
    api.sweep()
    assert news.read("/history")["history"][-1]["viewers"] == 7


def test_a_running_service_sweeps_by_itself(api, news, monkeypatch):
    monkeypatch.setattr(service, "SWEEPER_SECONDS", 0.01)
    news.tick(0)
    api.run_until(START + 90 * DAY)
    api.now += 60

    async def until_forgotten():
        async with api.service.running(), asyncio.timeout(20):
            while (await api.http.get(news.path)).is_success:
                pass

    api.run(until_forgotten())
    assert keys_of_channels(api) == []


def test_idempotency_keys_expire(api, news):
    news.plan_eager()
    ok(api.post(f"{news.path}/breaks", {}, headers={"Idempotency-Key": "k"}))
    (key,) = api.redis("KEYS", "*:request:news*")
    assert api.redis("TTL", key) == pytest.approx(DAY, abs=600)


def test_waiting_changes_are_capped(api, news, monkeypatch):
    monkeypatch.setattr(channels, "MAX_WAITING_CHANGES", 3)
    news.plan()

    async def flood():
        holds = (api.http.put(f"{news.path}/hold", json={"seconds": 1}) for _ in range(10))
        return await asyncio.gather(*holds)

    assert sorted(reply.status_code for reply in api.run(flood())) == [200] * 3 + [503] * 7


def test_event_readers_are_capped(api, monkeypatch):
    monkeypatch.setattr(events, "MAX_READERS", 1)
    feed = api.service.events

    async def ask_beside_a_reader():
        ends = await feed.ends()
        async with aclosing(feed.follow(ends.copy(), ends, None)) as reader:
            await anext(reader)
            feed.close()  # so that a second stream, if it were let in, would end
            return await api.http.get("/v1/events")

    assert "readers" in refused(api.run(ask_beside_a_reader()), 503)
    assert api.get("/v1/events").status_code == 200


def test_policies_are_capped_in_number_and_size(api, monkeypatch):
    long = EAGER | {"thresholds": EAGER["thresholds"][:1] * 1001}
    assert "1000" in refused(api.put("/v1/policies/a", long), 422, "thresholds")
    refused(api.put("/v1/policies/a", content=json.dumps(EAGER) + " " * 2**21), 413)
    shipped = len(ok(api.get("/v1/policies"))["policies"])
    monkeypatch.setattr(policies, "MAX_POLICIES", shipped + 1)
    ok(api.put("/v1/policies/a", EAGER))
    refused(api.put("/v1/policies/b", EAGER), 413)
    ok(api.put("/v1/policies/a", PICKY))


def test_a_body_stated_to_be_too_long_is_refused_unread(api):
    sent = []

    async def body():
        sent.append(1)
        yield b"{}"

    refused(api.post("/v1/ticks", content=body(), headers={"Content-Length": str(2**24)}), 413)
    assert not sent


def test_a_name_cannot_choose_its_keys_hash_tag(api):
    channel = api.channel("{news}")
    channel.plan_eager()
    channel.stops(range(0, 600, 60))
    assert len(set(map(key_slot, keys := keys_of_channels(api)))) == 1
    assert len(keys) == 4


def test_a_name_stays_quoted_text_in_the_log(api, monkeypatch, caplog):
    def fail(*_):
        raise RuntimeError

    monkeypatch.setattr(front, "answer_tick", fail)
    refused(api.post("/v1/channels/a%0Ab/ticks", {"viewers": 1}), 500)
    assert caplog.messages == [r"Failed to answer POST '/v1/channels/a\nb/ticks'"]
