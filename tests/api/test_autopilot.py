"""The bank and its rules. What the model learns is tested with the model."""

import pytest

from midroll.schedule.settings import Defaults
from tests.support.api import START, ok

SETTINGS = "/v1/channels/news/settings"
BROADCAST = "/v1/channels/news/broadcast"
HOUR, DAY = 3600, 86400


@pytest.fixture
def api(start_api):
    return start_api(defaults=Defaults(autopilot=True))


def bank(news):
    return news.read()["autopilot"]["ads_in_bank"]


def fill(news, hours):
    """Airtime under a hold, so that nothing is spent."""
    news.hold(hours * HOUR + 1)
    news.stops(range(0, hours * HOUR + 1, 1800))


def test_the_bank_starts_at_half_an_ad_and_grows_with_airtime_alone(api, news):
    first = news.tick(0)
    assert (first["reason"], first["policy"], bank(news)) == ("no_ads_left", "autopilot", 0.5)
    news.tick(360)
    news.tick(720, None)
    news.tick(1080, 0)
    news.tick(DAY)
    assert bank(news) == 0.6
    assert news.read("/broadcast").items() >= {"id": "auto-2", "decided_by": "autopilot"}.items()


def test_a_stale_tick_teaches_but_banks_nothing(api, news):
    api.now = START + DAY
    news.stops(range(0, 6 * HOUR, 900), 400)
    shown = news.read()["autopilot"]
    assert (shown["ads_in_bank"], shown["ads_accrued"]) == (0.5, 0.5)
    assert shown["usual_viewers"] == pytest.approx(400, rel=0.1)


def test_a_full_bank_forces_an_ad(api, news):
    ok(api.put(SETTINGS, {"bank_hours": 2}))
    fill(news, 3)
    assert bank(news) == 2
    assert news.tick(3 * HOUR + 60)["reason"] == "deadline"


def test_the_longest_gap_is_kept_however_small_the_audience(api, news):
    ok(api.put(SETTINGS, {"max_gap_seconds": HOUR}))
    stops = [s for s in range(0, 6 * HOUR, 600) if news.tick(s, 5000 - s // 5)["break"]]
    assert max(b - a for a, b in zip([0, *stops], [*stops, 6 * HOUR], strict=True)) <= HOUR


def test_no_ad_runs_to_nobody(api, news):
    ok(api.put(SETTINGS, {"bank_hours": 2}))
    fill(news, 3)
    reasons = [news.tick(3 * HOUR + second, 0)["reason"] for second in (300, 600, 900)]
    assert reasons == ["audience_drop", "no_audience", "no_audience"]


def test_manual_breaks_overdraw_by_at_most_the_cap_and_failures_refund(api, news):
    ok(api.put(SETTINGS, {"bank_hours": 2}))
    news.tick(0)
    entries = []
    for minute in range(4):
        api.now = START + 60 * minute
        entries.append(ok(api.post(f"{news.path}/breaks", {})))
    assert (bank(news), news.read()["ads_last_hour"]) == (-2, 4)
    for entry in entries:
        ok(news.report(entry, "failed"))
    assert (bank(news), news.read()["ads_last_hour"]) == (0.5, 0)


def test_a_plan_takes_over_while_the_bank_stands_still(api, news):
    fill(news, 2)
    news.plan(ads=1, duration_seconds=HOUR, end="firm")
    assert len(news.stops(range(2 * HOUR + 300, 3 * HOUR, 300))) == 1
    assert bank(news) == 2.5
    resumed = news.tick(3 * HOUR)
    assert (resumed["policy"], resumed["ads_remaining"]) == ("autopilot", 2)


def test_a_plan_with_no_end_warns_that_it_displaces_autopilot(news):
    assert "keeps autopilot from deciding" in news.plan(ads=2)["warnings"][0]


def test_editing_the_broadcast_keeps_autopilot_on(api, news):
    news.tick(0)
    edited = ok(api.patch(BROADCAST, {"cpm": 30}))
    assert (edited["decided_by"], news.read("/settings")["cpm"]) == ("autopilot", 30)


def test_on_the_replay_clock_silence_goes_by_the_ticks(api, news):
    ok(api.put(SETTINGS, {"clock": "replay"}))
    api.now = START + 10 * DAY
    news.tick(0)
    api.now += DAY
    api.sweep()
    news.tick(900)
    assert (news.read("/broadcast")["id"], bank(news)) == ("auto-1", 0.75)
    news.tick(2701)
    assert (news.read("/broadcast")["id"], bank(news)) == ("auto-2", 0.75)


def test_the_comparison_spans_broadcasts(api, news):
    for day, viewers in enumerate([100, 100, 100, 1000]):
        news.stops(range(day * DAY, day * DAY + 4 * HOUR, 900), viewers)
    comparison, ledger = news.read("/broadcast")["comparison"], news.ledger()
    assert comparison["ads_run"] == len(ledger)
    assert comparison["timer_revenue"] == pytest.approx(len(ledger) * 3.25)
    assert comparison["lift_per_ad"] > 0


def test_the_share_still_there_after_a_break(api, news):
    news.tick(0, 100)
    ok(api.post(f"{news.path}/breaks", {}))
    news.tick(300, 95)
    assert news.read()["share_staying"] is None
    news.tick(360, 90)
    assert news.read()["share_staying"] == 0.9


@pytest.mark.parametrize("by", ["settings", "flag"])
def test_switched_on_in_mid_broadcast_it_starts_from_the_history(start_api, by):
    api = start_api()
    api.channel().stops(range(0, 10 * HOUR, 900), 400)
    if by == "flag":
        api = start_api(defaults=Defaults(autopilot=True))
    else:
        ok(api.put(SETTINGS, {"autopilot": True}))
    news = api.channel()
    news.tick(10 * HOUR, 800)
    shown = news.read()
    assert shown["broadcast"].items() >= {"id": "auto-1", "decided_by": "autopilot"}.items()
    assert shown["autopilot"]["usual_viewers"] == pytest.approx(400, rel=0.15)


def test_switched_off_and_on_again_it_does_not_spend_its_savings_at_once(api):
    news = api.channel()
    ok(api.put(SETTINGS, {"autopilot": True}))
    for tick in range(80):
        saved = news.tick(900 * tick, 1000 - 10 * tick)["ads_remaining"]
    assert saved >= 5
    for on in (False, True):
        ok(api.put(SETTINGS, {"autopilot": on}))
    assert len(news.stops(range(20 * HOUR, 21 * HOUR, 900), 200)) <= 1
