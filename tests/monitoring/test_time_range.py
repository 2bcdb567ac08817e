"""The money panels against the books, for many time ranges, in a real Prometheus."""

import json
import re
from types import SimpleNamespace

import pytest
import redis

from midroll.api import books_metrics
from tests.monitoring.files import DASHBOARD, alert_rules
from tests.monitoring.prometheus import load_scrapes, running_prometheus
from tests.support.api import START, api_on, ok

STEP, HOUR = 300, 3600
FIRST_SCRAPE, NEW_GROUP, PAYOUT, END = (START + hours * HOUR for hours in (1, 3, 5, 8))
DOWN, FLUSHED, RESTORED = (END + hours * HOUR for hours in (1, 3, 4))
GROUPS = {"news": "tv", "talk": "radio", "loose": None, "late": "new"}


def books(api):
    reply = ok(api.get("/v1/revenue?by=group"))
    return {row["group"] or "n/a": row for row in reply["rows"]} | {"all": reply["total"]}


def play(api):
    """Audiences fall. Players report `news`, and `talk` is paid by the day, long after."""
    scrapes, totals = {}, {}
    for name, group in GROUPS.items():
        settings = {"autopilot": True, "ads_per_hour": 4, "bank_hours": 1, "min_gap_seconds": 300}
        ok(api.put(f"/v1/channels/{name}/settings", settings | {"group": group}))
    for now in range(START, END + 1, STEP):
        second = now - START
        for name in ("news", "talk", "loose"):
            channel = api.channel(name)
            entry = channel.tick(second, 4000 - second // 10 + 200 * (second // 900 % 2))["break"]
            if entry and name == "news":
                ok(channel.report(entry, "aired", revenue=20, impressions=2500))
        if now == NEW_GROUP:
            api.channel("late").tick(second, 700)
            ok(api.post("/v1/channels/late/breaks", {}))
            ok(api.delete("/v1/channels/late/broadcast"))
        if now == PAYOUT:
            paid = {"channel": "talk", "day": "2026-03-01", "revenue": 50, "impressions": 9000}
            assert "error" not in ok(api.post("/v1/reports", {"reports": [paid]}))["results"][0]
        totals[now] = books(api)
        if now >= FIRST_SCRAPE:
            scrapes[now] = api.metrics() | {"up": 1}
    return scrapes, totals


@pytest.fixture(scope="module")
def fleet(redis_url, tmp_path_factory):
    with redis.Redis.from_url(redis_url) as store:
        store.flushall()
    with api_on(redis_url) as api:
        scrapes, totals = play(api)
        api.now = FLUSHED
        api.redis("FLUSHALL")
        emptied = api.metrics() | {"up": 1}
    for now in range(END + STEP, RESTORED + HOUR + 1, STEP):
        down, lost = DOWN <= now < DOWN + HOUR, FLUSHED <= now < RESTORED
        scrapes[now] = {"up": 0} if down else emptied if lost else scrapes[END]
    folder = tmp_path_factory.mktemp("prometheus")
    load_scrapes(folder, scrapes)
    with running_prometheus(folder, {}, channel="news", step=STEP) as prometheus:
        yield SimpleNamespace(prometheus=prometheus, totals=totals)


def moved(fleet, group, start, end):
    before, after = (fleet.totals.get(time, {}).get(group, {}) for time in (start, end))
    figures = {name: value for name, value in after.items() if isinstance(value, int | float)}
    return SimpleNamespace(**{name: now - before.get(name, 0) for name, now in figures.items()})


@pytest.mark.parametrize(
    ("start", "end", "counted_from"),
    [
        (START + 2 * HOUR, START + 4 * HOUR, START + 2 * HOUR),
        (START + 4 * HOUR, END, START + 4 * HOUR),
        (START - HOUR, END, None),
        (START + HOUR // 2, END, FIRST_SCRAPE),
        (START + 4 * HOUR, DOWN + HOUR // 2, START + 4 * HOUR),
    ],
    ids=["early", "with a payout", "all time", "before Prometheus", "into an outage"],
)
def test_panels_show_what_the_books_gained_in_the_range(fleet, start, end, counted_from):
    gain = moved(fleet, "all", counted_from, min(end, END))
    replaced = gain.expected_revenue - gain.estimated_revenue
    for panel, expected in {
        ("Revenue", "Total"): gain.revenue,
        ("Revenue", "By estimate"): gain.expected_revenue,
        ("Revenue", "Corrected by reports"): gain.reported_revenue - replaced,
        ("Impressions",): gain.impressions,
        ("Price for 1,000",): 1000 * gain.reported_revenue / gain.impressions,
        ("Estimate against report", "Reported"): gain.reported_revenue,
        ("Estimate against report", "Had been estimated at"): replaced,
        ("Reports over estimates",): gain.reported_revenue / replaced - 1,
        ("Lift over a timer, estimated",): gain.expected_revenue / gain.timer_revenue - 1,
    }.items():
        shown = fleet.prometheus.shown(*panel, time=end, seconds=end - start)
        assert shown == [pytest.approx(expected, abs=1e-5)], panel


@pytest.mark.parametrize("start", [START - HOUR, START + 2 * HOUR])
def test_groups_and_channels_add_up_with_one_that_began_in_the_range(fleet, start):
    gains = {group or "n/a": moved(fleet, group or "n/a", start, END) for group in GROUPS.values()}
    assert gains["new"].revenue > 0

    def ranked(title):
        return fleet.prometheus.ranked(title, END - start, time=END)

    assert ranked("Revenue by group") == pytest.approx({g: it.revenue for g, it in gains.items()})
    assert ranked("Impressions by group") == {g: it.impressions for g, it in gains.items()}
    assert ranked("Price by group") == pytest.approx({"tv": 8, "radio": 50 / 9})
    lifts = {g: it.expected_revenue / it.timer_revenue - 1 for g, it in gains.items() if g != "new"}
    assert ranked("Lift by group") == pytest.approx(lifts)
    assert ranked("By revenue")["news"] == pytest.approx(gains["tv"].revenue)


def test_an_outage_shows(fleet):
    def up(time):
        return fleet.prometheus.shown("Replicas up", time=time)

    assert (up(END), up(DOWN + HOUR // 2), up(START - HOUR)) == ([1], [0], [0])


def test_a_flush_shows_and_alerts_and_its_restore_is_no_revenue(fleet):
    (rule,) = (rule["expr"] for rule in alert_rules() if rule["alert"] == "MidrollDataLost")
    times = END, FLUSHED + STEP, RESTORED + HOUR
    for time, lost in zip(times, (False, True, False), strict=True):
        assert bool(fleet.prometheus.values(rule, time=time)) == lost
        assert fleet.prometheus.shown("Data lost", time=time) == [lost]
    assert fleet.prometheus.shown("Revenue by group", time=FLUSHED + STEP) == []
    assert fleet.prometheus.shown("Revenue", "Total", time=FLUSHED + STEP) == [0]
    assert fleet.prometheus.shown("Revenue", "Total", time=RESTORED + STEP) == []
    assert fleet.prometheus.shown("Revenue", "Total", time=RESTORED + HOUR) == [0]


def test_the_menus_keep_a_channel_that_has_ended_and_find_the_currency(fleet):
    _, *menus = json.loads(DASHBOARD.read_text())["templating"]["list"]
    found = []
    for menu in menus:
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", menu["query"]).groups()
        rows = fleet.prometheus.ask(f"max by ({label}) ({metric})", 0, {"time": END})
        found.append({row["metric"][label] for row in rows})
    assert found == [set(GROUPS), {"USD"}]


def test_only_the_groups_that_earn_most_have_series(api, monkeypatch):
    monkeypatch.setattr(books_metrics, "MAX_GROUPS", 2)
    for viewers, group in ((100, "small"), (300, 'a "large" one'), (200, "middle")):
        channel = api.channel(f"c{viewers}")
        ok(api.put(f"{channel.path}/settings", {"group": group}))
        channel.tick(0, viewers)
        ok(api.post(f"{channel.path}/breaks", {}))
    metrics = api.metrics()
    shown = {name: it for name, it in metrics.items() if "group_expected_revenue" in name}
    assert sorted(shown.values()) == [2, 3]
    assert (metrics["midroll_groups_left_out"], metrics["midroll_books_expected_revenue"]) == (1, 6)
