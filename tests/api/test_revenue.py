"""The books, through `GET /v1/revenue`."""

import logging

import pytest

from midroll.api.options import check_currency, check_zone
from midroll.common.errors import InvalidError
from midroll.engine import books
from midroll.store import sorted_sets
from midroll.store.retention import Retention
from tests.support.api import START, ok, refused
from tests.support.books import read_books, read_csv

HOUR, DAY = 3600, 86400
MIDNIGHT = 4 * HOUR
"""In UTC, from `START`."""


def configure(channel, **settings):
    return ok(channel.api.patch(f"{channel.path}/settings", settings))


def run_break(channel, second, viewers=100):
    """Worth a hundredth of its viewers."""
    channel.api.now = max(channel.api.now, START + second)
    channel.plan(id=f"at-{second}", ads=0, end="open")
    channel.tick(second, viewers)
    return ok(channel.api.post(f"{channel.path}/breaks", {}))


def figure(api, name, by="day", **query):
    return {key: row[name] for key, row in read_books(api.get, by, **query).items()}


def test_an_empty_service_has_no_rows_and_a_total_of_nothing(start_api):
    api = start_api(timezone="Asia/Kolkata", currency="INR")
    for by in ("day", "month", "channel", "group"):
        reply = ok(api.get(f"/v1/revenue?by={by}"))
        assert set(reply.pop("total").values()) == {0}
        assert reply == {
            **{"currency": "INR", "timezone": "Asia/Kolkata"},
            **{"rows": [], "next_cursor": None, "warnings": []},
        }
    assert api.get("/v1/revenue?format=csv").text == (
        "day,breaks,aired,impressions,reported_revenue,estimated_revenue,revenue,"
        "expected_revenue,timer_revenue,hours_on_air,viewer_hours\n"
    )


def test_late_reports_and_failures_change_the_day_and_group_of_the_break(api, news):
    configure(news, group="north")
    reported, failed, _ = (run_break(news, 600 * n, 100 * (n + 1)) for n in range(3))
    configure(news, group="south")
    run_break(news, 40 * DAY, 1000)
    ok(news.report(reported, "aired", impressions=90, revenue=0.7))
    ok(news.report(reported, "aired", revenue=0.8))
    ok(news.report(failed, "failed"))
    first = read_books(api.get)["2026-03-01"]
    assert list(first.values())[:7] == [2, 1, 90, 0.8, 3, 3.8, 4]
    assert figure(api, "revenue", "month") == {"2026-03": 3.8, "2026-04": 10}
    assert figure(api, "revenue", "group") == {"north": 3.8, "south": 10}
    assert figure(api, "revenue", "group", channel="news", to="2026-04-09") == {"north": 3.8}
    assert figure(api, "revenue", "channel") == {"news": 13.8}
    assert figure(api, "revenue", "channel", group="north") == {"news": 3.8}
    assert figure(api, "revenue", **{"from": "2026-04-10", "to": "2026-04-10"}) == {
        "2026-04-10": 10
    }


def test_a_reported_start_moves_a_break_past_midnight_unless_it_cannot_be_right(api, news):
    entry = run_break(news, MIDNIGHT - 10)
    api.now += DAY
    ok(news.report(entry, "aired", started_at=START + MIDNIGHT + 5))
    assert figure(api, "breaks") == {"2026-03-02": 1}
    ok(news.report(entry, "aired", started_at=START - 365 * DAY))
    assert figure(api, "breaks") == {"2026-03-01": 1}


def test_a_new_zone_applies_from_then_on_and_is_logged(start_api, caplog):
    before, after = start_api(), start_api(timezone="Asia/Tokyo", currency="JPY")
    entry = run_break(before.channel(), 0)
    with caplog.at_level(logging.WARNING, "midroll"):
        before.run(before.service.books.keep_up())
        assert not caplog.messages
        after.run(after.service.books.keep_up())
    assert "from UTC to Asia/Tokyo" in caplog.messages[0]
    assert "from USD to JPY" in caplog.messages[1]
    run_break(after.channel(), HOUR, 500)
    ok(after.channel().report(entry, "aired", started_at=START + 2, revenue=2))
    assert figure(after, "revenue") == {"2026-03-01": 2, "2026-03-02": 5}


def test_zones_and_currencies_are_checked():
    assert (check_zone("europe/berlin"), check_currency("eur")) == ("Europe/Berlin", "EUR")
    for given, hint in (("New York", "America/New_York"), ("../../etc/passwd", "Europe/Berlin")):
        with pytest.raises(InvalidError, match=hint):
            check_zone(given)
    with pytest.raises(InvalidError, match="--currency"):
        check_currency("$")


