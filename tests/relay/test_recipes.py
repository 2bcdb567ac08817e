"""The example configs, as shipped, with only their addresses changed to local servers."""

import json

import pytest

from midroll.relay.config import load_config
from midroll.relay.outside import CallError
from midroll.relay.sources import Sighting
from tests.relay.programs import start_prometheus
from tests.relay.world import EXAMPLES, routes_of

pytestmark = pytest.mark.usefixtures("variables")

RELAY_EXAMPLES = sorted(set(EXAMPLES.glob("*.toml")) - {EXAMPLES / "insert.toml"})


@pytest.mark.parametrize("path", RELAY_EXAMPLES, ids=lambda path: path.stem)
def test_each_example_puts_its_channels_on_autopilot(world, path):
    (route,) = load_config(path).routes
    assert not route.broadcast
    for channel in [None, *route.settings_for]:
        settings = world.client.replace_settings(world.name, **route.channel_settings(channel))
        assert (settings.autopilot, settings.warnings) == (True, [])


@pytest.mark.parametrize(
    ("page", "trap"),
    [
        ("docs/youtube.md", "cue point) | 50"),
        ("docs/twitch.md", "refresh token lasts 30 days"),
        ("examples/srs.toml", "--ad-insertion-mode dynamic"),
    ],
)
def test_a_trap_that_no_mock_can_show_is_written_down(page, trap):
    assert trap in (EXAMPLES.parent / page).read_text()


def mount(path, listeners):
    started = {"stream_start_iso8601": "2026-03-01T20:00:00+0000"}
    return {"listenurl": f"http://radio.test:8000/{path}", "listeners": listeners, **started}


def srs_stream(name, clients, active=True, app="live"):
    return {"name": name, "app": app, "clients": clients, "publish": {"active": active}}


IDLE_MOUNT = {"listenurl": "http://radio.test:8000/idle", "listeners": 0}
READERS = [{"type": "rtspSession", "id": "1"}, {"type": "webRTCSession", "id": "2"}]
PATHS = [
    {"name": "live/cam", "ready": True, "readers": READERS},
    {"name": "empty", "ready": True, "readers": []},
    {"name": "idle", "ready": False, "readers": []},
    {"name": "filler", "ready": True, "online": False, "readers": READERS},
]


@pytest.mark.parametrize(
    ("example", "reply", "expected"),
    [
        ("icecast", {"icestats": {}}, {}),
        ("icecast", {"icestats": {"source": mount("a.mp3", 3)}}, {"a.mp3": 3}),
        (
            "icecast",
            {"icestats": {"source": [mount("a", 0), mount("b/c", 9), IDLE_MOUNT]}},
            {"a": 0, "b:c": 9},
        ),
        ("owncast", {"online": True, "viewerCount": 12}, {"owncast": 12}),
        ("owncast", {"online": True}, {"owncast": None}),
        ("owncast", {"online": False, "viewerCount": 412}, {}),
        ("mediamtx", {"pageCount": 1, "items": PATHS}, {"live:cam": 2, "empty": 0}),
        (
            "srs",
            {"streams": [srs_stream("livestream", 71), srs_stream("livestream", 5, app="test")]},
            {"livestream": 70},
        ),
        ("srs", {"streams": [srs_stream("livestream", 3, active=False)]}, {}),
        ("srs", {"streams": [srs_stream("livestream", 3)] * 2}, {"livestream": None}),
    ],
)
def test_a_recipe_reads_its_servers_reply(world, example, reply, expected):
    world.source.usual = 200, reply
    found = world.poll(routes_of(example, world.source.url, world.receiver.url))
    assert {name: sighting.viewers for name, sighting in found.items()} == expected


@pytest.mark.parametrize("title", ["-", " - ", "1.", ".5", "-0.5", '"a\\": -, b"'])
def test_a_title_that_icecast_leaves_unquoted_spoils_no_count(world, title):
    reply = json.dumps({"icestats": {"source": {"title": None} | mount("a", 30)}})
    world.source.usual = 200, reply.replace("null", title).encode()
    assert world.poll(routes_of("icecast", world.source.url, world.receiver.url))["a"].viewers == 30


def delivered(world, example, reply, channel):
    world.source.usual = 200, reply
    relay = world.relay(routes_of(example, world.source.url, world.receiver.url))
    world.wait()
    ad = world.client.add_break(channel)
    relay.catch_up()
    world.wait()
    (call,) = world.receiver.requests
    return ad, call


def test_the_srs_example_calls_the_ad_proxy_in_seconds(world):
    _, call = delivered(world, "srs", {"streams": [srs_stream("livestream", 9)]}, "livestream")
    assert (call.method, call.target) == ("GET", "/command?in=0&dur=60&pod=2")


def test_the_mediamtx_example_posts_its_cue_in_milliseconds(world):
    ad, call = delivered(world, "mediamtx", {"items": PATHS}, "live:cam")
    assert call.path == "/channels/live%3Acam/splice"
    assert call.headers["authorization"] == "Bearer value"
    assert call.json == {"id": ad.id, "milliseconds": 60_000, "cue": ad.cue.scte35_base64}


MEDIAMTX_METRICS = b"""\
paths{name="live/cam",state="ready"} 1
paths{name="empty",state="ready"} 1
paths{name="idle",state="notReady"} 1
paths_readers{name="live/cam",state="ready",readerType="hlsSession"} 30
paths_readers{name="live/cam",state="ready",readerType="webRTCSession"} 12
paths_readers{name="idle",state="notReady",readerType="hlsSession"} 412
"""


@pytest.fixture
def prometheus(world, stack):
    world.source.usual = 200, MEDIAMTX_METRICS, {"Content-Type": "text/plain; version=0.0.4"}
    return start_prometheus(stack, world.folder, world.source.url.removeprefix("http://"))


def test_counts_from_a_real_prometheus(world, prometheus):
    def query(text, label="name"):
        source = f"kind = 'prometheus', url = '{prometheus}', query = '{text}'"
        return world.poll(world.route(source + (f", channel_label = '{label}'" if label else "")))

    found = world.poll(routes_of("prometheus", prometheus, world.receiver.url))
    assert found == {"live:cam": Sighting(True, 42), "empty": Sighting(True, None)}
    assert query("sum(paths_readers)", None) == {world.name: Sighting(True, 454)}
    assert query("0/0", None) == {world.name: Sighting(True, None)}
    assert query("no_such_metric") == {}
    assert "sum by" in query("paths_readers")["live:cam"].problem
    for text, cause in [("sum(", "parse error"), ("paths[1m]", "range"), ("up", "no label")]:
        with pytest.raises(CallError, match=cause):
            query(text)
