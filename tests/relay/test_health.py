"""Whatever keeps ads from running is in the log, and in the state that the console shows."""

import logging

import pytest

from midroll.client import ApiError
from midroll.relay.outside import log
from tests.relay.mocks import Proxy
from tests.relay.world import NO_ADS
from tests.support.tools import free_port


def said(caplog, text):
    """What a relay that is not --verbose would have printed."""
    records = [
        one for one in caplog.records if one.name == log.name and one.levelno >= logging.INFO
    ]
    return [record.getMessage() for record in records if text in record.getMessage()]


def test_the_state_follows_the_stream_and_the_source(world):
    live, world.source.usual = world.source.usual, (200, {"online": False})
    relay = world.relay(world.route(world.json_source, world.http, NO_ADS))
    world.wait(5)
    state = world.state()
    assert (state.state, state.source, state.sink) == ("offline", "json", "http")
    assert (state.last_error, world.channel()) == (None, None)
    world.source.usual = 503, {}
    world.wait(30)
    assert world.state().state == "failing"
    failed_at, world.source.usual = world.clock(), live
    world.wait(300)
    state = world.state()
    assert (state.state, state.silent) == ("live", False)
    assert "answered 503" in state.last_error
    assert state.last_error_at.timestamp() == pytest.approx(failed_at, abs=30)
    relay.finish()
    assert world.state().state == "stopped"


def test_a_relay_that_dies_goes_silent(world):
    world.relay(world.route(sink=world.http))
    world.wait(600)
    assert (world.state().state, world.state().silent) == ("ready", False)
    world.kill_relays()
    world.wait(200)
    assert world.state().silent


def test_an_ad_that_fails_shows_until_one_airs(world):
    world.receiver.script["/hook"] = [(403, {})]
    world.relay(world.route(world.json_source, world.http))
    world.wait(60)
    assert world.state().state == "failing"
    assert "answered 403" in world.state().last_error
    world.wait(900)
    assert world.state().state == "live"


def test_a_sink_that_is_down_is_said_before_the_first_break(world, caplog):
    world.relay(world.route(sink=f"kind = 'http', url = 'http://127.0.0.1:{free_port()}'"))
    world.wait(5)
    assert said(caplog, "Cannot connect")
    assert world.state().state == "failing"


def test_a_stream_with_no_count_is_said_and_not_forgotten(world, caplog):
    world.source.usual = 200, {"online": True}
    world.relay(world.route(world.json_source, world.http))
    world.wait(330)
    assert len(said(caplog, "gives no count")) == 1
    assert world.state().state == "failing"
    world.wait(3600)
    assert len(said(caplog, "gives no count")) == 2


def test_an_hour_without_an_ad_is_explained(world, caplog):
    world.client.hold(world.name, 5 * 3600)
    world.relay(world.route(f"{world.json_source}, poll_seconds = 120", plan="ads = 1"))
    world.wait(3500)
    assert said(caplog, "no ad for") == []
    world.wait(3800)
    assert said(caplog, "no ad for") == [
        f"{world.name}: no ad for {minutes} minutes: ads are on hold (hold)."
        for minutes in (60, 120)
    ]


def test_the_services_warnings_are_logged_once_an_hour(world, caplog):
    plan = "ads = 1, duration_seconds = 400, end = 'firm'"
    world.relay(world.route(world.json_source, world.http, plan))
    world.wait(1000)
    (warning,) = world.decision().warnings
    assert len(said(caplog, warning)) == 1
    world.wait(3600)
    assert len(said(caplog, warning)) == 2


def test_ticks_that_another_sender_has_overtaken_are_said_at_once(world, caplog):
    world.client.tick(world.name, 500, at=world.clock() + 280)
    world.relay(world.route(world.json_source, plan=NO_ADS))
    world.wait(30)
    assert said(caplog, "another sender")


def test_a_name_that_the_source_does_not_use_is_pointed_out(world, caplog):
    world.source.usual = 200, [{"name": "live/cam", "n": 5}]
    source = f"kind = 'json', url = '{world.source.url}', viewers = 'n', channel = 'name'"
    world.relay(world.route(source, plan=NO_ADS))
    world.wait(100)
    assert len(said(caplog, f"{world.name} is not live, while live:cam is")) == 1


def test_a_source_that_never_names_a_stream_is_said(world, caplog):
    world.source.usual = 200, []
    source = f"kind = 'json', url = '{world.source.url}', viewers = 'n', channel = 'name'"
    world.relay(world.route(source, channels=[]))
    world.wait(3600)
    assert said(caplog, "no channel has been seen")


def test_a_dry_run_reports_nothing_on_the_real_channel(world):
    relay = world.relay(world.route(world.json_source, world.http), dry_run=True)
    world.wait(60)
    relay.finish()
    with pytest.raises(ApiError, match="No relay"):
        world.state()


def test_a_service_that_takes_no_reports_still_gets_its_ads(world):
    proxy = world.open(Proxy(world.service_url))
    world.service_url = proxy.url
    for path in (f"/v1/channels/{world.name}/relay", "/v1/time"):
        proxy.script[path] = [(404, {})] * 100
    world.relay(world.route(world.json_source, world.http))
    world.wait(1000)
    assert world.statuses() == ["aired"] * 2


def test_other_peoples_text_stays_on_one_line(caplog):
    log.error("%s", "a\nb\x1b[2J")
    assert caplog.messages == ["a\\nb\\x1b[2J"]


@pytest.mark.parametrize("fault", ["source", "sink", "settings"])
def test_a_relay_that_fails_before_the_first_tick_makes_its_channel_listed(world, fault):
    world.source.usual = (500, {}) if fault == "source" else (200, {"online": False})
    sink = "kind = 'twitch'" if fault == "sink" else world.http
    settings = "cpm = -1" if fault == "settings" else None
    world.relay(world.route(world.json_source, sink, settings=settings))
    world.wait(10)
    listed = world.channel()
    assert (listed.status, listed.relay.state) == ("idle", "failing")
    assert listed in world.client.channels(troubled=True)


def test_a_dry_run_forgets_the_stand_in_of_a_stream_that_came_and_went(world):
    source = f"{world.json_source}, channel = 'name', offline_seconds = 0"
    world.source.usual = 200, {"name": world.name, "viewers": 5, "online": True}
    world.relay(world.route(source, channels=[], settings="group = 'mine'"), dry_run=True)
    world.wait(10)
    assert world.client.settings(world.channel().channel).group is None
    world.source.usual = 200, {"name": world.name, "online": False}
    world.wait(60)
    assert world.channel() is None
