"""On a flat audience, only the number of ads and their price can differ from a timer's."""

import pytest

from tests.support.api import START, ok

BROADCAST = "/v1/channels/news/broadcast"
HOUR = 3600


def totals(api):
    metrics = api.metrics()
    return [metrics[f'midroll_compared_revenue{{scheduler="{s}"}}'] for s in ("midroll", "timer")]


def assert_settles_at_zero(api, news):
    comparison = ok(api.delete(BROADCAST))["comparison"]
    assert comparison["ads_run"]
    assert comparison["lift"] == pytest.approx(0)
    ours, timers = totals(api)
    assert ours == pytest.approx(timers)


def test_a_backlog_earns_the_timer_nothing(api, news):
    api.now = START + 20 * HOUR
    ticks = [{"channel": "news", "viewers": 100, "at": START + s} for s in range(0, 19 * HOUR, 900)]
    ok(api.post("/v1/ticks", {"ticks": ticks}))
    assert totals(api) == [0, 0]
    news.stops(range(20 * HOUR, 21 * HOUR, 300))
    assert_settles_at_zero(api, news)


def test_the_timer_of_an_open_plan_meets_the_average_audience(api, news):
    news.plan_eager(ads=4, min_gap_seconds=HOUR)
    for second in range(0, 4 * HOUR, 900):
        news.tick(second, 100 + 100 * (second // HOUR))
    comparison = ok(api.delete(BROADCAST))["comparison"]
    assert comparison["revenue"] == pytest.approx(10)
    assert comparison["timer_revenue"] == pytest.approx(4 * 2.6)  # each count but the first


def test_each_side_is_paid_the_price_of_its_own_moment(api, news):
    news.plan_eager(ads=2, duration_seconds=2 * HOUR, cpm=50)
    news.stops([0, 900])
    ok(api.patch(BROADCAST, {"cpm": 10}))
    news.stops(range(1800, 2 * HOUR, 900))
    assert ok(api.delete(BROADCAST))["comparison"]["lift"] == pytest.approx(4)
    assert totals(api) == pytest.approx([2 * 5, 2 * 1])


def test_being_ahead_in_ads_is_no_lift_for_each_ad(api, news):
    news.plan_eager(ads=4, duration_seconds=2 * HOUR)
    news.stops(range(0, HOUR, 900))
    comparison = news.read("/broadcast")["comparison"]
    assert (comparison["ads_run"], comparison["timer_ads_run"]) == (4, 2)
    assert (comparison["lift_per_ad"], comparison["too_early"]) == (0, True)
    news.stops(range(HOUR, 2 * HOUR, 900))
    assert_settles_at_zero(api, news)


def test_holds_and_flapping_counts_are_no_lift_but_failures_are_a_loss(api, news):
    news.plan(ads=2)
    news.hold(HOUR)
    for second in range(0, 4 * HOUR, 300):
        decision = news.tick(second, 1 if second % 1800 == 900 else 680)
        if decision["break"] and second < 2 * HOUR:
            ok(news.report(decision["break"], "failed"))
    comparison = ok(api.delete(BROADCAST))["comparison"]
    assert (comparison["ads_run"], comparison["timer_ads_run"]) == (4, 6)
    assert comparison["lift_per_ad"] == pytest.approx(0)
    assert totals(api) == pytest.approx([4 * 6.8, 6 * 6.8])


def test_a_failure_reported_after_the_next_broadcast_began_reaches_its_own(api, news):
    news.plan_eager()
    first = news.tick(0)["break"]
    news.plan_eager(id="next")
    news.tick(900)
    ok(news.report(first, "failed"))
    ok(api.delete(BROADCAST))
    both = news.read("/broadcasts")["broadcasts"]
    assert [(each["revenue"], each["timer_revenue"]) for each in both] == [(0, 1), (1, 1)]
    assert totals(api) == pytest.approx([1, 2])


@pytest.mark.parametrize(("started", "viewers"), [(130, 200), (720, 20_000), (-HOUR, None)])
def test_a_recorded_break_is_priced_at_the_count_of_its_time(api, news, started, viewers):
    news.plan(ads=1, duration_seconds=8 * HOUR, warmup_seconds=HOUR)
    for second in range(0, 721, 60):
        news.tick(second, 200 if second < 600 else 20_000)
    entry = ok(api.post(f"{news.path}/breaks", {"started_at": START + started}))
    assert (entry["viewers"], entry["expected_revenue"]) == (viewers, (viewers or 0) / 100)
