import pytest

from tests.support.api import START, offset, ok

HOUR, DAY = 3600, 86400
STEPS_BACK = [20 * 60, 2 * HOUR, DAY, 50 * 365 * DAY]


def tick_at(channel, second):
    """With the server's clock at `second`, right or not."""
    channel.api.now = START + second
    return ok(channel.api.post(f"{channel.path}/ticks", {"viewers": 100}))


def test_a_short_jump_over_a_rounds_end_does_not_move_the_plan(news):
    news.plan(ads=1, duration_seconds=HOUR, repeat=True, starts_at=START)
    news.stops(range(0, 3001, 600))
    tick_at(news, 3060 + 1200)
    assert tick_at(news, 3120)["reason"] != "late"
    assert offset(news.read("/broadcast")["starts_at"]) == 0


@pytest.mark.parametrize("behind", STEPS_BACK)
def test_a_clock_that_falls_behind_for_a_tick_keeps_the_plan_and_the_gap(news, behind):
    plan = news.plan_eager(id="show", cpm=25)
    assert news.stops([0, 600, 1200, 1800, 2100]) == [0, 1200, 2100]
    ok(news.api.patch(f"{news.path}/broadcast", {"ads": 4}))
    tick_at(news, 2160 - behind)
    assert tick_at(news, 2220)["reason"] == "gap"
    after = news.read("/broadcast")
    assert (after["id"], after["cpm"], after["ads_remaining"]) == (plan["id"], 25, 1)
    assert offset(after["starts_at"]) == 0
    assert news.stops([2940, 3000]) == [3000]


@pytest.mark.parametrize("behind", STEPS_BACK)
def test_a_clock_that_falls_behind_for_a_tick_keeps_a_hold(news, behind):
    news.plan_eager()
    news.hold(HOUR)
    news.stops([0, 1200, 2400])
    news.hold(600)
    tick_at(news, 2460 - behind)
    assert tick_at(news, 2520)["reason"] == "hold"
    assert offset(news.read()["hold_until"]) == 3000


def test_a_channel_last_written_by_a_clock_years_behind_is_not_idle(api, news):
    news.tick(0)
    api.sweep()
    tick_at(news, -50 * 365 * DAY)
    api.now = START + 120
    api.sweep()
    assert api.get(news.path).status_code == 200


def test_the_bank_stands_still_in_a_plan_that_a_jump_had_ended(api, news):
    ok(api.put(f"{news.path}/settings", {"autopilot": True}))
    news.plan(ads=0, duration_seconds=1500)
    news.tick(0)
    api.now = START + DAY
    assert news.tick(60)["reason"] == "stale"
    for second in (120, 1200, 1500):
        tick_at(news, second)
    overview = news.read()
    assert overview["broadcast"]["decided_by"] == "autopilot"
    assert overview["autopilot"]["ads_in_bank"] == 0.5


def test_a_clock_that_falls_behind_does_not_revive_a_plan_for_good(news):
    news.plan(ads=2, duration_seconds=HOUR, end="firm", cpm=25)
    news.tick(0)
    news.tick(2 * HOUR)
    tick_at(news, 60)
    tick_at(news, 2 * HOUR + 120)
    after = news.read("/broadcast")
    assert (after["decided_by"], after["cpm"]) == ("pace", 10)


def test_a_stop_by_a_clock_that_was_ahead_is_not_said_again_when_its_time_comes(news):
    news.plan_eager(ads=1)
    assert tick_at(news, 1200)["action"] == "stop"
    assert {tick_at(news, second)["action"] for second in (60, 600, 1200)} == {"continue"}


def test_a_clock_that_jumps_ahead_twice_does_not_spoil_what_autopilot_has_learnt(api, news):
    ok(api.put(f"{news.path}/settings", {"autopilot": True}))
    for second, skew in zip(range(0, 1800, 300), [0, 0, 365 * DAY, 0, 365 * DAY, 0], strict=True):
        api.now = START + second + skew
        news.tick(second)
    assert len(news.stops(range(1800, 6 * HOUR, 600))) >= 2
