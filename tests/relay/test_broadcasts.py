"""Opening and ending broadcasts, through the faults that sources show in the field."""

import pytest

from tests.relay.mocks import HANG_UP, Proxy
from tests.relay.world import EAGER, NO_ADS

TWITCH = "kind = 'twitch'"


@pytest.fixture
def on_air(world):
    """A Twitch stream that has run the first of its four ads."""
    world.sign_in("twitch")
    world.twitch.stream(world.name, 500, "first")
    world.relay(world.route(TWITCH, world.http))
    world.wait()
    assert world.statuses() == ["aired"]
    return world


def assert_budget_and_gap_kept(world):
    broadcast = world.broadcast()
    assert (broadcast.id, broadcast.ads_remaining) == ("first", 3)
    assert world.decision().reason == "gap"


def test_a_live_channel_missing_from_one_poll_is_an_unknown_count(on_air):
    on_air.twitch.script["/helix/streams"] = [(200, {"data": []})]
    on_air.wait(30)
    assert on_air.decision().viewers is None
    on_air.wait(30)
    assert on_air.decision().viewers == 500
    assert_budget_and_gap_kept(on_air)


@pytest.mark.parametrize("relay_restarts", [False, True])
def test_an_encoder_restart_keeps_the_budget_and_gap(on_air, relay_restarts):
    on_air.twitch.live.clear()
    on_air.wait(90)
    on_air.twitch.stream(on_air.name, 450, "second")
    if relay_restarts:
        on_air.kill_relays()
        on_air.relay(on_air.route(TWITCH, on_air.http))
    on_air.wait(60)
    assert on_air.decision().viewers == 450
    assert_budget_and_gap_kept(on_air)


def test_a_false_start_is_one_broadcast_with_no_ad_at_its_start(world):
    world.sign_in("twitch")
    world.twitch.stream(world.name, 0, "first")
    world.relay(world.route(TWITCH, world.http, "ads = 4, duration_seconds = 3100, end = 'firm'"))
    world.wait()
    world.twitch.live.clear()
    world.wait(70)
    world.twitch.stream(world.name, 300, "second")
    world.wait(200)
    assert (world.broadcast().id, world.ledger()) == ("first", [])
    world.wait(60)
    assert world.statuses() == ["aired"]


def test_a_stream_that_stays_offline_ends_and_the_next_gets_a_new_budget(on_air):
    on_air.twitch.live.clear()
    on_air.wait(300)
    assert on_air.channel().status == "live"
    on_air.wait(60)
    assert on_air.channel().status == "ended"
    on_air.twitch.stream(on_air.name, 500, "second")
    on_air.wait(30)
    broadcast = on_air.broadcast()
    assert (broadcast.id, broadcast.ads_remaining) == ("second", 4)
    assert on_air.decision().reason == "gap"


def test_a_count_that_sticks_while_offline_starts_no_ad(world):
    world.relay(world.route(world.json_source, world.http))
    world.wait(800)
    world.source.usual = 200, {"viewers": 412, "online": False}
    world.wait(1200)
    assert len(world.receiver.requests) == 1
    assert world.counts() == {500}
    assert world.channel().status == "ended"


def test_an_offline_channel_opens_nothing(world):
    world.source.usual = 200, {"viewers": 412, "online": False}
    world.relay(world.route(world.json_source, world.http))
    world.wait(400)
    assert world.channel() is None


def test_flapping_counts_get_no_ad_on_a_dip(world):
    counts = [680] * 30 + [1, 690, 1, 1, 675]
    world.source.script["/"] = [(200, {"viewers": count, "online": True}) for count in counts]
    world.relay(world.route(world.json_source, world.http))
    world.wait(30 * 34)
    assert [ad.viewers for ad in world.ledger()] == [680, 690]


@pytest.mark.parametrize(
    "reply",
    [
        HANG_UP,
        (500, {"viewers": 0, "online": True}),
        (200, b"<html>"),
        (200, {"online": True}),
        *[(200, {"online": True, "viewers": bad}) for bad in (-1, True, "NaN", "many", [1])],
    ],
)
def test_a_failed_poll_is_an_unknown_count_never_zero(world, reply):
    world.relay(world.route(world.json_source, plan=NO_ADS))
    world.wait()
    world.source.usual = reply
    world.wait(400)
    assert (world.decision().viewers, world.channel().status) == (None, "live")
    assert world.counts() == {500}