def test_airtime_is_cut_at_midnight_and_at_a_change_of_group(api, news):
    news.stops(range(MIDNIGHT - 1500, MIDNIGHT + 301, 600), 100)
    configure(news, group="north")
    news.tick(MIDNIGHT + 900, 120)
    news.tick(MIDNIGHT + 1000, None)
    news.tick(MIDNIGHT + 1100, 0)
    news.tick(MIDNIGHT + 5000, 120)
    assert figure(api, "hours_on_air") == pytest.approx(
        {"2026-03-01": 1500 / HOUR, "2026-03-02": 900 / HOUR}
    )
    assert figure(api, "viewer_hours", "group") == pytest.approx({None: 50, "north": 20})


@pytest.mark.parametrize(("next_count", "viewer_minutes"), [(600, 1800), (60_000, 120_600)])
def test_a_wild_count_adds_viewer_hours_only_if_the_next_bears_it_out(
    api, news, next_count, viewer_minutes
):
    for minute, viewers in enumerate([600, 600, 60_000, next_count]):
        news.tick(60 * minute, viewers)
        hours = figure(api, "viewer_hours")
    assert hours == pytest.approx({"2026-03-01": viewer_minutes / 60})


def test_a_channel_in_shadow_has_airtime_but_no_revenue_of_its_own_or_the_timers(api, news):
    configure(news, autopilot=True, shadow=True, ads_per_hour=2, warmup_seconds=0)
    news.stops(range(0, HOUR + 1, 600), 50)
    (row,) = read_books(api.get).values()
    assert {name: value for name, value in row.items() if value} == {
        "hours_on_air": 1,
        "viewer_hours": 50,
    }


@pytest.mark.parametrize(("first", "second"), [("live", "replay"), ("replay", "live")])
def test_a_plan_on_the_other_clock_takes_none_of_the_timers_revenue_along(
    api, news, monkeypatch, first, second
):
    monkeypatch.setattr(books, "SMALL_SERVICE", 0)
    configure(news, autopilot=True, clock=first, warmup_seconds=0)
    news.stops(range(0, 361, 60), 1000)
    news.plan(id="other", ads=0, end="open", clock=second)
    news.tick(420)
    timer = {
        c: sum(figure(api, "timer_revenue", clock=c, channel="news").values())
        for c in (first, second)
    }
    assert timer == {first: 1, second: 0}


def test_a_large_service_posts_airtime_each_half_hour_and_when_ticks_stop(api, news, monkeypatch):
    monkeypatch.setattr(books, "SMALL_SERVICE", 0)
    news.plan(ads=0, end="open")
    seen = []
    for minute in range(71):
        news.tick(60 * minute)
        seen.append(round(60 * ok(api.get("/v1/revenue"))["total"]["hours_on_air"]))
    assert len(set(seen)) == 3
    assert all(0 <= minute - booked <= 30 for minute, booked in enumerate(seen))
    api.now += 400
    api.sweep()
    assert figure(api, "hours_on_air") == pytest.approx({"2026-03-01": 70 / 60})


def test_the_timer_is_paid_on_the_days_that_it_earned(api, news):
    configure(news, autopilot=True, ads_per_hour=2, warmup_seconds=0)
    news.stops(range(0, 12 * HOUR + 1, 600), 1000)
    timer = figure(api, "timer_revenue")
    assert timer == pytest.approx({"2026-03-01": 80, "2026-03-02": 160}, abs=10)
    compared = news.read()["autopilot"]["comparison"]["timer_revenue"]
    assert sum(timer.values()) == pytest.approx(compared, abs=2e-6)


def test_a_replay_has_books_of_its_own(api, news):
    configure(news, clock="replay", warmup_seconds=0)
    news.stops(range(-900 * DAY, -900 * DAY + 2 * HOUR + 1, 600))
    configure(news, clock="live")
    ok(api.delete(f"{news.path}/broadcast"))
    run_break(news, HOUR, 500)
    assert figure(api, "revenue") == {"2026-03-01": 5}
    assert figure(api, "hours_on_air") == {"2026-03-01": 0}
    ((day, row),) = read_books(api.get, clock="replay", channel="news").items()
    assert (day, row["hours_on_air"], row["breaks"]) == ("2023-09-13", 2, len(news.ledger()) - 1)
    assert row["timer_revenue"] > 0


def test_pages_of_every_kind_add_up_and_csv_has_the_same_rows(api, monkeypatch):
    monkeypatch.setattr(sorted_sets, "_AT_ONCE", 2)
    names = [f"c{number}" for number in range(20)] + ["c1 a", "c1!", "é"]
    for number, name in enumerate(names):
        run_break(channel := api.channel(name), number * DAY, 100 + 37 * number % 50)
        configure(channel, group=f"g{number % 3}")
        run_break(channel, number * DAY + HOUR)
    for by, count in (("day", 23), ("channel", 23), ("group", 4)):
        whole = read_books(api.get, by)
        assert (len(whole), list(whole)) == (count, sorted(whole, key=lambda key: key or ""))
        paged = read_books(api.get, by, limit=1 if by == "group" else 5)
        assert list(paged.items()) == list(whole.items()) == list(read_csv(api.get, by).items())
        ranked = read_books(api.get, by, sort="revenue", limit=3)
        assert list(ranked) == sorted(whole, key=lambda key: -whole[key]["revenue"])
    assert len(read_books(api.get, "channel", group="g1", limit=2)) == 8


