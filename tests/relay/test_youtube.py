import pytest

from tests.relay.mocks import HANG_UP, google_error
from tests.relay.world import NO_ADS

YOUTUBE = "kind = 'youtube'"
CUEPOINT = "/v3/liveBroadcasts/cuepoint"


@pytest.fixture
def live(world):
    world.sign_in("youtube")
    world.youtube.stream(world.name, 500, "show")
    return world


def test_a_broadcast_is_found_counted_cued_and_ended(live):
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait(120)
    assert (live.broadcast().id, live.decision().viewers) == ("show", 500)
    assert live.youtube.cuepoints == [("show", {"cueType": "cueTypeAd", "durationSecs": 60})]
    assert live.statuses() == ["aired"]
    assert len(live.youtube.calls("/v3/liveBroadcasts")) == 1
    live.youtube.end(live.name)
    live.wait(420)
    assert live.channel().status == "ended"


def test_a_restart_under_a_new_video_keeps_the_budget_and_cues_the_new_one(live):
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait()
    live.youtube.end(live.name)
    live.wait(90)
    live.youtube.stream(live.name, 500, "again")
    live.wait(900)
    assert [video for video, _ in live.youtube.cuepoints] == ["show", "again"]
    assert (live.broadcast().id, live.broadcast().ads_run) == ("show", 2)


def test_a_hidden_count_is_unknown(live):
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait()
    live.youtube.stream(live.name, None, "show")
    live.wait(1000)
    assert (live.decision().reason, len(live.youtube.cuepoints)) == ("unknown_count", 1)


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        (google_error(403, "forbidden"), "failed"),
        (google_error(403, "quotaExceeded"), "failed"),
        (google_error(500, "backendError"), "claimed"),
        (HANG_UP, "claimed"),
    ],
)
def test_a_cue_point_is_sent_once_whatever_the_reply(live, reply, status):
    live.youtube.script[CUEPOINT] = [reply]
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait(120)
    assert (live.statuses(), len(live.youtube.calls(CUEPOINT))) == ([status], 1)


def test_an_expired_token_is_refreshed_again_and_again(live):
    live.relay(live.route(YOUTUBE, plan=NO_ADS))
    for viewers in (600, 700):
        live.youtube.access.clear()
        live.youtube.stream(live.name, viewers, "show")
        live.wait(60)
        assert live.decision().viewers == viewers
    assert len(live.youtube.refreshes()) == 2


def test_a_spent_quota_is_a_visible_error_and_slower_polling_not_zeros(live, caplog):
    live.relay(live.route(YOUTUBE, plan=NO_ADS))
    live.wait(60)
    live.youtube.quota_left, before = 0, len(live.youtube.requests)
    live.wait(1000)
    assert len(live.youtube.requests) - before == 2
    assert any(r.levelname == "ERROR" and "quota" in r.getMessage() for r in caplog.records)
    assert (live.decision().viewers, live.counts()) == (None, {500})
    live.youtube.quota_left = 10_000
    live.wait(900)
    assert live.decision().viewers == 500


@pytest.mark.slow
def test_120_channels_are_polled_in_fifties_and_within_the_quota(world):
    names = [f"{world.name}-{number}" for number in range(120)]
    world.sign_in("youtube", *names)
    for name in names[:110]:
        world.youtube.stream(name, 40)
    world.relay(world.route(YOUTUBE, plan=NO_ADS, channels=names))
    world.wait()
    assert len(world.youtube.calls("/v3/videos")) == 3
    assert [one.viewers for one in world.client.channels(search=world.name)] == [40] * 110
    before = world.youtube.quota_left
    world.wait(3600)
    assert 0 < (before - world.youtube.quota_left) * 24 <= 7_000


def cued(world):
    return [video for video, _ in world.youtube.cuepoints]


@pytest.mark.parametrize(("lingering", "within_seconds"), [(None, 60), (3, 300)])
def test_a_new_video_is_followed_though_the_old_one_stays_live(
    live, lingering, within_seconds, caplog
):
    live.youtube.stream(live.name, lingering, "show")
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait(30)
    live.youtube.stream(live.name, 900, "new")
    live.wait(within_seconds)
    assert live.decision().viewers == 900
    assert "moving to the broadcast new" in caplog.text
    live.wait(900)
    assert cued(live)[-1] == "new"


@pytest.mark.parametrize("sizes", [(12, 4000), (4000, 12)])
def test_of_two_broadcasts_the_larger_gets_the_cues(live, sizes, caplog):
    for video, viewers in zip(("show", "second"), sizes, strict=True):
        live.youtube.stream(live.name, viewers, video)
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait(1000)
    assert cued(live) == ["show" if sizes[0] == 4000 else "second"] * 2
    assert live.counts() == {4000}
    assert caplog.text.count("has 2 broadcasts at once") == 1


def test_a_route_with_only_a_sink_cues_the_larger_too(live):
    live.youtube.stream(live.name, 4000, "second")
    live.client.tick(live.name, 4000)
    live.client.add_break(live.name)
    live.relay(live.route(sink=YOUTUBE))
    live.wait()
    assert cued(live) == ["second"]


def test_two_broadcasts_of_about_one_size_do_not_take_turns(live):
    live.youtube.stream(live.name, 490, "second")
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait()
    live.youtube.stream(live.name, 520, "second")
    live.wait(700)
    assert live.counts() == {500}


@pytest.mark.parametrize("reason", ["userRequestsExceedRateLimit", "rateLimitExceeded"])
def test_a_rate_limit_is_waited_out(live, reason):
    live.youtube.script[CUEPOINT] = [google_error(403, reason)] * 2
    live.relay(live.route(YOUTUBE, YOUTUBE))
    live.wait(20)
    assert (live.statuses(), cued(live)) == (["aired"], ["show"])
