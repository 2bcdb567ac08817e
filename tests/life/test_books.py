import pytest

from tests.support.api import PICKY, START, ok


def totals(api):
    metrics = api.metrics()
    return [metrics[f'midroll_compared_revenue{{scheduler="{s}"}}'] for s in ("midroll", "timer")]


@pytest.mark.parametrize("autopilot", [False, True])
def test_an_ad_that_fails_after_a_switch_is_lost_to_midroll_alone(api, news, autopilot):
    settings = f"{news.path}/settings"
    ok(api.put(settings, {"autopilot": autopilot, "ads_per_hour": 2}))
    news.tick(0)
    failing = ok(api.post(f"{news.path}/breaks", {}))
    ok(api.patch(settings, {"autopilot": not autopilot, "cpm": 25}))
    news.stops(range(600, 3601, 600))
    api.now += 120
    ok(api.post(f"{news.path}/breaks", {}))
    ok(api.delete(f"{news.path}/broadcast"))
    ours, timers = totals(api)
    ok(news.report(failing, "failed"))
    assert totals(api) == pytest.approx([ours - failing["expected_revenue"], timers])
    assert ours > failing["expected_revenue"] > 0


def test_a_late_failure_under_an_open_plan_leaves_the_totals_as_the_broadcast_has_them(api, news):
    news.plan_eager(ads=2)
    first, _ = (news.tick(second)["break"] for second in (0, 900))
    ok(api.patch(f"{news.path}/broadcast", {"ads": 0}))
    ok(api.delete(f"{news.path}/broadcast"))
    ok(news.report(first, "failed"))
    (listed,) = news.read("/broadcasts")["broadcasts"]
    assert totals(api) == pytest.approx([listed["revenue"], listed["timer_revenue"]])


def test_an_open_plan_that_outlasts_its_length_meets_a_timer_over_all_of_it(api):
    """Reading a plan and sending it back gives it the default length of an hour."""
    lifts = []
    for name, length in (("unsaid", {}), ("an-hour", {"duration_seconds": 3600})):
        channel, start = api.channel(name), len(lifts) * 20_000
        channel.plan_eager(PICKY, ads=2, **length)
        channel.stops(range(start, start + 3601, 600), 65)
        assert len(channel.stops(range(start + 4200, start + 14_401, 600), 120)) == 2
        lifts.append(ok(api.delete(f"{channel.path}/broadcast"))["comparison"]["lift"])
    assert lifts[0] == lifts[1] < 0.2


def test_a_timer_that_is_behind_catches_up_one_gap_at_a_time(api, news):
    """The stream starts late and small. All the timer's overdue ads must not meet that count."""
    news.plan(ads=4, duration_seconds=4 * 3600, end="firm", starts_at=START)
    news.tick(9000, 10)
    assert len(news.stops(range(9300, 14_401, 300), 1000)) >= 3
    comparison = ok(api.delete(f"{news.path}/broadcast"))["comparison"]
    assert comparison["timer_revenue"] == pytest.approx(0.1 + 3 * 10)
