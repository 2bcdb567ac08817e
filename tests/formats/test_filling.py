"""After an upgrade, the books are filled once from the ledgers that each release left."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from midroll.common.errors import UnavailableError
from midroll.engine import books
from midroll.engine.upkeep import fill
from midroll.store.retention import Retention
from tests.formats.sample import restore
from tests.support.api import START, ok, refused
from tests.support.books import differences, ledger_lines, read_books, sum_by

DAY = 86400


@pytest.fixture(params=["v1", "v2"])
def sample(request):
    return json.loads((Path(__file__).parent / request.param / "state.json").read_text())


@pytest.fixture
def upgraded(start_api, sample, monkeypatch):
    """Starts replicas on the sample's data. They fill a break or so at a time."""
    monkeypatch.setattr(fill, "BREAKS_AT_ONCE", 1)
    restore(start_api(), sample["redis"])

    def start(**options):
        api = start_api(**options)
        api.now = sample["now"]
        return api

    return start


def ledgers(api):
    names = [row["channel"] for row in ok(api.get("/v1/channels"))["channels"]]
    return [entry for name in names for entry in api.channel(name).ledger()]


def assert_books_equal(api, entries, zone="UTC", group=lambda entry: None):
    assert len(entries) > 5
    for clock in ("live", "replay"):
        lines = list(ledger_lines([e for e in entries if e["clock"] == clock], zone, group))
        for by in ("day", "month", "channel", "group"):
            assert differences(read_books(api.get, by, clock=clock), sum_by(by, lines)) == []


def test_the_first_reading_fills_them_and_nothing_else_changes(upgraded, sample):
    api = upgraded(timezone="Asia/Dubai")  # its midnight is when the samples start
    before = ledgers(api), ok(api.get("/v1/channels")), api.run(api.service.events.ends())
    assert_books_equal(api, before[0], "Asia/Dubai")
    assert (ledgers(api), ok(api.get("/v1/channels")), api.run(api.service.events.ends())) == before
    assert api.run(api.service.states.totals()) == sample["totals"]
    reply = ok(api.get("/v1/revenue"))
    assert (reply["total"]["hours_on_air"], reply["total"]["timer_revenue"]) == (0, 0)
    assert "before the upgrade" in reply["warnings"][0]
    assert ok(api.get("/v1/revenue?from=2026-03-03"))["warnings"] == []


def test_reports_and_new_breaks_that_come_before_the_fill_count_once(upgraded):
    api = upgraded()
    news, old = api.channel("news"), {entry["id"] for entry in ledgers(api)}
    ok(api.patch(f"{news.path}/settings", {"group": "north"}))
    for entry in news.ledger()[::2]:
        news.report(entry, "aired", revenue=3.25)
    api.now += 1000
    ok(api.post(f"{news.path}/breaks", {}))
    assert_books_equal(api, ledgers(api), group=lambda e: None if e["id"] in old else "north")


def test_a_days_report_that_comes_before_the_fill_replaces_the_breaks_filled_later(upgraded):
    api = upgraded()
    report = {"channel": "news", "day": "2026-03-01", "revenue": 50}
    ok(api.post("/v1/reports", {"reports": [report]}))
    row = read_books(api.get, "channel")["news"]
    for view in (row, api.channel("news").read()):
        assert (view["estimated_revenue"], view["reported_revenue"]) == (0, 50)
    assert row["breaks"] > 1
    assert api.metrics()['midroll_revenue{kind="reported"}'] == 50


@pytest.mark.parametrize("stored", [False, True], ids=["before a commit", "after it"])
def test_a_fill_that_is_cut_off_at_every_other_commit_goes_on_where_it_was(upgraded, stored):
    api, commits = upgraded(), []
    commit = api.service.states.commit

    async def dying(prepared):
        commits.append(prepared)
        if len(commits) % 2 or stored:
            lost = await commit(prepared)
        if not len(commits) % 2:
            raise UnavailableError("Killed.")
        return lost

    api.service.states.commit = dying
    while (reply := api.get("/v1/revenue")).status_code == 503:
        assert len(commits) < 500
    assert ok(reply)["total"]["breaks"]
    assert len(commits) > 6
    assert_books_equal(upgraded(), ledgers(api))


def test_replicas_fill_side_by_side_while_reports_come(upgraded):
    reporter, *replicas = [upgraded() for _ in range(4)]
    reports = [{"channel": e["channel"], "break": e["id"], "revenue": 2} for e in ledgers(reporter)]

    def fill_with(api):
        api.run(fill.fill_all(api.service.states, api.service.clock))

    with ThreadPoolExecutor() as pool:
        filling = [pool.submit(fill_with, api) for api in replicas]
        for report in reports:
            ok(reporter.post("/v1/reports", {"reports": [report]}))
        for done in filling:
            done.result()
    assert_books_equal(reporter, ledgers(reporter))


def test_channels_that_are_deleted_or_idle_before_the_fill_keep_their_revenue(upgraded):
    api = upgraded(retention=Retention(idle_days=1))
    live = [entry for entry in ledgers(api) if entry["clock"] == "live"]
    ok(api.delete("/v1/channels/news"))
    api.now = START + 3 * DAY
    for _ in range(3):
        api.sweep()
        api.now += DAY
    assert differences(read_books(api.get), sum_by("day", ledger_lines(live))) == []


def test_what_a_replica_of_the_old_release_writes_after_the_fill_is_found_by_the_sweep(api, sample):
    assert read_books(api.get) == {}
    restore(api, sample["redis"])
    api.now = sample["now"]
    api.sweep()
    assert_books_equal(api, ledgers(api))


def test_books_that_are_still_being_filled_say_so_and_give_no_csv(upgraded, monkeypatch):
    api = upgraded()
    monkeypatch.setattr(books, "FILL_WAIT_SECONDS", 0)
    monkeypatch.setattr(fill, "fill_all", lambda *_: asyncio.Event().wait())
    assert "too low" in ok(api.get("/v1/revenue"))["warnings"][0]
    assert "still being filled" in refused(api.get("/v1/revenue?format=csv"), 503)
