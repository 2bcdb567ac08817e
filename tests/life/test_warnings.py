"""A request that cannot have its effect says so, and so does a channel that gets no ads."""

import pytest

from tests.support.api import START, ok

MINUTE, HOUR, DAY = 60, 3600, 86400


def configure(channel, **settings):
    return ok(channel.api.patch(f"{channel.path}/settings", settings))["warnings"]


def said_everywhere(channel, decision, cause, caplog):
    (warning,) = decision["warnings"]
    assert channel.read()["warnings"] == [warning]
    assert warning in caplog.text
    assert channel.api.metrics()[f'midroll_blocked_channels{{cause="{cause}"}}'] == 1


@pytest.mark.parametrize("autopilot", [False, True])
def test_a_sender_whose_clock_falls_behind_is_told(api, news, autopilot, caplog):
    configure(news, autopilot=autopilot)
    news.tick(0)
    for api.now in range(START + 10 * MINUTE, START + HOUR, 10 * MINUTE):
        decision = ok(api.post(f"{news.path}/ticks", {"viewers": 100, "at": api.now - 5 * HOUR}))
        assert decision["reason"] == "late"
        said_everywhere(news, decision, "stale_counts", caplog)
    assert "warnings" not in news.tick(HOUR)


def test_a_late_tick_among_fresh_ones_is_no_alarm(news):
    news.tick(HOUR)
    assert "warnings" not in news.tick(0)


@pytest.mark.parametrize("planned", [False, True])
def test_opportunities_that_outlast_the_counts_are_told_until_they_end(api, news, planned, caplog):
    configure(news, only_at_opportunities=True)
    if planned:
        news.plan(ads=2, duration_seconds=8 * HOUR)
    news.tick(0)
    for api.now in range(START + 10 * MINUTE, START + HOUR, 10 * MINUTE):
        decision = ok(api.post(f"{news.path}/ticks", {"opportunity": True}))
        said_everywhere(news, decision, "stale_counts", caplog)
    api.now += HOUR
    assert news.read()["warnings"] == []


@pytest.mark.slow
def test_a_warm_up_of_a_day_is_told(news, caplog):
    configure(news, autopilot=True, warmup_seconds=DAY)
    said_everywhere(news, news.tick(0), "long_warmup", caplog)


def test_a_bank_that_other_breaks_have_overdrawn_is_told(api, news, caplog):
    configure(news, autopilot=True)
    assert "warnings" not in news.tick(0)
    for ago in range(7):
        ok(api.post(f"{news.path}/breaks", {"started_at": START - ago * 120}))
    said_everywhere(news, news.tick(60), "bank_overdrawn", caplog)


def test_a_hold_that_makes_a_plans_ads_late_warns(news):
    news.plan(ads=3, duration_seconds=3 * HOUR, end="firm")
    news.tick(0)
    assert news.hold(HOUR)["warnings"] == []
    assert "Only 1 of the 3 ads" in news.hold(170 * MINUTE)["warnings"][0]


def test_an_open_plan_whose_time_has_passed_warns(news):
    (warning,) = news.plan(ads=2, end="open", starts_at=START - 2 * DAY)["warnings"]
    assert "will lapse" in warning


def test_a_plan_sent_again_during_an_outage_warns_of_its_new_budget(api, news):
    news.plan_eager()
    assert news.stops([0]) == [0]
    api.now += 40 * MINUTE
    (warning,) = news.plan_eager()["warnings"]
    assert "new budget" in warning


def test_a_round_that_cannot_keep_the_pace_warns(news):
    configure(news, ads_per_hour=0.25)
    assert news.plan(duration_seconds=8 * HOUR, repeat=True)["warnings"] == []
    (warning,) = news.plan(duration_seconds=HOUR, repeat=True)["warnings"]
    assert "runs 1 an hour, not the pace of 0.25" in warning


def test_a_slow_pace_without_autopilot_warns_of_short_broadcasts(news):
    assert "may get none" in configure(news, ads_per_hour=0.25)[0]
    assert configure(news, autopilot=True) == []


def test_a_pace_that_a_plan_overrides_warns(news):
    news.plan(cpm=20)
    assert configure(news, ads_per_hour=1) == []
    assert "has its own budget" in configure(news, ads_per_hour=2)[0]


def test_a_gap_that_a_repeating_plan_cannot_keep_warns(news):
    news.plan(ads=3)
    assert "Only 1 of each round's 3 ads fit" in configure(news, min_gap_seconds=3000)[0]


def test_a_warm_up_longer_than_the_longest_gap_warns(news):
    (warning,) = configure(news, autopilot=True, warmup_seconds=2 * HOUR, max_gap_seconds=HOUR)
    assert "outlasts max_gap_seconds" in warning


@pytest.mark.parametrize(
    ("method", "part"), [("PUT", "broadcast"), ("PATCH", "broadcast"), ("PATCH", "settings")]
)
def test_putting_a_channel_on_air_on_the_replay_clock_warns(api, news, method, part):
    news.tick(0)
    (warning,) = ok(api.request(method, f"{news.path}/{part}", {"clock": "replay"}))["warnings"]
    assert "on air" in warning


def test_a_count_that_sticks_is_told_until_it_moves(news, caplog):
    news.stops(range(0, 2 * HOUR, 30 * MINUTE), 437)
    said_everywhere(news, news.tick(2 * HOUR, 437), "stuck_count", caplog)
    assert "warnings" not in news.tick(2 * HOUR + MINUTE, 438)


@pytest.mark.parametrize("rival", [None, 0])
def test_a_second_sender_is_told_and_takes_no_airtime(news, rival, caplog):
    configure(news, autopilot=True)
    for minute in range(0, 35, 5):
        accrued = news.read()["autopilot"]["ads_accrued"] if minute == 30 else None
        blank = news.tick(minute * MINUTE - 1, rival)
        decision = news.tick(minute * MINUTE, 500 + minute)
    said_everywhere(news, decision, "senders_disagree", caplog)
    assert (blank["reason"], blank["warnings"]) == ("unknown_count", decision["warnings"])
    assert news.read()["autopilot"]["ads_accrued"] == pytest.approx(accrued + 5 / 60, abs=1e-5)


def test_breaks_from_elsewhere_that_use_up_the_pace_are_told(api, news, caplog):
    configure(news, autopilot=True, ads_per_hour=2)
    for second in range(0, 3 * HOUR, 30 * MINUTE):
        assert "warnings" not in news.tick(second)
        ok(api.post(f"{news.path}/breaks", {"started_at": START + second}))
    said_everywhere(news, news.tick(3 * HOUR - MINUTE), "other_breaks", caplog)