def test_a_long_outage_backs_off_and_comes_back_with_the_routes_plan(world, caplog):
    world.relay(world.route(world.json_source, plan="ads = 0, cpm = 7"))
    world.wait()
    working, world.source.usual = world.source.usual, (503, {})
    world.wait(2400)
    assert len(world.source.requests) < 20
    assert world.channel().status != "live"
    world.source.usual = working
    world.wait(300)
    assert (world.broadcast().cpm, world.decision().viewers) == (7, 500)
    assert "working again" in caplog.text


def test_a_broadcast_ended_by_hand_rests_then_reopens_with_the_routes_plan(world):
    world.relay(world.route(world.json_source, plan="ads = 0, cpm = 7"))
    world.wait()
    world.client.end_broadcast(world.name)
    world.wait(300)
    assert world.channel().status == "ended"
    world.wait(60)
    assert world.broadcast().cpm == 7


@pytest.mark.parametrize("away_seconds", [0, 2000])
def test_an_edited_plan_outlasts_a_restart(on_air, away_seconds):
    on_air.client.edit_broadcast(on_air.name, ads=2, cpm=7)
    on_air.kill_relays()
    on_air.wait(away_seconds)
    on_air.relay(on_air.route(TWITCH, on_air.http))
    on_air.wait(60)
    broadcast = on_air.broadcast()
    assert (broadcast.id, broadcast.ads, broadcast.cpm) == ("first", 2, 7)


def test_a_broadcast_that_other_ticks_opened_gets_the_routes_plan(on_air):
    on_air.kill_relays()
    on_air.client.end_broadcast(on_air.name)
    on_air.wait(400)
    on_air.client.tick(on_air.name, 500)
    on_air.relay(on_air.route(TWITCH, on_air.http))
    on_air.wait()
    assert on_air.broadcast().ads == 4


def test_a_changed_plan_in_the_config_replaces_an_edit(on_air):
    on_air.client.edit_broadcast(on_air.name, ads=3)
    on_air.wait(400)
    assert on_air.broadcast().ads == 3
    on_air.kill_relays()
    on_air.relay(on_air.route(TWITCH, on_air.http, f"{EAGER}, cpm = 25".replace("4", "2", 1)))
    on_air.wait()
    broadcast = on_air.broadcast()
    assert (broadcast.id, broadcast.cpm, broadcast.ads_run) == ("first", 25, 1)


def test_a_broadcast_planned_ahead_is_neither_ended_nor_replaced(world):
    world.client.plan_broadcast(world.name, id="gala", ads=2)
    working, world.source.usual = world.source.usual, (200, {"online": False})
    world.relay(world.route(world.json_source, plan=NO_ADS))
    world.wait(400)
    world.source.usual = working
    world.wait(30)
    broadcast = world.broadcast()
    assert (broadcast.id, broadcast.ads, broadcast.status) == ("gala", 2, "live")
    world.kill_relays()
    world.relay(world.route(world.json_source, plan=NO_ADS))
    world.wait(30)
    assert world.broadcast().ads == 2


def test_one_channels_refused_plan_is_logged_and_stalls_no_other(world, caplog):
    bad = f"{world.name}bad"
    world.source.usual = 200, [{"name": name, "n": 5} for name in (bad, "a\nb", world.name)]
    source = f"kind = 'json', url = '{world.source.url}', viewers = 'n', channel = 'name'"
    route = world.route(source, plan=NO_ADS, channels=[])
    world.relay(f"{route}broadcast_for.{bad}.ads = 99")
    world.wait(60)
    listed = world.client.channels(search=world.name)
    assert [(one.status, one.trouble) for one in listed] == [("live", []), ("idle", ["relay"])]
    assert "would fit" in caplog.text
    assert caplog.text.count("cannot be a channel's name") == 1


def test_the_relay_outlasts_a_service_that_is_away(world, caplog):
    proxy = world.open(Proxy(world.service_url))
    world.service_url = proxy.url
    proxy.script[f"/v1/channels/{world.name}/broadcast"] = [HANG_UP] * 2
    proxy.script["/v1/ticks"] = [(503, {})] * 2
    world.relay(world.route(world.json_source, plan=NO_ADS))
    world.wait(400)
    assert "No answer from midroll" in caplog.text
    assert world.decision().viewers == 500
