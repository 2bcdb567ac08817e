"""The first release's client and example configs, frozen, against today's service and relay."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.relay.world import Clock, routes_of, service_on

RELEASED = Path(__file__).parents[1] / "formats" / "v1"
MOUNT = {"listenurl": "http://radio.test/a.mp3", "listeners": 70, "stream_start_iso8601": "x"}
SERIES = [{"metric": {"name": "cam"}, "value": [0, "70"]}]
SRS_STREAM = {"name": "livestream", "app": "live", "clients": 71, "publish": {"active": True}}
STREAMS = {
    "icecast": ("a.mp3", {"icestats": {"source": MOUNT}}),
    "mediamtx": ("path", {"items": [{"name": "path", "ready": True, "readers": [{}] * 70}]}),
    "owncast": ("owncast", {"online": True, "viewerCount": 70}),
    "prometheus": ("cam", {"data": {"resultType": "vector", "result": SERIES}}),
    "srs": ("livestream", {"streams": [SRS_STREAM]}),
    "twitch": ("your_login", None),
    "youtube": ("my-channel", None),
}
PROGRAM = """
import sys
import midroll.client
from midroll.client import ApiError, Client, Tick

assert "formats" in midroll.client.__file__
with Client(sys.argv[1]) as client:
    events = client.events(channel="released")
    assert next(events).kind == "ready"
    assert client.plan_broadcast("released", ads=4, duration_seconds=7200).ads_remaining == 4
    assert client.tick("released", 1234).reason == "warmup"
    good, bad = client.ticks([Tick("released", 5), Tick("released", -7)], explain=True)
    assert good.belief and bad.field == "viewers"
    assert client.edit_broadcast("released", cpm=7).cpm == 7
    assert client.hold("released", 60).hold_until
    client.lift_hold("released")
    ad = client.add_break("released", idempotency_key="one")
    assert client.decision("released").break_ == ad
    assert next(one for one in events if one.break_).break_.id == ad.id
    client.update_break("released", ad.id, "claimed")
    assert client.update_break("released", ad.id, "aired", revenue=2).revenue == 2
    assert [one.status for one in client.breaks("released")] == ["aired"]
    assert client.broadcast("released").ads_run == 1
    assert next(client.history("released")).viewers == 1234
    assert "default" in [one.name for one in client.policies()]
    assert client.load_policy("released", client.policy("default")).name == "released"
    client.end_broadcast("released")
    assert client.tick("released-unplanned", 5).action == "continue"
    assert client.broadcast("released-unplanned").ads >= 0
    assert [one.status for one in client.channels(search="released")] == ["ended", "live"]
"""


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "autopilot"])
def clocked_service(request, tmp_path_factory):
    clock, folder = Clock(), tmp_path_factory.mktemp("redis")
    with service_on(clock, folder, defaults={"autopilot": request.param}) as url:
        yield clock, url


def test_the_released_client_works(world):
    env = os.environ | {"PYTHONPATH": str(RELEASED / "python")}
    command = [sys.executable, "-B", "-c", PROGRAM, world.service_url]
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr


@pytest.mark.usefixtures("variables")
@pytest.mark.parametrize("example", sorted(path.stem for path in RELEASED.glob("examples/*.toml")))
def test_a_released_example_keeps_its_plan_and_runs_its_ads(world, example):
    world.name, reply = STREAMS[example]
    if reply:
        world.source.usual = 200, reply
    else:
        world.sign_in(example)
        getattr(world, example).stream(world.name, 70)
    routes = routes_of(example, world.source.url, world.receiver.url, RELEASED / "examples")
    relay = world.relay(routes)
    world.wait()
    plan = tomllib.loads(routes)["routes"][0]["broadcast"]
    assert world.broadcast().model_dump().items() >= plan.items()
    assert world.decision().viewers == 70
    world.client.add_break(world.name)
    relay.catch_up()
    world.wait()
    assert world.statuses() == ["aired"]
