import pytest

from tests.support.api import START, ok, refused

MINUTE, HOUR, DAY = 60, 3600, 86400


def edit(channel, **fields):
    return channel.api.patch(f"{channel.path}/broadcast", fields)


@pytest.fixture
def silent(api, news):
    """A firm plan, 40 minutes in and with all its ads left, that waits out a silence."""
    news.plan(ads=4, duration_seconds=4 * HOUR, end="firm")
    news.tick(0)
    api.now = START + 40 * MINUTE
    return news


def test_a_silent_firm_plan_cannot_be_cut_to_less_than_its_ads_need(silent):
    assert "only 2 would fit" in refused(edit(silent, duration_seconds=HOUR), 422, "ads")


def test_an_edit_that_ends_a_silent_plan_says_so(silent):
    (warning,) = ok(edit(silent, ads=0, duration_seconds=30 * MINUTE))["warnings"]
    assert "will not resume" in warning


def test_a_silent_plan_that_is_put_off_waits_and_says_why(silent):
    assert ok(edit(silent, starts_at=START + DAY))["status"] == "planned"
    decision = silent.tick(41 * MINUTE)
    assert decision["reason"] == "not_started"
    assert "starts_at" in decision["warnings"][0]


def test_editing_a_silent_repeating_plan_refills_nothing(api, news):
    news.plan_eager(ads=1, duration_seconds=3 * HOUR, repeat=True)
    assert news.stops(range(0, 3 * HOUR + 1, 30 * MINUTE)) == [0, 3 * HOUR]
    api.now += 40 * MINUTE
    ok(edit(news, duration_seconds=2.5 * HOUR))
    assert news.tick(3 * HOUR + 41 * MINUTE)["reason"] == "no_ads_left"


@pytest.mark.parametrize("autopilot", [False, True])
def test_counts_too_far_apart_for_any_ad_say_so(api, news, autopilot):
    ok(api.put(f"{news.path}/settings", {"autopilot": autopilot}))
    warnings = [news.tick(hour * HOUR).get("warnings") for hour in range(3)]
    assert warnings[:2] == [None, None]
    assert "over 30 minutes apart" in warnings[2][0]
    assert api.metrics()['midroll_blocked_channels{cause="sparse_counts"}'] == 1
    assert "warnings" not in news.tick(2 * HOUR + MINUTE)


def test_a_manual_break_is_not_priced_at_last_weeks_count(api, news):
    news.tick(0, 20_000)
    api.now = START + 7 * DAY
    news.plan(ads=1, duration_seconds=HOUR)
    entry = ok(api.post(f"{news.path}/breaks", {}))
    assert (entry["viewers"], entry["expected_revenue"]) == (None, 0)


def test_a_plan_gets_back_a_failed_ad_that_it_took_over_from_autopilot(api, news):
    ok(api.put(f"{news.path}/settings", {"autopilot": True}))
    news.tick(0)
    entry = ok(api.post(f"{news.path}/breaks", {}))
    ok(api.delete(f"{news.path}/settings"))
    assert news.plan(ads=3, duration_seconds=3 * HOUR)["ads_remaining"] == 2
    ok(news.report(entry, "failed"))
    assert news.read("/broadcast")["ads_remaining"] == 3


@pytest.mark.parametrize("hours_on_air", [0, 4])
def test_autopilot_switched_off_between_streams_leaves_the_next_its_ads(api, news, hours_on_air):
    ok(api.put(f"{news.path}/settings", {"autopilot": True}))
    news.stops(range(0, hours_on_air * HOUR, 15 * MINUTE))
    news.tick(DAY, None)
    ok(api.patch(f"{news.path}/settings", {"autopilot": False}))
    assert news.tick(DAY + MINUTE)["ads_remaining"] == 1
