import pytest

from tests.support.api import ok


@pytest.mark.parametrize("autopilot", [False, True])
def test_an_ad_that_fails_after_autopilot_is_switched_leaves_the_totals_level(api, news, autopilot):
    settings = f"{news.path}/settings"
    ok(api.put(settings, {"autopilot": autopilot, "ads_per_hour": 2}))
    news.tick(0)
    failing = ok(api.post(f"{news.path}/breaks", {}))
    ok(api.patch(settings, {"autopilot": not autopilot, "cpm": 25}))
    news.stops(range(600, 3601, 600))
    api.now += 120
    ok(api.post(f"{news.path}/breaks", {}))
    ok(news.report(failing, "failed"))
    ok(api.delete(f"{news.path}/broadcast"))
    metrics = api.metrics()
    ours, timers = (
        metrics[f'midroll_compared_revenue{{scheduler="{s}"}}'] for s in ("midroll", "timer")
    )
    assert ours == pytest.approx(timers)
    assert ours > 0