def test_names_stay_text_in_csv_and_small_figures_have_no_exponent(api):
    channel = api.channel('=SUM(1,"2")')
    configure(channel, group="@home", cpm=0.01)
    run_break(channel, 0, 1)
    assert api.get("/v1/revenue?by=channel&format=csv").text.splitlines()[1] == (
        '"\'=SUM(1,""2"")",1,0,0,0,0.00001,0.00001,0.00001,0,0,0'
    )
    assert list(read_csv(api.get, "group")) == ["'@home"]


def test_a_deleted_channel_loses_its_days_but_not_its_group_or_the_service(api):
    for name in ("a", "b", "c"):
        configure(api.channel(name), group="north")
        run_break(api.channel(name), 0)
    api.channel("b").tick(360)
    ok(api.delete("/v1/channels/b"))
    for query in ({}, {"group": "north"}):
        assert figure(api, "revenue", "channel", limit=1, **query) == {"a": 1, "c": 1}
    assert read_books(api.get, channel="b") == {}
    assert figure(api, "revenue", "group") == {"north": 3}
    assert figure(api, "hours_on_air") == {"2026-03-01": 0.1}
    run_break(api.channel("b"), HOUR, 700)
    assert figure(api, "revenue", "channel", limit=1) == {"a": 1, "b": 7, "c": 1}


@pytest.mark.slow
def test_a_channels_days_outlive_its_idle_expiry_and_go_after_400_days(start_api):
    api = start_api(retention=Retention(idle_days=5))
    news, other, replayed = map(api.channel, ("news", "other", "replayed"))
    replayed.plan_eager(clock="replay")
    replayed.tick(-900 * DAY)
    run_break(other, 0)
    run_break(news, 0)
    run_break(news, 3 * DAY, 200)
    api.run_until(START + 100 * DAY)
    refused(api.get(news.path), 404)
    assert figure(api, "revenue", "channel") == {"news": 3, "other": 1}
    assert figure(api, "breaks", "channel", clock="replay") == {"replayed": 1}
    ok(api.delete(other.path))
    refused(api.delete(other.path), 404)
    api.run_until(START + 403 * DAY)
    assert figure(api, "revenue", channel="news") == {"2026-03-04": 2}
    api.run_until(START + 406 * DAY)
    left = {key.decode().split(":")[4] for key in api.redis("KEYS", "*books:*:*")}
    assert left == {"service", "group", "groups", "deleted"}
    assert figure(api, "revenue") == {"2026-03-01": 2, "2026-03-04": 2}
    assert figure(api, "breaks", "group", clock="replay") == {None: 1}


def test_sums_do_not_drift_and_an_absurd_report_can_be_revised(api, news):
    entry = run_break(news, 0)
    for revenue in [0.1, 0.2, 123456.789, 0.3] * 5:
        ok(news.report(entry, "aired", revenue=revenue))
    assert figure(api, "revenue") == {"2026-03-01": 0.3}
    absurd = [run_break(api.channel("typo"), DAY + 600 * n) for n in range(11)]
    for revenue in (10**12, 0):
        for entry in absurd:
            ok(api.channel("typo").report(entry, "aired", revenue=revenue))
        assert figure(api, "revenue", "channel")["typo"] == 11 * revenue


def test_a_slip_in_a_name_does_not_pass_for_a_period_that_earned_nothing(api, news):
    configure(news, group="north")
    assert ok(api.get("/v1/revenue?channel=news&group=north"))["warnings"] == []
    assert ok(api.get("/v1/revenue?channel=News&group=nort"))["warnings"] == [
        "No channel is called 'News'. Names are case-sensitive.",
        "No group is called 'nort'. Names are case-sensitive.",
    ]


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("form=2026-03-01", "form"),
        ("by=day&by=month", "by"),
        ("by=week", "by"),
        ("from=2026-02-30", "from"),
        ("to=1772395200", "to"),
        ("from=2026-03-02&to=2026-03-01", "from"),
        ("group=", "group"),
        ("channel=a/b", "channel"),
        ("format=csv&limit=5", "limit"),
        ("cursor=***", "cursor"),
        ("clock=both", "clock"),
    ],
)
def test_a_bad_query_is_refused_by_name(api, query, field):
    refused(api.get(f"/v1/revenue?{query}"), 422, field)
