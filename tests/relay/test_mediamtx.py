"""Both MediaMTX recipes, as shipped, on the real program."""

import httpx
import pytest

from tests.relay.programs import listening, running, start_prometheus
from tests.relay.world import routes_of
from tests.support.tools import free_port, system_tool, wait_until

pytestmark = pytest.mark.usefixtures("variables")
FILLER = """
  filler:
    alwaysAvailable: true
    alwaysAvailableTracks: [{codec: MPEG4Audio, sampleRate: 44100, channelCount: 2}]
"""


class MediaMtx:
    def __init__(self, stack, folder, paths=""):
        self._stack, self._folder = stack, folder
        api, self.metrics, self._rtmp = (f"127.0.0.1:{free_port()}" for _ in range(3))
        self.url = f"http://{api}"
        (folder / "mediamtx.yml").write_text(
            f"api: true\napiAddress: {api}\nmetrics: true\nmetricsAddress: {self.metrics}\n"
            f"rtmpAddress: {self._rtmp}\nrtsp: false\nhls: false\nwebrtc: false\nsrt: false\n"
            f"readTimeout: 60s\npaths:\n  all_others:{paths}"
        )
        command = [system_tool("mediamtx"), folder / "mediamtx.yml"]
        stack.enter_context(running(command, folder / "mediamtx.log"))
        wait_until(lambda: listening(httpx.URL(self.url).port))

    def publish(self, path):
        tone = ["-re", "-f", "lavfi", "-i", "sine", "-ac", "2", "-c:a", "aac", "-f", "flv"]
        publisher = self._ffmpeg(*tone, f"rtmp://{self._rtmp}/{path}")
        wait_until(lambda: self._path(path).get("source"), 60)
        return publisher

    def watch(self, path, viewers):
        for _ in range(viewers):
            self._ffmpeg("-i", f"rtmp://{self._rtmp}/{path}", "-c", "copy", "-f", "null", "-")
        wait_until(lambda: len(self._path(path)["readers"]) == viewers, 60)

    def _path(self, path):
        return httpx.get(f"{self.url}/v3/paths/get/{path}").json()

    def _ffmpeg(self, *arguments):
        command = [system_tool("ffmpeg"), "-nostdin", *arguments]
        return self._stack.enter_context(running(command, self._folder / "ffmpeg.log"))


def counts(world, routes):
    return {name: sighting.viewers for name, sighting in world.poll(routes).items()}


def test_the_api_recipe_counts_readers_of_paths_that_have_a_publisher(world, stack):
    server = MediaMtx(stack, world.folder, FILLER)
    routes = routes_of("mediamtx", server.url, world.receiver.url)
    server.watch("filler", 1)
    assert counts(world, routes) == {}
    server.publish("filler")
    publisher = server.publish("live/cam")
    server.watch("live/cam", 2)
    assert counts(world, routes) == {"filler": 1, "live:cam": 2}
    publisher.kill()
    wait_until(lambda: counts(world, routes) == {"filler": 1})


def test_the_prometheus_recipe_ends_a_broadcast_when_the_server_falls_idle(world, stack, caplog):
    server = MediaMtx(stack, world.folder)
    prometheus = start_prometheus(stack, world.folder, server.metrics)
    routes = routes_of("prometheus", prometheus, world.receiver.url)
    assert counts(world, routes) == {}
    publisher = server.publish(world.name)
    server.watch(world.name, 2)
    wait_until(lambda: counts(world, routes) == {world.name: 2})
    world.relay(routes)
    world.wait()
    assert (world.channel().status, world.channel().viewers) == ("live", 2)
    publisher.kill()
    wait_until(lambda: counts(world, routes) == {})
    world.wait(360)
    assert world.channel().status == "ended"
    assert "ERROR" not in caplog.text
