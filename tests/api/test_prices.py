import pytest

from tests.support.api import START, ok, refused
from tests.support.nights import DAY, comparison, on_autopilot, play


def test_a_price_holds_until_the_next_or_the_broadcasts_end(api, news):
    news.plan_eager(ads=3)
    play(news, 0, [100] * 3, every=900, prices=[30, None, "0"])
    ok(api.delete(f"{news.path}/broadcast"))
    news.plan_eager(id="next")
    news.tick(3600)
    assert [each["expected_revenue"] for each in news.ledger()] == [3, 3, 0, 1]


def test_the_timer_is_paid_the_same_prices_and_the_usual_audience_stays_in_viewers(api):
    news, prices = on_autopilot(api), [5] * 13 + [40] * 12
    for night in range(2):
        play(news, night * DAY, [1000] * 25, every=600, prices=prices)
    assert comparison(news)["timer_revenue"] == pytest.approx(2 * sum(prices[1:]) / 6)
    assert news.read()["autopilot"]["usual_viewers"] == pytest.approx(1000, rel=0.05)


@pytest.mark.parametrize("cpm", [-1, "dear", True, 1e10, [1]])
def test_a_bad_price_is_named(api, news, cpm):
    refused(api.post(f"{news.path}/ticks", {"viewers": 1, "cpm": cpm}), 422, "cpm")
    ticks = [{"channel": "news", "viewers": 1, "at": START, "cpm": price} for price in (cpm, 2)]
    bad, good = ok(api.post("/v1/ticks", {"ticks": ticks}))["decisions"]
    assert (bad["error"]["field"], good["action"]) == ("cpm", "continue")
