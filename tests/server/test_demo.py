"""The demo. tests/monitoring/test_prometheus.py also runs it with two workers and a restart."""

import logging

import httpx
import pytest

from midroll.api.options import Options
from midroll.server.demo import SET_UP_SECONDS, Demo
from midroll.server.demo_month import DAYS, play_month
from midroll.server.demo_shows import SHOWS
from tests.support.api import offset, ok
from tests.support.service import running_service
from tests.support.tools import wait_until

ON_AUTOPILOT = [show.channel for show in SHOWS if not (show.planned or show.shadow)]


@pytest.fixture
def play(api):
    """Plays the demo for some seconds of the test's clock."""

    def answer(request):
        reply = api.request(request.method, request.url.path, content=request.content)
        return httpx.Response(reply.status_code, content=reply.content)

    http = httpx.Client(base_url="http://localhost", transport=httpx.MockTransport(answer))
    demo = Demo(http, seed=0)

    def play(seconds):
        for _ in range(seconds):
            demo.tick(api.now)
            api.now += 1

    return play


def test_a_break_comes_within_15_seconds_even_if_no_moment_is_good(api, news):
    (show,) = (show for show in SHOWS if show.planned)
    ok(api.put(f"/v1/policies/{show.plan()['policy']}", content=show.plan_policy().to_json()))
    news.plan(**show.plan())
    assert news.stops(range(16), min(show.plan_policy().reward))


def test_autopilot_knows_its_channels_at_once_and_gains_with_no_warning(api, play, caplog):
    play(1)
    for show in SHOWS[:3]:
        autopilot = api.channel(show.channel).read()["autopilot"]
        assert autopilot["usual_viewers"] == pytest.approx(show.usual_viewers, rel=0.35)
        assert autopilot["comparison"]["ads_run"] == 0
    play(420)
    channels = ok(api.get("/v1/channels"))["channels"]
    assert [row["broadcast"]["decided_by"] for row in channels] == [
        "plan" if show.planned else "autopilot" for show in SHOWS
    ]
    for row in channels:
        settings = api.channel(row["channel"]).read("/settings")
        assert row["warnings"] + row["broadcast"]["warnings"] + settings["warnings"] == []
    assert all(row["share_staying"] for row in channels[:4])
    assert channels[3]["model_fit"] > 0.8
    assert api.channel("demo-talk").ledger() == []
    assert channels[4]["autopilot"]["comparison"]["revenue"] > 0
    assert sum(row["autopilot"]["comparison"]["lift_per_ad"] for row in channels[:3]) > 0
    assert min(offset(api.channel(name).ledger()[0]["starts_at"]) for name in ON_AUTOPILOT) <= 20
    assert [record for record in caplog.records if record.levelno >= logging.WARNING] == []


@pytest.mark.slow
def test_the_month_before_fills_the_books_and_the_demo_goes_on_from_it(api, play, redis_url):
    play_month(Options(redis_url=redis_url, read_keys=["look"]), until=api.now, seed=0)
    play(30)
    books = ok(api.get("/v1/revenue"))
    assert (len(books["rows"]), books["warnings"]) == (DAYS + 1, [])
    assert min(books["total"][kind] for kind in ("reported_revenue", "estimated_revenue")) > 0
    ledgers = [ok(api.get(f"/v1/channels/{it.channel}/breaks?limit=1000")) for it in SHOWS]
    assert books["total"]["breaks"] == sum(len(ledger["breaks"]) for ledger in ledgers)
    assert [row["group"] for row in ok(api.get("/v1/revenue?by=group"))["rows"]] == [
        "radio",
        "sport",
    ]
    for row in ok(api.get("/v1/channels"))["channels"]:
        settings = api.channel(row["channel"]).read("/settings")
        assert (row["status"], row["warnings"] + settings["warnings"]) == ("live", [])


def test_it_plays_a_viewers_break_and_keeps_their_changes(api, play):
    music = api.channel("demo-music")
    play(1)
    ok(api.patch(f"{music.path}/settings", {"cpm": 25}))
    held = music.hold(600)["hold_until"]
    ok(api.post(f"{music.path}/breaks", {}))
    play(1)
    assert music.ledger()[0]["status"] == "claimed"
    play(2 * SET_UP_SECONDS)
    assert music.ledger()[0]["status"] == "aired"
    assert (music.read("/settings")["cpm"], music.read()["hold_until"]) == (25, held)


def test_it_outlives_an_ended_plan_and_a_deleted_channel(api, play):
    news, chess = api.channel("demo-news"), api.channel("demo-chess")
    play(1)
    first = ok(api.delete(f"{news.path}/broadcast"))["id"]
    ok(api.delete(chess.path))
    play(2 * SET_UP_SECONDS)
    assert news.read("/broadcast")["id"] != first
    assert [it.read("/broadcast")["decided_by"] for it in (news, chess)] == ["plan", "autopilot"]


def test_it_runs_behind_keys_and_leaves_nothing_on_disk(tmp_path):
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    scratch.mkdir()
    env = {"MIDROLL_DATA_DIR": "", "XDG_DATA_HOME": str(home), "TMPDIR": str(scratch)}
    with running_service(tmp_path, "--demo", "--read-keys", "look", env=env) as service:
        wait_until(lambda: "simulated channels are live" in service.log())
        assert service.http.get("/v1/channels").status_code == 401
        reply = service.http.get("/v1/channels", headers={"Authorization": "Bearer look"})
        assert [row["status"] for row in reply.json()["channels"]] == ["live"] * len(SHOWS)
        assert not any(row["broadcast"]["warnings"] for row in reply.json()["channels"])
        assert "Pass --autopilot" not in service.log()
        assert "WARNING" not in service.log()
        assert list(scratch.iterdir())
    assert not home.exists()
    assert not list(scratch.iterdir())
