import pytest

from midroll.schedule.settings import Defaults
from tests.support.api import PICKY, START, offset, ok, refused

BROADCAST = "/v1/channels/news/broadcast"


def test_reasons_come_in_the_order_of_the_contract(api, news):
    news.plan_eager(PICKY, ads=2, starts_at=START + 60, warmup_seconds=120, min_gap_seconds=180)
    news.hold(120)
    script = [
        (0, None, "not_started"),
        (60, None, "hold"),
        (120, None, "warmup"),
        (180, 120, "threshold"),
        (240, None, "gap"),
        (360, None, "unknown_count"),
        (420, 1, "audience_drop"),
        (480, 65, "below_threshold"),
        (540, 120, "threshold"),
        (600, None, "no_ads_left"),
    ]
    assert [(s, v, news.tick(s, v)["reason"]) for s, v, _ in script] == script
    api.now = START + 1000
    assert news.tick(660)["reason"] == "stale"
    ok(api.delete(BROADCAST))
    assert [news.tick(second)["reason"] for second in (690, 10)] == ["ended", "late"]


@pytest.mark.parametrize(
    ("plan", "ads", "repeat"),
    [({}, 1, True), ({"duration_seconds": 4 * 3600}, 4, False), ({"end": "open"}, 1, False)],
)
def test_defaults_follow_from_what_is_given(news, plan, ads, repeat):
    planned = news.plan(**plan)
    assert (planned["ads"], planned["repeat"], planned["status"]) == (ads, repeat, "planned")


def test_serve_settings_change_the_defaults(start_api):
    news = start_api(defaults=Defaults(policy="paper-toy", ads_per_hour=3, cpm=4)).channel()
    assert news.tick(0).items() >= {"policy": "paper-toy", "ads_remaining": 3}.items()
    assert news.plan(duration_seconds=7200).items() >= {"ads": 6, "cpm": 4}.items()


@pytest.mark.parametrize(
    ("plan", "advice"),
    [
        ({"ads": 5, "duration_seconds": 3600}, "only 4 would fit"),
        ({"ads": 5, "min_gap_seconds": 800, "warmup_seconds": 0}, "only 4 would fit"),
        ({"ads": 7, "duration_seconds": 900, "min_gap_seconds": 0, "break_seconds": 100}, "only 6"),
        ({"ads": 6, "end": "open", "policy": "paper-toy"}, "thresholds for 5"),
    ],
)
def test_a_budget_that_cannot_fit_says_how_many_would(api, plan, advice):
    assert advice in refused(api.put(BROADCAST, plan), 422, "ads")
    refused(api.get(BROADCAST), 404)


def test_ads_cannot_be_added_once_it_is_too_late_for_them(api, news):
    news.plan(ads=1, duration_seconds=7200, end="firm")
    news.hold(7000)
    news.stops([0, 1500, 3000, 4500, 6000])
    ok(api.delete("/v1/channels/news/hold"))
    assert "only 2 would fit" in refused(api.patch(BROADCAST, {"ads": 3}), 422, "ads")
    assert ok(api.patch(BROADCAST, {"ads": 2}))["ads_remaining"] == 2


def test_replanning_keeps_the_ads_run_unless_the_id_is_new(api, news):
    news.plan_eager(id="monday", cpm=20)
    news.tick(0)
    edited = ok(api.patch(BROADCAST, {"ads": 5}))
    assert (edited["ads_remaining"], edited["cpm"], offset(edited["starts_at"])) == (4, 20, 0)
    replaced = news.plan_eager()
    assert (replaced["id"], replaced["ads_remaining"], replaced["cpm"]) == ("monday", 2, 10)
    assert ok(api.put(BROADCAST, replaced)) == replaced

    assert news.plan_eager(id="tuesday")["ads_remaining"] == 3
    assert news.stops([60, 840, 900]) == [900]  # the gap carries over


def test_a_future_plan_cannot_replace_a_live_broadcast(api, news):
    news.tick(0)
    refused(api.put(BROADCAST, {"id": "next", "starts_at": START + 3600}), 409, "starts_at")
    ok(api.delete(BROADCAST))
    assert news.plan(id="next", starts_at=START + 3600)["status"] == "planned"
    assert news.tick(3000)["reason"] == "not_started"
    api.now = START + 7200  # a late start loses no plan
    assert news.read("/broadcast")["id"] == "next"


