"""Records and reports of breaks: repeated, revised, and with wrong clocks."""

import pytest

from tests.support.api import START, offset, ok, refused

HOUR = 3600


@pytest.fixture
def stop(api, news):
    news.plan_eager(cpm=20, ads=5)
    entry = news.tick(0, 1000)["break"]
    api.now += 120
    return entry


def record(channel, second, **body):
    return channel.api.post(f"{channel.path}/breaks", {"started_at": START + second} | body)


def standing(channel):
    return [entry for entry in channel.ledger() if entry["status"] not in ("failed", "cancelled")]


def totals(channel):
    overview, metrics = channel.read(), channel.api.metrics()
    for kind in ("estimated", "reported"):
        assert metrics[f'midroll_revenue{{kind="{kind}"}}'] == overview[f"{kind}_revenue"]
    revenue = overview["estimated_revenue"] + overview["reported_revenue"]
    return len(standing(channel)), revenue, overview["broadcast"]["ads_run"]


@pytest.mark.parametrize("late", [0, 0.4, -3, 20])
def test_a_record_of_one_of_midrolls_own_breaks_is_that_break(news, stop, late):
    for _ in range(2):
        reply = record(news, late)
        assert (reply.status_code, reply.json()["id"]) == (200, stop["id"])
        assert "counts once" in reply.json()["warnings"][0]
    assert totals(news) == (1, 20, 1)
    assert [entry["status"] for entry in news.ledger()] == ["aired"]


def test_two_records_of_one_break_count_once_even_after_the_broadcast(api, news, stop):
    first = ok(record(news, 100))
    assert ok(record(news, 102, duration_seconds=60))["id"] == first["id"]
    ok(api.delete(f"{news.path}/broadcast"))
    assert ok(record(news, 100))["id"] == first["id"]
    assert totals(news) == (2, 40, 2)


def test_a_record_finds_its_twin_far_back_in_the_ledger(api, news, stop):
    api.now += 1000
    for spot in range(40):
        assert record(news, 100 + 15 * spot, duration_seconds=15).status_code == 201
    assert ok(record(news, 0))["id"] == stop["id"]
    assert len(news.ledger()) == 41


def test_a_repeated_record_takes_one_ad_from_the_bank(api, news):
    ok(api.put(f"{news.path}/settings", {"autopilot": True}))
    news.tick(0)
    for _ in range(3):
        ok(record(news, 0))
    assert news.read()["autopilot"]["ads_in_bank"] == -0.5


def test_a_record_in_place_of_a_failed_break_is_new(news, stop):
    ok(news.report(stop, "failed"))
    assert record(news, 0).status_code == 201
    assert totals(news) == (1, 20, 1)


def test_a_player_that_lost_the_race_to_a_recorded_break_does_not_undo_it(news, stop):
    ok(record(news, 2))
    reply = ok(news.report(stop, "failed"))
    assert (reply["status"], totals(news)) == ("aired", (1, 20, 1))
    assert "stays aired" in reply["warnings"][0]


def test_a_report_that_moves_a_break_onto_a_record_makes_them_one(news, stop):
    outside = ok(record(news, 70))
    ok(news.report(outside, "aired", impressions=800))
    for _ in range(2):
        merged = ok(news.report(stop, "aired", started_at=START + 71))
        assert (merged["id"], merged["impressions"]) == (stop["id"], 800)
        assert totals(news) == (1, 20, 1)
    assert stop["id"] in news.ledger()[1]["warnings"][0]
    assert ok(news.report(outside, "aired", revenue=15))["id"] == stop["id"]
    assert totals(news) == (1, 15, 1)


def test_a_record_whose_zone_is_put_right_joins_the_break_that_it_was(news, stop):
    outside = ok(record(news, -HOUR))
    assert "time zone" in outside["warnings"][0]
    assert ok(news.report(outside, "aired", started_at=START))["id"] == stop["id"]
    assert totals(news) == (1, 20, 1)


def test_a_wrong_zone_does_not_make_two_breaks_one(news, stop):
    ok(record(news, 100))
    news.tick(1800, 1000)
    later = news.tick(HOUR, 1000)["break"]
    for second in (0, 100):
        ok(news.report(later, "aired", started_at=START + second))
    assert len(standing(news)) == 4


def test_a_repeated_report_does_not_cancel_a_waiting_manual_break(api, news, stop):
    ok(news.report(stop, "aired", started_at=START + 5))
    ok(api.patch(f"{news.path}/broadcast", {"lead_seconds": 60}))
    ok(api.post(f"{news.path}/breaks", {}))
    ok(news.report(stop, "aired", started_at=START + 5))
    ok(record(news, 5))
    assert [entry["status"] for entry in news.ledger()] == ["aired", "scheduled"]


def test_a_revised_figure_shows_when_and_from_what(api, news, stop):
    for _ in range(2):
        assert ok(news.report(stop, "aired", revenue=18.5, impressions=900))["revisions"] == []
    api.now = START + 600
    for _ in range(2):
        ok(news.report(stop, "aired", revenue=0, impressions=900, duration_seconds=30))
    api.now = START + 700
    ok(news.report(stop, "aired", revenue=17, duration_seconds=45))
    assert [(offset(it["at"]), it["was"]) for it in news.ledger()[0]["revisions"]] == [
        (600, {"revenue": 18.5}),
        (700, {"revenue": 0, "duration_seconds": 30}),
    ]


def test_many_revisions_keep_the_first_figure_and_the_latest(news, stop):
    for impressions in range(30):
        entry = ok(news.report(stop, "aired", impressions=impressions))
    assert [it["was"]["impressions"] for it in entry["revisions"]] == [0, *range(20, 29)]


def test_a_report_gives_the_real_length_and_leaves_the_cue(news, stop):
    refused(news.report(stop, "failed", duration_seconds=8), 422, "duration_seconds")
    ok(news.report(stop, "aired", duration_seconds=8))
    (entry,) = news.ledger()
    assert (entry["duration_seconds"], entry["cue"]) == (8, stop["cue"])


@pytest.mark.parametrize(("seconds", "next_stop"), [(8, 60), (100, 100)])
def test_a_real_length_can_only_put_the_next_break_off(news, seconds, next_stop):
    news.plan_eager(ads=2, min_gap_seconds=0)
    ok(news.report(news.tick(0)["break"], "aired", duration_seconds=seconds))
    assert news.stops(range(10, 121, 10)) == [next_stop]


@pytest.mark.parametrize("early", [HOUR, 5.5 * HOUR, 600, START])
def test_a_start_reported_too_early_keeps_the_gap_and_warns(news, early):
    news.plan_eager(ads=5)
    starts = []
    for second in range(0, 1900, 60):
        if entry := news.tick(second)["break"]:
            starts.append(second)
            reply = ok(news.report(entry, "aired", started_at=START + second - early))
            assert "time zone" in reply["warnings"][0]
    assert starts == [0, 900, 1800]
    assert news.read()["ads_last_hour"] == 3


def test_a_start_a_little_early_keeps_the_gap_without_a_word(news, stop):
    assert "warnings" not in ok(news.report(stop, "aired", started_at=START - 20))
    assert news.stops([880, 899, 900], 1000) == [900]


def test_a_start_reported_an_hour_late_warns(api, news, stop):
    api.now = START + HOUR
    (warning,) = ok(news.report(stop, "aired", started_at=START + HOUR))["warnings"]
    assert "60 minutes after" in warning
