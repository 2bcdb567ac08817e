from tests.support.api import START, offset, ok, refused
from tests.support.nights import on_autopilot, play

EAGER = {"ads_per_hour": 2, "bank_hours": 0.5, "warmup_seconds": 0}


def record(api, channel, *seconds):
    path = f"{channel.path}/breaks"
    return [ok(api.post(path, {"started_at": START + second})) for second in seconds]


def test_too_few_for_the_pace_is_refused(api, news):
    path = f"{news.path}/settings"
    assert "3 ads" in refused(api.put(path, {"autopilot": True, "max_ads": 2}), 422, "max_ads")
    ok(api.put(path, {"autopilot": True, "max_ads": 3}))
    refused(api.patch(path, {"ads_per_hour": 2}), 422, "max_ads")


def test_a_new_cap_counts_earlier_breaks_and_refuses_no_manual_one(api):
    news = on_autopilot(api, **EAGER)
    play(news, 0, [100] * 5, every=300)
    record(api, news, 100, 400)
    ok(api.patch(f"{news.path}/settings", {"max_ads": 4, "window_seconds": 7200}))
    news.tick(1500)
    ok(api.post(f"{news.path}/breaks", {}))
    decisions = play(news, 1800, [100] * 20, every=300)
    capped = [each for each in decisions if each["reason"] == "max_ads"]
    assert capped
    assert {offset(each["next_eligible_at"]) for each in capped} == {7300}
    assert [offset(each["at"]) for each in decisions if each["action"] == "stop"] == [7500]


def test_a_break_that_failed_frees_its_place(api):
    news = on_autopilot(api, **EAGER, max_ads=2, window_seconds=3600)
    stop = play(news, 0, [100] * 4, every=300)[-1]["break"]
    record(api, news, 300)
    assert play(news, 1200, [100] * 8, every=300)[-1]["reason"] in ("max_ads", "no_ads_left")
    ok(news.report(stop, "failed"))
    assert news.tick(3600)["action"] == "stop"


def test_a_plan_is_not_capped(api):
    news = on_autopilot(api, max_ads=3)
    news.plan_eager(ads=5)
    assert len(news.stops(range(0, 4500, 900))) == 5
