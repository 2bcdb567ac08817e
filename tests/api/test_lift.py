"""The comparison with a timer is true, whatever is reported, replayed or miscounted."""

import logging

import pytest

from tests.support.api import START, ok
from tests.support.nights import DAY, comparison, on_autopilot, play


def test_a_shrinking_channel_is_shown_behind_a_timer_that_keeps_all_its_ads(api):
    news, sizes = on_autopilot(api), (1000, 700, 450, 300, 200, 130)
    for night, size in enumerate(sizes):
        play(news, night * DAY, [size + minute % 40 for minute in range(0, 241, 10)], every=600)
    timer = sum(size + minute % 40 for size in sizes for minute in range(10, 241, 10)) / 600
    earned, shown = sum(each["expected_revenue"] for each in news.ledger()), comparison(news)
    assert (shown["timer_ads_run"], shown["timer_revenue"]) == (24, pytest.approx(timer))
    assert shown["lift"] == pytest.approx(earned / timer - 1, abs=1e-5)
    assert shown["lift"] < 0
    nights = news.read("/broadcasts")["broadcasts"]
    assert sum(night["timer_revenue"] for night in nights) == pytest.approx(timer)
    assert sum(night["revenue"] for night in nights) == pytest.approx(earned)


def test_a_plan_that_ends_before_its_ads_have_run_is_behind_its_timer(api, news):
    news.plan(ads=2, duration_seconds=3600, end="firm")
    for second in range(0, 1000, 60):
        news.tick(second)
    ran = len(news.ledger())
    for entry in news.ledger():
        ok(news.report(entry, "failed"))
    shown = ok(api.delete(f"{news.path}/broadcast"))["comparison"]
    assert ran <= 1
    assert (shown["timer_ads_run"], shown["timer_revenue"], shown["lift"]) == (1, 1, -1)


@pytest.mark.parametrize("wild", [999_999, 5000])
@pytest.mark.parametrize("place", [29, 30, 45])
def test_one_wild_count_starts_no_ad_and_earns_nothing(api, caplog, wild, place):
    news, counts = on_autopilot(api, ads_per_hour=1), [500] * 50
    counts[place] = wild
    with caplog.at_level(logging.WARNING):
        decisions = play(news, 0, counts)
    assert (decisions[place]["action"], decisions[place]["viewers"]) == ("continue", wild)
    assert [each["expected_revenue"] for each in news.ledger()] == [5]
    assert comparison(news)["timer_revenue"] == pytest.approx(5 * 49 / 60)
    assert f"{wild:,}" in caplog.text
    assert {count["viewers"] for count in news.read("/history")["history"]} == {500}


def test_a_manual_break_on_a_wild_count_is_priced_at_the_count_before(api, news):
    news.plan_eager(ads=1, warmup_seconds=120)
    assert play(news, 0, [500, 500, 999_999])[-1]["reason"] == "audience_spike"
    assert ok(api.post(f"{news.path}/breaks", {}))["expected_revenue"] == 5


def test_a_raid_counts_in_full_from_its_second_count(api):
    news = on_autopilot(api)
    decisions = play(news, 0, [500] * 30 + [20_000] * 3)
    assert [each["action"] for each in decisions[30:32]] == ["continue", "stop"]
    assert comparison(news)["revenue"] == 200
    assert comparison(news)["timer_revenue"] == pytest.approx((29 * 5 + 3 * 200) / 60)
    assert [count["viewers"] for count in news.read("/history")["history"]][-4:-2] == [500, 20_000]


@pytest.mark.parametrize("autopilot", [True, False])
def test_a_break_that_fails_after_the_next_broadcast_opened_leaves_its_own(api, autopilot):
    news = on_autopilot(api, autopilot=autopilot, ads_per_hour=2)
    for night in range(3):
        play(news, night * DAY, [100 + night] * 14, every=300)
    before = news.read("/broadcasts")["broadcasts"]
    first = news.ledger()[0]
    for _ in range(2):
        ok(news.report(first, "failed"))
    after = news.read("/broadcasts")["broadcasts"]
    assert after[0]["revenue"] == pytest.approx(before[0]["revenue"] - 1)
    assert after[0]["timer_revenue"] == before[0]["timer_revenue"]
    assert after[1:] == before[1:]
    assert sum(each["revenue"] for each in after) == pytest.approx(news.read()["estimated_revenue"])


def test_a_replay_leaves_the_live_bank_and_comparison_as_they_were(api):
    news = on_autopilot(api)
    play(news, 0, [100] * 10, every=600)
    live, (aired, *_) = news.read()["autopilot"], news.ledger()
    ok(api.patch(f"{news.path}/settings", {"clock": "replay"}))
    play(news, DAY, [300] * 30, every=600)
    replayed = comparison(news)
    assert (replayed["clock"], replayed["timer_revenue"]) == ("replay", pytest.approx(29 / 2))
    ok(news.report(aired, "failed"))
    assert comparison(news) == replayed

    ok(api.patch(f"{news.path}/settings", {"clock": "live"}))
    now = news.read()["autopilot"]
    assert now["ads_in_bank"] == pytest.approx(live["ads_in_bank"] + 1)
    assert now["comparison"]["revenue"] == pytest.approx(live["comparison"]["revenue"] - 1)
    assert now["comparison"]["timer_revenue"] == live["comparison"]["timer_revenue"]
    lines = news.read("/broadcasts")["broadcasts"]
    assert sum(each["revenue"] for each in lines if each["clock"] == "live") == pytest.approx(
        news.read()["estimated_revenue"]
    )


def test_a_channel_that_began_with_a_replay_goes_live_with_nothing_earned(api):
    news = on_autopilot(api, clock="replay")
    play(news, -4 * 3600, [300] * 24, every=600)
    api.now = START
    ok(api.patch(f"{news.path}/settings", {"clock": "live"}))
    shown = news.read()["autopilot"]
    assert (shown["comparison"]["revenue"], shown["comparison"]["timer_revenue"]) == (0, 0)
    assert (shown["ads_in_bank"], shown["usual_viewers"]) == (0.5, 300)
