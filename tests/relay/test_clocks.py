"""The relay's machine, the service and Twitch, each with a clock of its own."""

import threading
import time

import pytest

from midroll.relay import scheduler
from midroll.relay.check import check

TWITCH = "kind = 'twitch'"
SKEWS = [-3600, -600, -45, 45, 600, 3600]


@pytest.fixture
def live(world):
    world.sign_in("twitch")
    world.twitch.stream(world.name, 500)
    return world


def externals(world):
    return [ad.reason == "external" for ad in world.ledger()]


def starts(world, began):
    return [ad.started_at.timestamp() - began for ad in world.ledger()]


@pytest.mark.parametrize("twitch_ahead", SKEWS)
def test_each_own_ad_is_booked_once_whatever_twitchs_clock_says(live, twitch_ahead):
    live.twitch.clock, began = lambda: live.clock() + twitch_ahead, live.clock()
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(2000)
    assert externals(live) == [False] * 3
    assert len(live.twitch.commercials) == 3
    assert starts(live, began) == pytest.approx([0, 900, 1800], abs=1)


@pytest.mark.parametrize(
    ("twitch_ahead", "date_header"), [(-600, False), (-45, False), (45, False), (600, True)]
)
def test_a_relay_that_restarts_does_not_book_its_last_ad_again(live, twitch_ahead, date_header):
    live.twitch.clock, live.twitch.date_header = lambda: live.clock() + twitch_ahead, date_header
    for _ in range(2):
        live.kill_relays()
        live.relay(live.route(TWITCH, TWITCH))
        live.wait(700)
    assert (externals(live), live.statuses()) == ([False] * 2, ["aired"] * 2)


@pytest.mark.parametrize("twitch_ahead", SKEWS)
def test_an_ad_started_on_twitch_is_still_booked_at_its_real_time(live, twitch_ahead):
    live.twitch.clock, began = lambda: live.clock() + twitch_ahead, live.clock()
    for _ in range(2):
        live.relay(live.route(TWITCH, TWITCH))
    live.wait(500)
    live.twitch.schedules[live.name]["last_ad_at"] = int(live.twitch.clock())
    live.wait(100)
    assert externals(live) == [False, True]
    assert starts(live, began) == pytest.approx([0, 500], abs=30)


@pytest.mark.parametrize("fast_by", [-86400, -360, -25, 25, 360, 86400])
def test_ads_start_on_time_whatever_the_relays_clock_says(live, fast_by, caplog):
    began = live.clock()
    plan = "ads = 4, duration_seconds = 2800, end = 'firm', warmup_seconds = 0, lead_seconds = 10"
    live.relay(live.route(TWITCH, TWITCH, plan), fast_by=fast_by)
    live.wait()
    assert f"{abs(fast_by):,} s {'behind' if fast_by < 0 else 'ahead of'} the" in caplog.text
    live.wait(1000)
    assert live.statuses() == ["aired"] * 2
    assert starts(live, began) == pytest.approx([10, 910], abs=1)


def test_a_clock_that_is_set_while_the_relay_runs_loses_no_ad(world):
    world.relay(world.route(world.json_source, world.http))
    world.wait(890)
    world.set_relay_clocks(-360)
    world.wait(60)
    assert world.statuses() == ["aired"] * 2


def test_a_route_with_only_a_sink_goes_by_the_services_clock_too(world):
    world.client.tick(world.name, 500)
    world.client.add_break(world.name)
    world.relay(world.route(sink=world.http), fast_by=3600)
    world.wait()
    assert world.statuses() == ["aired"]


def test_check_says_how_far_the_clock_is_off(world):
    connectors = world.connect(world.route(world.json_source), clock=lambda: world.clock() - 360)
    assert "360 s behind" in next(check(connectors)).detail


def test_jobs_that_wait_are_not_delayed_by_a_clock_set_back(monkeypatch):
    jobs, ran = scheduler.ThreadScheduler(), threading.Event()
    jobs.at(jobs.now() + 0.01, "lane", ran.set)
    monkeypatch.setattr(jobs, "now", lambda: time.time() - 3600)
    give_up_at = time.monotonic() + 30
    jobs.run(lambda: ran.is_set() or time.monotonic() > give_up_at)
    assert ran.is_set()
