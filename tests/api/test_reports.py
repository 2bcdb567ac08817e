"""`POST /v1/reports`, by break and by day."""

import pytest

from tests.api.test_revenue import DAY, HOUR, configure, figure, run_break
from tests.support.api import START, ok, refused
from tests.support.books import read_books

FIRST = "2026-03-01"


def send(api, *reports):
    return ok(api.post("/v1/reports", {"reports": reports}))["results"]


def on_day(day=FIRST, channel="news", **figures):
    return {"channel": channel, "day": day, **figures}


def on_break(entry, **figures):
    return {"channel": entry["channel"], "break": entry["id"], **figures}


def money(api):
    """Estimated and reported revenue, on which every view must agree."""
    names, metrics = ("estimated_revenue", "reported_revenue"), api.metrics()
    views = [read_books(api.get, by).values() for by in ("day", "month", "channel", "group")]
    views.append(ok(api.get("/v1/channels"))["channels"])
    found = {tuple(round(sum(row[name] for row in rows), 6) for name in names) for rows in views}
    kinds = ("estimated", "reported")
    assert found == {tuple(metrics[f'midroll_revenue{{kind="{kind}"}}'] for kind in kinds)}
    return found.pop()


def test_results_come_in_order_and_a_bad_report_spoils_no_other(api, news):
    first, second, other = (
        run_break(news, 0),
        run_break(news, 600),
        run_break(api.channel("b"), 600),
    )
    reports = [
        on_break(first, impressions=5, revenue=0.5),
        on_break(other, status="failed"),
        on_break(second, revenue=-1),
        on_break(second) | {"break": "nonsense"},
        on_break(second) | {"channel": "nobody"},
        on_break(second, day=FIRST),
        on_break(other),
        on_day("1 March", revenue=1),
        on_day("2026-03-02", revenue=1),
        on_day("2020-01-01", revenue=1),
        on_day(),
        on_day(revenue=1, colour="red"),
        7,
        on_break(second, status=None, revenue=2),
    ]
    results = send(api, *reports)
    assert [(r["error"]["status"], r["error"].get("field")) for r in results[2:-1]] == [
        *[(422, "revenue"), (404, "id"), (404, "channel"), (422, "break"), (409, "status")],
        *[(422, "day")] * 3,
        *[(422, "revenue"), (422, "colour"), (422, None)],
    ]
    assert [results[0], results[-1]] == news.ledger()
    assert money(api) == (0, 2.5)
    books = read_books(api.get)
    assert send(api, *reports) == results
    assert read_books(api.get) == books


def test_one_request_may_revise_a_break_and_replace_its_day(api, news):
    entry = run_break(news, 0)
    send(
        api, on_break(entry, revenue=5), on_break(entry, revenue=7), on_break(entry, impressions=3)
    )
    assert (money(api), figure(api, "aired")) == ((0, 7), {FIRST: 1})
    results = send(api, on_day(revenue=4), on_day(revenue=6), on_break(entry, revenue=9))
    assert [result["revenue"] for result in results] == [4, 6, 9]
    assert money(api) == (0, 6)


def test_a_days_report_stands_whatever_becomes_of_its_breaks(api, news):
    reported, late, failed = (run_break(news, 600 * n) for n in range(3))
    ok(news.report(reported, "aired", impressions=80, revenue=0.8))
    assert send(api, on_day(impressions=250, revenue=2.5)) == [
        {"channel": "news", "day": FIRST, "clock": "live", "impressions": 250, "revenue": 2.5}
    ]
    assert money(api) == (0, 2.5)
    ok(news.report(late, "aired", impressions=99, revenue=9))
    ok(news.report(failed, "failed"))
    api.now = START + HOUR
    news.plan_eager(id="later")
    assert news.tick(HOUR)["action"] == "stop"
    assert money(api) == (0, 2.5)
    row = read_books(api.get)[FIRST]
    assert (row["breaks"], row["aired"], row["impressions"], row["expected_revenue"]) == (
        3,
        2,
        250,
        3,
    )
    run_break(news, DAY, 400)
    send(api, on_day(revenue=0))
    assert (money(api), figure(api, "impressions")[FIRST]) == ((4, 0), 250)


