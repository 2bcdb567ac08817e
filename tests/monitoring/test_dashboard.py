"""Hours of a small fleet's real metrics, read by the dashboard's queries in a real Prometheus."""

from types import SimpleNamespace

import pytest
import redis

from tests.monitoring.files import alert_rules, panels
from tests.monitoring.prometheus import load_scrapes, running_prometheus
from tests.support.api import START, api_on, ok

STEP = 240
END = START + 60 * STEP
RESTORED = END + 20 * STEP
"""By now the fleet has been at rest for over an hour. Then a restore takes every counter back."""


def play(api):
    """`news` grows and nobody plays its ads. `flat` does not, and its plan runs out."""
    news, flat = api.channel("news"), api.channel("flat")
    settings = {"autopilot": True, "ads_per_hour": 6, "bank_hours": 1, "min_gap_seconds": 200}
    ok(api.put(f"{news.path}/settings", settings))
    flat.plan(ads=12, duration_seconds=7200, end="firm", min_gap_seconds=200)
    api.channel("cut-short").plan(ads=2, duration_seconds=7200, end="firm")
    api.channel("cut-short").tick(0)
    ok(api.delete("/v1/channels/cut-short/broadcast"))
    scrapes = {}
    for second in range(0, END - START + 1, STEP):
        news.tick(second, 1000 + second // 20 + 300 * (second // 1200 % 2))
        if entry := flat.tick(second, 500)["break"]:
            ok(flat.report(entry, "aired", revenue=4, impressions=400))
        ok(api.put(f"{flat.path}/relay", {"state": "failing"}))
        scrapes[api.now] = api.metrics()
    return scrapes, news.read()


@pytest.fixture(scope="module")
def fleet(redis_url, tmp_path_factory):
    with redis.Redis.from_url(redis_url) as store:
        store.flushall()
    with api_on(redis_url) as api:
        scrapes, news = play(api)
    stored = ("midroll_ads_unaired_total", "midroll_breaks_total", "midroll_channel_breaks_total")
    for time in range(END + STEP, RESTORED + 30 * STEP, STEP):
        scrapes[time] = {
            series: max(value - 1, 0) if time >= RESTORED and series.startswith(stored) else value
            for series, value in scrapes[END].items()
        }
    for time in (RESTORED + 5 * STEP, RESTORED + 6 * STEP):  # Redis is lost, and restored again
        scrapes[time] = {series: 0 for series in scrapes[END] if 'channel="' not in series}
    folder = tmp_path_factory.mktemp("prometheus")
    load_scrapes(folder, scrapes)
    with running_prometheus(folder, {}, channel="news", step=STEP) as prometheus:
        yield SimpleNamespace(prometheus=prometheus, news=news, scrapes=scrapes)


def test_every_query_finds_something(fleet):
    empty = [
        panel["title"]
        for panel in panels()
        for target in panel["targets"]
        if not fleet.prometheus.values(target["expr"], time=END, seconds=END - START)
    ]
    assert empty == ["Model fit"]  # autopilot has none
    assert fleet.prometheus.values('max(midroll_channel_model_fit{channel="flat"})', time=END)


def test_autopilots_panels_agree_with_the_api(fleet):
    news, autopilot = fleet.news, fleet.news["autopilot"]
    lift = autopilot["comparison"]["lift"]
    assert abs(lift - autopilot["comparison"]["lift_per_ad"]) > 0.001
    for panel, expected in {
        ("Its lift since autopilot began, estimated",): lift,
        ("Bank", "In the bank"): autopilot["ads_in_bank"],
        ("Bank", "Cap"): 6,
        ("Ads in banks",): int(autopilot["ads_in_bank"]),
        ("Audience against usual",): news["viewers"] / autopilot["usual_viewers"] - 1,
        ("Ads decided in the last hour",): news["ads_last_hour"],
    }.items():
        assert fleet.prometheus.shown(*panel, time=END) == [pytest.approx(expected, abs=1e-5)], (
            panel
        )


def test_the_share_that_stays_agrees_with_the_api(fleet):
    staying = fleet.prometheus.values(
        'max(midroll_channel_share_staying{channel="news"})', time=END
    )
    assert staying == [pytest.approx(fleet.news["share_staying"], abs=1e-5)]


def test_no_lift_shows_too_early_and_a_flat_audience_never_has_one(fleet):
    for title in ("Lift over a timer, estimated", "By lift, estimated"):
        assert fleet.prometheus.shown(title, time=START + 1200) == []
    span = {"start": START, "end": END, "step": STEP}
    lifts = fleet.prometheus.values('max(midroll_channel_lift_per_ad{channel="flat"})', **span)
    assert lifts
    assert lifts == pytest.approx([0] * len(lifts), abs=1e-6)


def test_breaks_that_nobody_played_are_decided_but_not_aired(fleet):
    decided, aired = (
        fleet.prometheus.shown("Ads", name, time=END, seconds=3600) for name in ("Decided", "Aired")
    )
    assert (decided, aired) == ([fleet.news["ads_last_hour"]], [0])
    assert decided != aired
    assert fleet.prometheus.shown("Ads", "Aired", time=START + 7200, seconds=3600) > [0]


def test_a_plan_that_ran_out_and_a_failing_relay_show_and_meet_their_alerts(fleet):
    rules = {rule["alert"]: rule["expr"] for rule in alert_rules()}
    for title, alert in (
        ("Blocked channels", "MidrollChannelsBlocked"),
        ("Troubled relays", "MidrollRelayTroubled"),
    ):
        assert fleet.prometheus.shown(title, time=END) == [1]
        assert fleet.prometheus.values(rules[alert], time=END) == [1]
    assert fleet.prometheus.shown("Blocked channels", time=START + 3600) == [0]


def test_a_restore_that_takes_counters_back_makes_no_spike(fleet):
    assert fleet.scrapes[RESTORED]["midroll_ads_unaired_total"] == 1
    span = {"start": RESTORED - STEP, "end": RESTORED + 29 * STEP, "step": STEP}
    for panel in (
        ("Ads left unaired",),
        ("Ads", "Decided"),
        ("Ads", "Aired"),
        ("Viewers, with breaks", "Break"),
    ):
        assert set(fleet.prometheus.shown(*panel, **span)) == {0}, panel
