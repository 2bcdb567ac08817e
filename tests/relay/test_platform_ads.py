"""Ads that the platform runs by itself: Twitch's Ads Manager, and YouTube's automatic ones."""

import pytest

from midroll.relay.check import check

TWITCH, YOUTUBE = "kind = 'twitch'", "kind = 'youtube'"
AUTOMATIC = {"cuepointSchedule": {"enabled": True, "repeatIntervalSecs": 720}}


def twitch_route(world, pace, more=""):
    settings = f"autopilot = true, ads_per_hour = {pace}, warmup_seconds = 0{more}"
    return world.route(f"{TWITCH}, poll_seconds = 120", TWITCH, plan=None, settings=settings)


@pytest.fixture
def live(world):
    world.sign_in("twitch")
    world.twitch.stream(world.name, 500)
    return world


def schedule(world, minutes, last_known=True):
    """Ads Manager has just run a break, and keeps to three minutes an hour."""
    now = int(world.clock())
    world.twitch.schedules[world.name] |= {
        "last_ad_at": now if last_known else 0,
        "next_ad_at": now + minutes * 60,
        "duration": 3 * minutes,
    }


def finding(world, routes, **options):
    found = list(check(world.connect(routes), **options))
    assert all(one.ok for one in found), found
    return found[-1]


@pytest.mark.parametrize("with_service", [True, False])
@pytest.mark.parametrize("last_known", [True, False])
@pytest.mark.parametrize(
    ("minutes", "pace", "advice"),
    [
        (30, 2, "raise the pace to 3, or have Ads Manager run longer breaks less often"),
        (30, 1, "raise the pace to 3."),
        (60, 1, "raise the pace to 2."),
        (20, 4, "needs 26 between two to place an ad. To make room, have Ads Manager run longer"),
        (30, 3, None),
        (60, 2, None),
    ],
)
def test_a_check_says_what_to_change(live, minutes, pace, advice, last_known, with_service):
    schedule(live, minutes, last_known)
    found = finding(live, twitch_route(live, pace), with_service=with_service)
    assert [advice in warning for warning in found.warnings] == [True] * bool(advice)
    assert f"every {minutes} minutes" in found.detail + "".join(found.warnings)


def test_a_check_while_offline_says_what_it_cannot_see(live):
    found = finding(live, twitch_route(live, 2))
    assert ("only while you are live" in found.detail, found.warnings) == (True, [])


@pytest.mark.parametrize(("plan", "warned"), [("ads = 2", True), ("ads = 0", False)])
def test_a_check_goes_by_a_plans_budget(live, plan, warned):
    schedule(live, 30)
    assert bool(finding(live, live.route(TWITCH, TWITCH, plan)).warnings) == warned


def test_a_starved_channel_is_troubled_at_once_until_its_pace_is_raised(live, caplog):
    schedule(live, 30)
    live.relay(twitch_route(live, 2))
    live.wait(60)
    relay = live.channel().relay
    assert (relay.state, "uses up your pace of 2" in relay.last_error) == ("failing", True)
    assert caplog.text.count("uses up your pace") == 1
    assert live.name in [one.channel for one in live.client.channels(troubled=True)]
    live.client.edit_settings(live.name, ads_per_hour=3)
    live.wait(60)
    assert live.state().state == "live"
    assert not finding(live, twitch_route(live, 2)).warnings  # the console's edit is in force


def test_the_advised_pace_gets_ads_and_they_are_not_taken_for_the_schedules(live):
    routes = twitch_route(live, 3, ", bank_hours = 0.5")
    for _ in range(3):
        schedule(live, 30)
        for _ in range(3):
            live.kill_relays()
            live.relay(routes)
            live.wait(600)
            assert live.state().last_error is None
    assert live.twitch.commercials


def test_a_schedule_that_began_unseen_is_known_after_its_first_ad_and_a_snooze(live):
    schedule(live, 10, last_known=False)
    live.relay(twitch_route(live, 2))
    live.wait(600)
    assert live.state().state == "live"
    schedule(live, 30)
    live.wait(60)
    live.twitch.schedules[live.name]["next_ad_at"] += 300
    live.wait(60)
    assert "every 30 minutes" in live.state().last_error
    assert live.state().state == "failing"
    live.twitch.live.clear()
    live.wait(200)
    assert live.state().state == "offline"


def test_a_channel_in_shadow_is_not_said_to_be_starved(live):
    schedule(live, 30)
    live.relay(twitch_route(live, 2, ", shadow = true"))
    live.wait(60)
    assert live.state().state == "live"


@pytest.mark.parametrize("listed_as", ["active", "upcoming"])
@pytest.mark.parametrize(
    ("details", "words"),
    [
        (AUTOMATIC, "automatic ads are on for the broadcast show"),
        ({"adsMonetizationStatus": "off"}, "Ads are off"),
        ({"cuepointSchedule": {"enabled": False}}, None),
        (None, None),
    ],
)
def test_a_check_reads_youtubes_own_ad_settings(world, listed_as, details, words):
    world.sign_in("youtube")
    getattr(world.youtube, listed_as)[world.name].append("show")
    world.youtube.monetization = details
    found = finding(world, world.route(sink=YOUTUBE))
    assert [words in warning for warning in found.warnings] == [True] * bool(words)


def test_a_running_relay_warns_once_of_youtubes_own_ads(world, caplog):
    world.sign_in("youtube")
    world.youtube.stream(world.name, 500)
    world.youtube.monetization = AUTOMATIC
    world.relay(world.route(YOUTUBE, YOUTUBE))
    world.wait(700)
    assert caplog.text.count("automatic ads are on") == 1
