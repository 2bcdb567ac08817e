"""A route's settings, autopilot, and who wins between the config and the console."""

import json

import pytest

from midroll.common.settings import DECLARED
from tests.relay.world import Clock, World, service_on

AUTOPILOT = "autopilot = true, ads_per_hour = 2"


def start(world, settings=AUTOPILOT, **options):
    world.kill_relays()
    source = f"{world.json_source}, poll_seconds = 60"
    relay = world.relay(world.route(source, world.http, plan=None, settings=settings), **options)
    world.wait()
    return relay


def in_force(world):
    settings = world.client.settings(world.name)
    return settings.ads_per_hour, settings.cpm


def test_autopilot_runs_the_ads_and_its_bank_carries_over(world):
    start(world, f"{AUTOPILOT}, max_gap_seconds = 1800")
    world.wait(600)
    live, world.source.usual = world.source.usual, (200, {"online": False})
    world.wait(420)
    assert world.channel().status == "ended"
    banked = world.channel().autopilot.ads_in_bank
    world.source.usual = live
    world.wait(300)
    assert world.channel().status == "live"
    assert world.channel().autopilot.ads_in_bank >= banked > 0.8
    world.wait(1900)
    assert set(world.statuses()) == {"aired"}


@pytest.mark.parametrize("has_source", [True, False])
def test_settings_reach_the_console_before_the_first_stream(world, has_source):
    world.source.usual = 200, {"online": False}
    source = world.json_source if has_source else None
    world.relay(world.route(source, world.http, plan=None, settings=AUTOPILOT))
    world.wait()
    assert (in_force(world), world.channel().broadcast) == ((2, 10), None)


def test_an_edit_lasts_until_that_setting_changes_in_the_config(world):
    start(world)
    world.client.edit_settings(world.name, ads_per_hour=3)
    start(world)
    assert in_force(world) == (3, 10)
    start(world, f"{AUTOPILOT}, cpm = 25")
    assert in_force(world) == (3, 25)
    start(world, "autopilot = true, ads_per_hour = 0.5")
    assert in_force(world) == (0.5, 10)


def test_a_relay_with_no_settings_leaves_anothers_alone(world):
    start(world)
    world.relay(world.route(sink=world.http))
    world.wait(120)
    assert in_force(world) == (2, 10)


def test_two_relays_with_different_settings_do_not_keep_undoing_each_other(world, caplog):
    for cpm in (1, 2):
        world.relay(world.route(world.json_source, plan=None, settings=f"cpm = {cpm}"))
    world.wait(300)
    assert caplog.text.count("set cpm from the config") == 2


@pytest.mark.parametrize("terms", [{"plan": None, "settings": "cpm = 7"}, {"plan": "cpm = 7"}])
def test_a_channel_that_the_service_has_lost_gets_its_terms_again(world, terms):
    world.relay(world.route(world.json_source, **terms))
    world.wait(30)
    world.client.delete_channel(world.name)
    world.wait(120)
    assert world.broadcast().cpm == 7


def test_a_config_that_trades_its_plan_for_autopilot_gets_autopilot_in_mid_stream(world):
    world.relay(world.route(world.json_source, plan="ads = 1, repeat = true"))
    world.wait(60)
    start(world)
    world.wait(420)
    assert world.broadcast().decided_by == "autopilot"


def test_refused_settings_are_said_and_no_ad_runs_on_other_terms(world):
    start(world, "autopilot = true, policy = 'missing'")
    world.wait(60)
    assert (world.state().state, world.channel().last_tick_at) == ("failing", None)
    assert "missing" in world.state().last_error


def test_a_dry_run_uses_the_settings_on_its_stand_in_alone(world):
    start(world, dry_run=True)
    (stand_in,) = world.client.channels(search=world.name)
    settings = world.client.settings(stand_in.channel)
    assert stand_in.channel == f"dry-run:{world.name}"
    assert (settings.autopilot, settings.ads_per_hour, settings.clock) == (True, 2, "replay")


def test_a_route_that_says_nothing_leaves_it_to_a_service_on_autopilot(tmp_path):
    clock = Clock()
    with (
        service_on(clock, tmp_path / "redis", defaults={"autopilot": True}) as url,
        World(clock, url, tmp_path) as world,
    ):
        start(world, settings=None)
        assert world.broadcast().decided_by == "autopilot"


def test_a_channel_in_shadow_logs_what_it_would_run_and_no_lack_of_ads(world, caplog):
    start(world, f"{AUTOPILOT}, shadow = true, max_gap_seconds = 1800")
    world.wait(3700)
    assert f"{world.name}: would start an ad, with 500 viewers" in caplog.text
    assert (world.receiver.requests, world.state().state) == ([], "live")
    assert "no ad" not in caplog.text
    assert "WARNING" not in caplog.text


def test_a_config_takes_every_setting_that_is_declared(world):
    samples = {"bool": True, "name": "team", "share": 0.5, "int": 50, "seconds": 7200}
    wanted = {
        name: setting.default or samples[setting.kind] if name != "lead_seconds" else 30
        for name, setting in DECLARED.items()
        if name != "clock"
    }
    start(world, ", ".join(f"{name} = {json.dumps(value)}" for name, value in wanted.items()))
    assert world.client.settings(world.name).model_dump().items() >= wanted.items()
