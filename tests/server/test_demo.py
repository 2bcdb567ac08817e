"""The demo. tests/monitoring/test_prometheus.py also runs it with two workers and a restart."""

import time
from itertools import islice

import numpy as np
import pytest

from midroll.server.demo import REPLAN_SECONDS, SHOWS, Demo, audience
from tests.support.service import running_service
from tests.support.tools import wait_until

MUSIC = "/v1/channels/demo-music"


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("demo")) as service:
        yield service.http


def replay(http, name, show, counts):
    """Send `counts` a second apart, to a channel with the show's policy and plan."""
    http.put(f"/v1/policies/{show.channel}", content=show.policy().to_json()).raise_for_status()
    plan = show.plan(0) | {"clock": "replay"}
    http.put(f"/v1/channels/{name}/broadcast", json=plan).raise_for_status()
    ticks = [{"channel": name, "viewers": n, "at": 1.7e9 + i} for i, n in enumerate(counts)]
    return http.post("/v1/ticks", json={"ticks": ticks}).json()["decisions"]


def test_a_break_comes_within_15_seconds_even_if_no_moment_is_good(http):
    show = min(SHOWS, key=lambda show: show.round_seconds)
    decisions = replay(http, "gloomy", show, [min(show.policy().reward)] * 16)
    assert "stop" in [decision["action"] for decision in decisions]


@pytest.mark.parametrize("show", SHOWS, ids=lambda show: show.channel)
def test_each_audience_fits_its_model_and_every_ad_airs_and_is_compared(http, show):
    name = f"replayed-{show.channel}"
    rounds = 4 if show.repeat else 1
    counts = np.fromiter(audience(show, np.random.default_rng(0)), int, rounds * show.round_seconds)
    stops = [decision["action"] == "stop" for decision in replay(http, name, show, counts.tolist())]
    period = show.round_seconds / show.ads
    timers = np.ceil(np.arange(period / 2, len(counts), period)).astype(int)
    broadcast = http.get(f"/v1/channels/{name}/broadcast").json()
    comparison = broadcast["comparison"]
    assert broadcast["model_fit"] > 0.9
    assert broadcast["ads_run"] == comparison["timer_ads_run"] == show.ads * rounds
    assert comparison["revenue"] == pytest.approx(counts[stops].sum() / 100)
    assert comparison["timer_revenue"] == pytest.approx(counts[timers].sum() / 100)
    assert not comparison["under_way"]


def test_the_channel_that_the_console_opens_on_gains_on_the_timer(http):
    show, lifts = SHOWS[0], []
    for seed in range(10):
        counts = islice(audience(show, np.random.default_rng(seed)), show.round_seconds)
        replay(http, f"seed-{seed}", show, counts)
        lifts.append(http.get(f"/v1/channels/seed-{seed}/broadcast").json()["comparison"]["lift"])
    assert np.median(lifts) > 0


def test_it_plays_a_viewers_break_keeps_their_changes_and_outlives_an_ended_broadcast(http):
    demo, now = Demo(http), time.time()
    demo.tick(now)
    first = http.patch(f"{MUSIC}/broadcast", json={"ads": 1}).json()["id"]
    held = http.put(f"{MUSIC}/hold", json={"seconds": 600}).json()["hold_until"]
    manual = http.post(f"{MUSIC}/breaks", json={}).json()["id"]

    demo.tick(now + 1)
    assert http.get(f"{MUSIC}/breaks/{manual}").json()["status"] == "scheduled"
    demo.tick(now + 2 * REPLAN_SECONDS)
    assert http.get(f"{MUSIC}/breaks/{manual}").json()["status"] == "aired"
    broadcast = http.get(f"{MUSIC}/broadcast").json()
    assert (broadcast["id"], broadcast["ads"], broadcast["hold_until"]) == (first, 1, held)

    http.delete(f"{MUSIC}/broadcast")
    demo.tick(now + 4 * REPLAN_SECONDS)
    broadcast = http.get(f"{MUSIC}/broadcast").json()
    assert (broadcast["status"], broadcast["policy"]) == ("live", "demo-music")
    assert broadcast["id"] != first


def test_a_planned_broadcast_is_followed_by_the_next_once_its_time_and_ads_are_spent(http):
    demo, now, path = Demo(http), time.time(), "/v1/channels/demo-football/broadcast"
    demo.tick(now)
    first = http.get(path).json()["id"]
    demo.tick(now + 1000)
    assert http.patch(path, json={"ads": 0, "duration_seconds": 2000}).json()["id"] == first
    demo.tick(now + 1500)
    assert http.get(path).json()["id"] == first
    demo.tick(now + 3000)
    broadcast = http.get(path).json()
    assert (broadcast["status"], broadcast["ads"]) == ("live", 6)
    assert broadcast["id"] != first


def test_it_runs_behind_keys_and_leaves_nothing_on_disk(tmp_path):
    home, scratch = tmp_path / "home", tmp_path / "scratch"
    scratch.mkdir()
    env = {"MIDROLL_DATA_DIR": "", "XDG_DATA_HOME": str(home), "TMPDIR": str(scratch)}
    with running_service(tmp_path, "--demo", "--read-keys", "look", env=env) as service:
        wait_until(lambda: "simulated channels are live" in service.log())
        assert service.http.get("/v1/channels").status_code == 401
        reply = service.http.get("/v1/channels", headers={"Authorization": "Bearer look"})
        assert [row["status"] for row in reply.json()["channels"]] == ["live"] * len(SHOWS)
        assert list(scratch.iterdir())
    assert not home.exists()
    assert not list(scratch.iterdir())
