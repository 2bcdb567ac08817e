"""Faults that real platforms produce, as far as the service decides them."""

import pytest

from tests.support.api import EAGER, START, ok


def test_flapping_counts_start_no_ad_on_a_dip(news):
    news.plan_eager(ads=10, min_gap_seconds=0)
    flaps = [680, 1, 690, 1, 1, 675]
    reasons = [news.tick(60 * minute, viewers)["reason"] for minute, viewers in enumerate(flaps)]
    assert reasons == ["audience_drop" if viewers == 1 else "threshold" for viewers in flaps]


def test_the_rebound_from_a_flap_is_no_surge(api):
    def after(name, counts):
        channel = api.channel(name)
        channel.plan(ads=2, duration_seconds=14400, clock="replay", warmup_seconds=3600)
        return [channel.tick(60 * i, viewers) for i, viewers in enumerate([680] * 30 + counts)][-1]

    flapped = after("flapped", [680, 1, 690, 1, 1, 675])
    missing = after("missing", [680, None, 690, None, None, 675])
    assert flapped["belief"] == missing["belief"]


def test_a_lasting_drop_becomes_the_new_level(news):
    news.plan_eager(ads=10, min_gap_seconds=0)
    news.tick(0, 1000)
    assert news.stops(range(60, 600, 60), 200) == [360, 420, 480, 540]


def test_a_missed_poll_keeps_the_broadcast_and_budget(news):
    planned = news.plan_eager()
    news.tick(0)
    news.tick(60, None)
    news.tick(120)
    assert news.read("/broadcast").items() >= {"id": planned["id"], "ads_remaining": 2}.items()


def test_a_stuttering_start_is_one_broadcast_with_no_ad(news):
    actions = [news.tick(at, viewers)["action"] for at, viewers in [(0, 0), (30, None), (75, 12)]]
    assert actions == ["continue"] * 3
    assert len(news.read("/broadcasts")["broadcasts"]) == 1


def test_an_encoder_restart_keeps_the_budget_and_gap(news):
    news.plan_eager()
    news.tick(0)
    assert news.tick(90).items() >= {"reason": "gap", "ads_remaining": 2}.items()


def test_a_count_that_sticks_after_the_end_starts_no_ad(api, news):
    news.plan_eager()
    news.tick(0, 412)
    news.tick(890, 412)
    ok(api.delete("/v1/channels/news/broadcast"))
    assert news.stops(range(900, 1440, 60), 412) == []


def test_a_raid_is_followed_and_shows_as_a_misfit(news):
    news.plan_eager(EAGER | {"emission": {"kind": "poisson", "means": [900, 500]}}, ads=0)
    assert news.tick(0, 500)["belief"][1] == pytest.approx(1)
    assert news.tick(60, 4000)["belief"][1] == pytest.approx(1)  # until a second count bears it out
    for minute in range(2, 7):
        assert news.tick(60 * minute, 4000)["belief"] == pytest.approx([1, 0], abs=1e-6)
    assert news.read("/broadcast")["model_fit"] < 0.9


def test_a_refused_ad_returns_once_earns_nothing_and_is_not_retried_at_once(api, news):
    news.plan_eager()
    refused_break = news.tick(0)["break"]
    for _ in range(2):
        ok(news.report(refused_break, "failed"))
    assert news.tick(60).items() >= {"reason": "gap", "ads_remaining": 3}.items()
    assert api.metrics()['midroll_revenue{kind="estimated"}'] == 0


def test_the_gap_counts_from_a_late_real_start(api, news):
    news.plan_eager()
    late = news.tick(0)["break"]
    api.now = START + 219
    ok(news.report(late, "aired", started_at=START + 219))
    assert news.read("/broadcast")["ads_remaining"] == 2
    assert news.stops([900, 1118, 1119]) == [1119]


def test_a_hold_during_the_notice_cancels_the_break_and_clears_its_gap(api, news):
    news.plan_eager(lead_seconds=30)
    news.tick(0)
    api.now = START + 10
    news.hold(20)
    assert news.ledger()[0]["status"] == "cancelled"
    assert news.read("/decision").items() >= {"reason": "hold", "ads_remaining": 3}.items()
    assert api.metrics()['midroll_revenue{kind="estimated"}'] == 0
    assert news.tick(30)["action"] == "stop"


def test_a_break_delivered_twice_is_one_ad(news):
    news.plan_eager()
    deliveries = [news.tick(0)["break"], news.tick(0)["break"], news.read("/decision")["break"]]
    assert [news.report(entry, "claimed").status_code for entry in deliveries] == [200, 409, 409]
