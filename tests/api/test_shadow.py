import pytest

from tests.support.api import START, ok
from tests.support.nights import comparison, on_autopilot, play

COUNTS = [200 + 90 * (place % 11) for place in range(40)]


def test_shadow_decides_as_a_live_channel_does_and_runs_nothing(api):
    real, shade = on_autopilot(api, "real"), on_autopilot(api, "shade", shadow=True)
    for place, viewers in enumerate(COUNTS):
        ran, imagined = real.tick(300 * place, viewers), shade.tick(300 * place, viewers)
        assert imagined["reason"] == ("shadow" if ran["action"] == "stop" else ran["reason"])
        assert (imagined["action"], imagined["break"]) == ("continue", None)
        assert shade.read("/decision")["action"] == "continue"
    assert len(real.ledger()) >= 2
    assert (shade.ledger(), shade.read()["estimated_revenue"]) == ([], 0)
    assert comparison(shade) == comparison(real) | {"shadow": True}
    ok(api.delete(real.path))
    ok(api.delete(shade.path))
    timer = api.run(api.service.states.totals())["timer_revenue"]
    assert timer == pytest.approx(sum(COUNTS[1:]) / 1200)


def test_breaks_from_elsewhere_are_booked_and_leave_the_imagined_ones_alone(api):
    alone, beside = (on_autopilot(api, name, shadow=True) for name in ("alone", "beside"))
    for place, viewers in enumerate(COUNTS):
        for channel in (alone, beside):
            channel.tick(300 * place, viewers)
        if place % 12 == 3:
            ok(api.post(f"{beside.path}/breaks", {"started_at": api.now}))
    assert comparison(beside) == comparison(alone)
    assert beside.read()["estimated_revenue"] == pytest.approx(sum(COUNTS[3::12]) / 100)

    ok(api.patch(f"{beside.path}/settings", {"shadow": False}))
    assert beside.read("/decision")["next_eligible_at"] >= "2026-03-01T23:30:00Z"


def test_leaving_shadow_restarts_the_bank_and_the_comparison_but_keeps_what_was_learnt(api):
    news = on_autopilot(api, shadow=True)
    play(news, 0, COUNTS, every=300)
    before = news.read()["autopilot"]
    ok(api.patch(f"{news.path}/settings", {"shadow": False}))
    after = news.read()["autopilot"]
    assert (after["ads_in_bank"], after["usual_viewers"]) == (0.5, before["usual_viewers"])
    assert (after["comparison"]["revenue"], after["comparison"]["timer_revenue"]) == (0, 0)
    imagined, real = news.read("/broadcasts")["broadcasts"]
    assert (imagined["shadow"], imagined["revenue"]) == (True, before["comparison"]["revenue"])
    assert (real["shadow"], real["revenue"]) == (False, 0)


def test_a_plan_gets_back_the_ads_that_it_only_imagined(api, news):
    news.plan_eager(ads=4, id="show")
    assert news.stops([0]) == [0]
    ok(api.patch(f"{news.path}/settings", {"shadow": True}))
    assert [news.tick(second)["reason"] for second in (900, 960)] == ["shadow", "gap"]
    ok(api.post(f"{news.path}/breaks", {"started_at": START + 960}))
    ok(api.patch(f"{news.path}/settings", {"shadow": False}))
    assert news.stops(range(1020, 6000, 420)) == [1860, 3120]


def test_going_into_shadow_cancels_a_break_that_has_yet_to_start(api, news):
    news.plan_eager(lead_seconds=120)
    news.tick(0)
    ok(api.patch(f"{news.path}/settings", {"shadow": True}))
    assert [each["status"] for each in news.ledger()] == ["cancelled"]