def test_a_repeating_budget_renews_and_each_round_ends_firmly(news):
    news.plan(ads=3, duration_seconds=3600, repeat=True)
    stops = news.stops(range(0, 3 * 3600, 120))
    assert [second // 3600 for second in stops] == [0, 0, 0, 1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("end", ["firm", "estimated"])
def test_passing_the_planned_end_refills_nothing(news, end):
    news.plan(ads=2, duration_seconds=3600, end=end)
    assert len(news.stops(range(0, 3 * 3600, 120))) == 2
    assert news.tick(3 * 3600)["reason"] == "no_ads_left"


def test_a_deadline_forces_what_the_threshold_would_not(news):
    never = PICKY | {"thresholds": [{"weights": [1, 0], "offset": 2}] * 2}
    news.plan_eager(never, ads=2, repeat=True)
    stops = news.stops(range(0, 3600, 60))
    assert [entry["reason"] for entry in news.ledger()] == ["deadline", "deadline"]
    assert 2100 <= stops[0] < stops[1] <= 3540


def test_after_an_end_ticks_open_nothing_for_five_minutes(api, news):
    news.tick(0)
    first = ok(api.delete(BROADCAST))
    assert first["status"] == "ended"
    assert news.tick(300)["reason"] == "ended"
    refused(api.get(BROADCAST), 404)
    refused(api.delete(BROADCAST), 404)
    assert news.tick(301)["reason"] == "warmup"
    assert news.read("/broadcast")["id"] != first["id"]


def test_an_ended_broadcast_resumes_under_its_id_with_its_ads_counted(api, news):
    news.plan_eager(id="monday")
    news.tick(0)
    ok(api.delete(BROADCAST))
    resumed = news.plan_eager(id="monday")
    assert (resumed["status"], resumed["ads_remaining"]) == ("live", 2)


def test_a_broadcast_closes_after_thirty_minutes_without_a_known_count(api, news):
    news.plan_eager(id="monday")
    news.tick(0)
    news.tick(1800, None)
    assert news.read("/broadcast")["id"] == "monday"
    api.now += 1
    refused(api.get(BROADCAST), 404)
    assert news.tick(86400)["policy"] == "default"
    assert api.metrics()["midroll_ads_unaired_total"] == 2


def test_a_hold_blocks_ads_until_it_ends_or_is_lifted(api, news):
    assert offset(news.hold(600)["hold_until"]) == 600
    assert news.read("/decision")["reason"] == "not_started"
    news.plan_eager()
    assert offset(news.tick(0)["next_eligible_at"]) == 600
    assert news.stops([599, 600]) == [600]
    news.hold(9999)
    assert news.tick(1500)["reason"] == "hold"
    assert ok(api.delete("/v1/channels/news/hold"))["hold_until"] is None
    assert news.tick(1501)["action"] == "stop"


def test_a_replayed_hold_runs_on_the_ticks_clock(api, news):
    api.now = START + 10**7
    news.plan_eager(clock="replay", min_gap_seconds=0)
    news.hold(120)
    assert news.stops([0, 60, 120]) == [120]
    news.hold(300)
    assert news.stops([360, 420]) == [420]


def test_each_broadcast_is_compared_with_a_timer_on_the_same_counts(api, news):
    news.plan_eager(id="monday", ads=2, duration_seconds=3600)
    for second, viewers in [(0, 100), (840, 90), (900, None), (960, 80)]:
        news.tick(second, viewers)
    midway = news.read("/broadcast")["comparison"]
    assert midway.items() >= {"revenue": 1.8, "timer_revenue": 0.8, "under_way": True}.items()
    news.tick(2700, 70)
    ok(news.report(news.ledger()[0], "aired", revenue=50))  # estimates meet estimates only
    news.plan(id="tuesday")
    monday, tuesday = news.read("/broadcasts")["broadcasts"]
    assert monday.items() >= {"revenue": 1.8, "timer_revenue": 1.5, "under_way": False}.items()
    assert monday["lift"] == pytest.approx(0.2)
    assert (tuesday["id"], tuesday["lift"]) == ("tuesday", None)
    metrics = api.metrics()
    assert metrics['midroll_compared_revenue{scheduler="midroll"}'] == 1.8
    assert metrics['midroll_compared_revenue{scheduler="timer"}'] == 1.5
