"""Nothing but the owner changes a channel's terms, and a request that misses its aim says so."""

import logging

import pytest

from midroll.schedule.settings import Defaults
from tests.support.api import START, offset, ok, refused

BROADCAST = "/v1/channels/news/broadcast"
MINUTE, HOUR, DAY = 60, 3600, 86400


def every(minutes, start, end):
    return range(start, end, minutes * MINUTE)


@pytest.mark.parametrize("ads", [0, 2])
@pytest.mark.parametrize("swept", [False, True])
def test_a_plan_resumes_after_an_outage_with_its_budget_and_price(api, news, ads, swept):
    news.plan(id="show", ads=ads, cpm=25, duration_seconds=4 * HOUR, end="firm")
    news.stops(every(10, 0, HOUR))
    api.now = START + 85 * MINUTE
    if swept:
        api.sweep()
    news.stops(every(10, 90 * MINUTE, 4 * HOUR))
    ledger = [(entry["broadcast"], entry["expected_revenue"]) for entry in news.ledger()]
    assert ledger == [("show", 2.5)] * ads
    assert api.metrics()["midroll_ads_unaired_total"] == 0


def test_a_repeating_plans_terms_pass_to_the_next_broadcast_until_it_is_ended(api, news):
    news.plan(ads=2, cpm=25, min_gap_seconds=600)
    news.tick(0)
    news.tick(DAY)
    assert news.read("/broadcast").items() >= {"ads": 2, "cpm": 25, "id": "auto-2"}.items()
    api.now = START + 2 * DAY
    assert news.read()["broadcast"]["resumes"]
    ok(api.delete(BROADCAST))
    news.tick(3 * DAY)
    assert news.read("/broadcast")["cpm"] == 10


def test_silence_within_a_round_refills_nothing(news):
    news.plan_eager(ads=1, duration_seconds=3 * HOUR, repeat=True)
    assert news.stops([0, HOUR, 2 * HOUR]) == [0]


def test_a_plan_waits_for_a_stream_that_starts_late(news):
    news.plan(id="show", ads=2, duration_seconds=2 * HOUR)
    news.stops(every(5, 0, 35 * MINUTE + 1), None)
    assert news.read("/decision")["reason"] == "unknown_count"
    assert news.tick(36 * MINUTE)["reason"] == "warmup"
    planned = news.read("/broadcast")
    assert (planned["id"], offset(planned["starts_at"])) == ("show", 36 * MINUTE)


