from datetime import UTC, datetime

import pytest

from tests.relay.mocks import HANG_UP, twitch_error
from tests.relay.world import NO_ADS

TWITCH = "kind = 'twitch'"
COMMERCIAL = "/helix/channels/commercial"
COOLDOWN = "The broadcaster may not run another commercial until the cooldown period expires."


@pytest.fixture
def live(world):
    world.sign_in("twitch")
    world.twitch.stream(world.name, 500)
    world.schedule = world.twitch.schedules[world.name]
    return world


def test_a_commercial_is_started_and_counted_once(live):
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(1000)
    assert live.twitch.commercials == [(live.name, 60)] * 2
    assert live.statuses() == ["aired"] * 2


@pytest.mark.parametrize(
    "reply",
    [
        twitch_error(400, COOLDOWN),
        twitch_error(429, COOLDOWN),
        (429, {"status": 429, "message": COOLDOWN}),
        (200, {"data": [{"length": 0, "message": "Please try again later", "retry_after": 412}]}),
    ],
)
def test_a_cooldown_books_nothing_returns_the_ad_and_is_not_retried(live, reply):
    live.twitch.script[COMMERCIAL] = [reply]
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(600)
    assert (live.statuses(), len(live.twitch.calls(COMMERCIAL))) == (["failed"], 1)
    assert (live.broadcast().ads_remaining, live.channel().estimated_revenue) == (4, 0)


def test_a_real_rate_limit_is_waited_out(live):
    limits = {"Ratelimit-Remaining": 0, "Ratelimit-Reset": int(live.clock()) + 6}
    live.twitch.script[COMMERCIAL] = [twitch_error(429, "Too Many Requests", **limits)]
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(4)
    assert len(live.twitch.calls(COMMERCIAL)) == 1
    live.wait(4)
    assert (live.statuses(), len(live.twitch.commercials)) == (["aired"], 1)


@pytest.mark.parametrize(
    "reply", [HANG_UP, (502, b"Bad Gateway"), (200, b"{"), (200, {"data": []})]
)
def test_an_unclear_reply_is_never_resent(live, reply):
    live.twitch.script[COMMERCIAL] = [reply]
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(300)
    assert (live.statuses(), len(live.twitch.calls(COMMERCIAL))) == (["claimed"], 1)


def test_a_lost_reply_is_settled_by_twitchs_own_record(live):
    live.twitch.script[COMMERCIAL] = [lambda request: live.twitch.answer(request) and HANG_UP]
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(60)
    assert (live.statuses(), len(live.twitch.commercials)) == (["aired"], 1)


def test_our_ad_that_really_starts_219_seconds_late_moves_the_gap(live):
    due = int(live.clock())
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(220)
    live.schedule["last_ad_at"] = due + 219
    live.wait(60)
    (ad,) = live.ledger()
    assert ad.started_at.timestamp() == due + 219
    assert live.decision().next_eligible_at.timestamp() == due + 219 + 900
    assert live.broadcast().ads_run == 1


@pytest.mark.parametrize(
    "written", [int, str, lambda at: datetime.fromtimestamp(at, UTC).isoformat()]
)
def test_ads_manager_is_kept_clear_of_and_recorded_once_at_its_real_start(live, written):
    due = int(live.clock()) + 400
    live.schedule |= {"next_ad_at": written(due), "last_ad_at": "", "duration": "90"}
    plan = "ads = 4, duration_seconds = 2900, end = 'firm', warmup_seconds = 60"
    for _ in range(2):
        live.relay(live.route(TWITCH, TWITCH, plan))
    live.wait(400 + 220)
    assert (live.ledger(), live.decision().reason) == ([], "hold")
    live.schedule |= {"last_ad_at": written(due + 219), "next_ad_at": written(due + 3600)}
    live.wait(200)
    live.kill_relays()
    live.relay(live.route(TWITCH, TWITCH, plan))
    live.wait(60)
    (ad,) = live.ledger()
    assert (ad.reason, ad.started_at.timestamp(), ad.duration_seconds) == (
        "external",
        due + 219,
        90,
    )
    assert live.decision().next_eligible_at.timestamp() == due + 219 + 900
    assert live.twitch.commercials == []


def test_a_streamers_longer_hold_is_not_shortened(live):
    until = live.client.hold(live.name, 3000).hold_until
    live.schedule["next_ad_at"] = int(live.clock()) + 300
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(200)
    assert live.broadcast().hold_until == until


def test_the_hold_lapses_when_the_scheduled_ad_is_snoozed(live):
    live.schedule["next_ad_at"] = int(live.clock()) + 500
    plan = "ads = 4, duration_seconds = 2900, end = 'firm', warmup_seconds = 60"
    live.relay(live.route(TWITCH, TWITCH, plan))
    live.wait(120)
    assert live.twitch.commercials == []
    live.schedule["next_ad_at"] += 1800
    live.wait(120)
    assert live.statuses() == ["aired"]


@pytest.mark.parametrize("change", [{"next_ad_at": 100}, {"last_ad_at": -100}])
def test_the_schedule_is_read_again_just_before_a_commercial(live, change):
    plan = "ads = 4, duration_seconds = 2800, end = 'firm', warmup_seconds = 0, lead_seconds = 10"
    live.relay(live.route(TWITCH, TWITCH, plan))
    live.wait(5)
    live.schedule |= {key: int(live.clock()) + seconds for key, seconds in change.items()}
    live.wait(10)
    assert (live.statuses(), live.twitch.commercials) == (["failed"], [])