def test_a_figure_that_a_days_report_leaves_out_goes_on_following_the_breaks(api, news):
    entry, other = run_break(news, 0), run_break(api.channel("b"), 0)
    send(api, on_day(revenue=3), on_day(channel="b", impressions=70))
    send(api, *(on_break(each, impressions=50, revenue=0.5) for each in (entry, other)))
    assert figure(api, "impressions", "channel") == {"news": 50, "b": 70}
    assert figure(api, "revenue", "channel") == {"news": 3, "b": 0.5}


def test_a_break_that_moves_off_a_reported_day_takes_its_revenue_along(api, news):
    entry = run_break(news, 4 * HOUR - 10)
    api.now += HOUR
    send(api, on_day(revenue=5), on_break(entry, started_at=START + 4 * HOUR + 10, revenue=2))
    assert (figure(api, "revenue"), money(api)) == ({FIRST: 5, "2026-03-02": 2}, (0, 7))


def test_a_day_in_two_groups_is_shared_by_estimate_and_an_empty_day_goes_to_the_present_group(
    api, news
):
    for second, group, viewers in ((0, "north", 100), (600, "south", 200)):
        configure(news, group=group)
        run_break(news, second, viewers)
    configure(news, group="west")
    reports = on_day(revenue=10), on_day("2026-02-20", revenue=1)
    for second in (1200, 1800):
        send(api, *reports)
        shares = {"north": 3.333333, "south": 6.666667, "west": 1}
        assert (figure(api, "revenue", "group"), money(api)) == (shares, (0, 11))
        run_break(news, second)


def test_a_replays_day_is_reported_in_the_replays_books_unless_the_day_was_live(api, news):
    run_break(news, 0)
    news.plan_eager(id="again", clock="replay")
    results = send(api, on_day(revenue=5), on_day("2026-02-01", revenue=8))
    assert [result["clock"] for result in results] == ["live", "replay"]
    assert (money(api), figure(api, "revenue", clock="replay")) == ((0, 5), {"2026-02-01": 8})


def test_a_number_that_json_lacks_spoils_only_its_report(api, news):
    run_break(news, 0)
    line = '{"channel": "news", "day": "2026-03-01", "revenue": %s}'
    body = f'{{"reports": [{line % "NaN"}, {line % 2}]}}'
    bad, good = ok(api.post("/v1/reports", content=body))["results"]
    assert (bad["error"]["field"], good["revenue"]) == ("revenue", 2)


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"{}", b'{"reports": 1}', b"\xff", b"[" * 9999], ids=len
)
def test_a_wrong_body_is_refused_with_an_example(api, body):
    assert '{"reports": [...]}' in refused(api.post("/v1/reports", content=body), 422)


def test_ten_thousand_reports_are_the_most(api):
    assert send(api) == []
    assert len(send(api, *[on_day(revenue=1)] * 10_000)) == 10_000
    refused(api.post("/v1/reports", {"reports": [{}] * 10_001}), 413, "reports")
    assert "holds too much" in refused(api.post("/v1/reports", {"reports": [0] * 10**6}), 413)
    refused(api.post("/v1/reports?dry_run=true", {"reports": []}), 422, "dry_run")


def test_reports_and_many_settings_need_the_ingest_scope(start_api):
    api = start_api(read_keys=["read"], ingest_keys=["ingest"])
    change = {"group": "north", "settings": {"cpm": 1}}
    for key, status in (("read", 403), ("ingest", 200)):
        headers = {"Authorization": f"Bearer {key}"}
        assert api.post("/v1/reports", {"reports": []}, headers=headers).status_code == status
        assert api.patch("/v1/settings", change, headers=headers).status_code == status
        ok(api.get("/v1/revenue", headers=headers))
    refused(api.get("/v1/revenue"), 401)
