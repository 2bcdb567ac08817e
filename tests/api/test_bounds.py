"""Nothing grows without limit."""

import asyncio

import pytest

from midroll.store import census
from midroll.store.states import Retention
from tests.support.api import START, offset, ok, refused

DAY = 86400


def keys_of_channels(api):
    return [key for key in api.redis("KEYS", "*") if b"news" in key or key.endswith(b"}:states")]


def test_an_idle_channel_is_forgotten_whole(api, news):
    news.plan_eager()
    news.stops(range(0, 600, 60))
    news.plan(id="next")
    api.now = START + 90 * DAY
    api.sweep()
    assert len(keys_of_channels(api)) == 4
    api.now += DAY
    api.sweep()
    assert keys_of_channels(api) == []
    assert ok(api.get("/v1/channels"))["channels"] == []
    assert api.metrics()['midroll_revenue{kind="estimated"}'] == 1


def test_a_plan_for_the_far_future_is_not_idle(api, news):
    news.plan(starts_at=START + 200 * DAY)
    api.now = START + 199 * DAY
    api.sweep()
    assert news.read("/broadcast")["status"] == "planned"


def test_a_sweep_closes_silent_broadcasts_once(api, news):
    news.plan_eager()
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
    monkeypatch.setattr(census, "SMALL_SHARD", small_shard)
    api = start_api(metrics_channels=3)
    ok(api.post("/v1/ticks", {"ticks": [{"channel": f"c{i}", "viewers": i} for i in range(50)]}))
    ok(api.post("/v1/channels/c7/breaks", {}))
    api.sweep()
    metrics = api.metrics()
    shown = {name.split('"')[1] for name in metrics if name.startswith("midroll_channel_")}
    assert shown == {"c7", "c49", "c48"}
    assert metrics["midroll_live_channels"] == 50