def test_an_unreadable_schedule_fails_the_break_and_is_not_unclear(live):
    live.twitch.script["/helix/channels/ads"] = [(500, {})] * 20
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(25)
    assert (live.statuses(), live.twitch.commercials) == (["failed"], [])


def test_a_manual_break_is_rounded_to_a_length_that_twitch_takes(live):
    relay = live.relay(live.route(TWITCH, TWITCH, NO_ADS))
    live.wait()
    live.client.add_break(live.name, duration_seconds=100)
    relay.catch_up()
    live.wait()
    assert live.twitch.commercials == [(live.name, 90)]


def test_a_dry_run_starts_no_commercial_and_holds_only_its_stand_in(live):
    live.schedule["last_ad_at"] = int(live.clock()) - 10
    live.schedule["next_ad_at"] = int(live.clock()) + 100
    live.relay(live.route(TWITCH, TWITCH), dry_run=True)
    live.wait(60)
    assert live.client.decision(f"dry-run:{live.name}").reason == "hold"
    assert live.twitch.calls(COMMERCIAL) == []
    assert live.name not in [one.channel for one in live.client.channels(search=live.name)]


@pytest.mark.slow
def test_250_channels_take_three_calls_and_a_failed_batch_spares_the_rest(world):
    logins = [f"{world.name}_{number:03}" for number in range(250)]
    for number, login in enumerate(logins):
        world.twitch.stream(login, 1000 + number, f"stream-{number}")
    world.sign_in("twitch", "someone_else")
    world.relay(world.route(TWITCH, plan=NO_ADS, channels=logins))

    def viewers():
        seen = {one.channel: one.viewers for one in world.client.channels(search=world.name)}
        return [seen[login] for login in logins]

    world.wait()
    assert len(world.twitch.calls("/helix/streams")) == 3
    assert viewers() == list(range(1000, 1250))
    world.twitch.script["/helix/streams"] = [(503, {})]
    world.wait(30)
    assert viewers() == [None] * 100 + list(range(1100, 1250))


def test_a_revoked_channel_stalls_no_other_and_recovers_on_sign_in(live, caplog):
    revoked = f"a{live.name}"
    live.sign_in("twitch", revoked)
    live.twitch.stream(revoked, 70)
    live.twitch.revoke(revoked)
    live.relay(live.route(TWITCH, TWITCH, channels=[revoked, live.name]))
    live.wait(600)
    assert live.twitch.commercials == [(live.name, 60)]
    assert [ad.status for ad in live.ledger(revoked)] == ["failed"]
    assert len(live.twitch.refreshes()) == 1
    assert "run `midroll login twitch" in caplog.text
    live.sign_in("twitch", revoked)
    live.wait(330)
    assert (revoked, 60) in live.twitch.commercials


def test_tokens_are_validated_at_the_start_and_hourly_even_when_offline(world):
    world.sign_in("twitch")
    world.relay(world.route(f"{TWITCH}, poll_seconds = 900", TWITCH))
    world.wait(7200)
    assert len(world.twitch.calls("/oauth2/validate")) == 3


def test_a_channel_that_is_no_affiliate_is_told_at_once_and_books_nothing(live, caplog):
    live.twitch.broadcaster_type = ""
    live.twitch.live.clear()
    live.relay(live.route(TWITCH, TWITCH))
    live.wait(10)
    assert "affiliates and partners" in caplog.text
    assert "affiliates and partners" in live.state().last_error
    live.twitch.stream(live.name, 500)
    live.wait(60)
    assert (live.statuses(), live.twitch.commercials) == (["failed"], [])
    assert (live.state().state, live.channel().estimated_revenue) == ("failing", 0)
    live.twitch.broadcaster_type = "affiliate"
    live.wait(900)
    assert (live.statuses(), live.state().state) == (["failed", "aired"], "live")


@pytest.mark.parametrize("running", [False, True])
def test_a_renamed_channel_is_followed_and_keeps_its_name_in_midroll(world, running, caplog):
    world.sign_in("twitch")
    if running:
        world.relay(world.route(TWITCH, TWITCH))
        world.wait(60)
    world.twitch.renamed[world.name] = "new_name"
    world.twitch.stream("new_name", 500)
    if not running:
        world.relay(world.route(TWITCH, TWITCH))
    world.wait(660 if running else 30)
    assert (world.statuses(), world.twitch.commercials) == (["aired"], [(world.name, 60)])
    assert caplog.text.count("Twitch now calls this channel new_name") == 1


def test_a_renamed_channel_that_is_only_counted_is_not_mixed_up_with_its_names_next_owner(world):
    world.sign_in("twitch", "someone_else")
    world.relay(world.route(TWITCH, plan=NO_ADS))
    world.wait(60)
    world.twitch.renamed[world.name] = "new_name"
    world.wait(600)
    world.twitch.stream("new_name", 500)
    world.twitch.stream(world.name, 3)
    world.wait(30)
    assert world.counts() == {500}


def test_a_login_that_twitch_does_not_know_is_said_not_taken_for_offline(world, caplog):
    world.sign_in("twitch", "someone_else")
    world.twitch.unregistered.add(world.name)
    world.relay(world.route(TWITCH, plan=NO_ADS))
    world.wait(100)
    assert caplog.text.count("correct `channels`") == 1
    assert world.state().state == "failing"