def test_a_plan_whose_whole_span_passed_unstarted_lapses(news):
    news.plan(id="cancelled", ads=3, starts_at=START + HOUR, duration_seconds=3 * HOUR, end="firm")
    stops = news.stops(every(5, 7 * DAY, 7 * DAY + 2 * HOUR))
    assert [(second - 7 * DAY) // HOUR for second in stops] == [0, 1]
    assert "cancelled" not in {entry["broadcast"] for entry in news.ledger()}


@pytest.mark.parametrize("unplanned", [5 * HOUR, 179 * MINUTE])
def test_a_first_plan_that_is_over_or_no_longer_fits_counts_from_now(news, unplanned):
    news.hold(unplanned)
    news.stops([*every(20, 0, unplanned), unplanned])
    planned = news.plan(ads=3, duration_seconds=3 * HOUR)
    assert offset(planned["round_ends_at"]) == unplanned + 3 * HOUR
    assert len(news.stops(every(10, unplanned + 60, unplanned + 4 * HOUR))) == 3


def test_a_first_plan_that_still_fits_counts_from_the_broadcasts_start(news):
    news.stops(every(5, 0, 20 * MINUTE))
    assert offset(news.plan(ads=3, duration_seconds=3 * HOUR)["starts_at"]) == 0


def test_a_plan_that_has_run_out_says_so_everywhere(api, news, caplog):
    news.plan(ads=1, duration_seconds=HOUR, end="firm")
    assert len(news.stops(every(10, 0, 2 * HOUR))) == 1
    again = news.plan(ads=1, duration_seconds=HOUR, end="firm")
    for reply in (again, news.tick(2 * HOUR), news.read("/decision"), news.read()):
        assert "The plan has run out" in reply["warnings"][0]
    assert caplog.text.count("Channel 'news': The plan has run out") == 1
    assert api.metrics()['midroll_blocked_channels{cause="plan_run_out"}'] == 1
    news.plan(id="next", ads=1, duration_seconds=HOUR)
    assert "warnings" not in news.tick(2 * HOUR + 60)


@pytest.mark.parametrize(
    "edit", [{"duration_seconds": 2 * HOUR + 20 * MINUTE}, {"min_gap_seconds": 3000}]
)
def test_an_edit_that_leaves_a_firm_plan_too_little_time_is_refused(api, news, edit):
    news.plan(ads=4, duration_seconds=4 * HOUR, end="firm")
    news.hold(2 * HOUR)
    news.stops(every(20, 0, 2 * HOUR + 1))
    assert "would fit" in refused(api.patch(BROADCAST, edit), 422, "ads")
    assert ok(api.patch(BROADCAST, {"cpm": 12}))["duration_seconds"] == 4 * HOUR


@pytest.mark.parametrize(("pace", "ads"), [(0.25, 2), (1.5, 12)])
def test_a_fractional_pace_is_kept(start_api, pace, ads):
    news = start_api(defaults=Defaults(ads_per_hour=pace)).channel()
    assert len(news.stops(every(5, 0, 8 * HOUR))) == ads


@pytest.mark.parametrize("plan", [{"ads": 4}, {"ads": 4, "duration_seconds": 3100, "end": "firm"}])
def test_a_budget_that_fits_only_with_perfect_ticks_warns(news, plan):
    assert "3 are safe" in news.plan(**plan)["warnings"][0]
    assert news.plan(**plan | {"ads": 3})["warnings"] == []


def test_a_break_never_starts_in_the_past(api, news):
    news.plan_eager()
    api.now = START + 90
    assert offset(news.tick(0)["break"]["starts_at"]) == 90
    assert news.read("/decision")["action"] == "stop"
    api.now = START + 990
    assert news.tick(900)["action"] == "stop"


def test_a_ticks_latency_does_not_cost_the_next_break_a_tick(api, news):
    news.plan_eager()
    api.now = START + 0.4
    news.tick(0)
    api.now = START + 900.1
    assert offset(news.tick(900)["break"]["starts_at"]) == pytest.approx(900.4)


@pytest.mark.parametrize("jump", [20 * MINUTE, DAY, 365 * DAY])
def test_a_channel_recovers_from_a_clock_that_jumped_ahead(api, news, caplog, jump):
    def tick(second):
        api.now = START + second
        return ok(api.post(f"{news.path}/ticks", {"viewers": 100}))

    news.plan(id="show", ads=2, cpm=25, duration_seconds=2 * HOUR, end="firm")
    tick(0)
    tick(60 + jump)
    reasons = {tick(second)["reason"] for second in every(5, 120, 2 * HOUR)}
    assert "late" not in reasons
    assert [entry["expected_revenue"] for entry in news.ledger()] == [2.5, 2.5]
    assert news.read("/broadcast")["id"] == "show"
    assert caplog.text.count("clock has gone back") == 1


@pytest.mark.parametrize(("live", "held"), [("name", "Name"), ("NaMe", "name")])
def test_a_hold_on_a_misspelt_channel_names_the_live_one(api, live, held):
    api.channel(live).tick(0)
    (warning,) = api.channel(held).hold(600)["warnings"]
    assert "never ticked" in warning
    assert repr(live) in warning
    assert api.channel(live).hold(600)["warnings"] == []


def test_stale_counts_are_logged_and_counted(api, news, caplog):
    caplog.set_level(logging.WARNING)
    api.now = START + 400
    assert "sender's clock" in news.tick(0)["warnings"][0]
    assert "sender's clock" in caplog.text
    assert api.metrics()['midroll_blocked_channels{cause="stale_counts"}'] == 1


def test_a_restart_with_other_flags_leaves_a_plan_alone(start_api):
    start_api().channel().plan(ads=2, duration_seconds=2 * HOUR)
    news = start_api(defaults=Defaults(cpm=99, min_gap_seconds=60)).channel()
    news.tick(0)
    assert news.read("/broadcast").items() >= {"cpm": 10, "min_gap_seconds": 900}.items()
