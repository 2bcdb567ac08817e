"""Real players on real origins, judged by the frames that they show."""

import signal
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from tests.insert import origins
from tests.insert.inserter import Viewer, inserting
from tests.insert.players import BrowserPlayer, FfmpegPlayer
from tests.support.tools import free_port, system_tool, wait_until

pytestmark = pytest.mark.slow

STALL_SECONDS = 1.5
THROUGH_A_BREAK = ["blue", "red", "green", "blue"]
ALL = ["hls.js", "video.js", "ffmpeg"]
CASES = {
    "ffmpeg-two-sizes": (origins.ffmpeg_two_sizes, "stitch", ALL),
    "ffmpeg-separate-sound": (origins.ffmpeg_separate_sound, "stitch", ALL),
    "ffmpeg-fmp4-undated": (origins.ffmpeg_fmp4, "interstitial", ["hls.js"]),
    "nginx-rtmp": (origins.nginx_rtmp, "stitch", ALL),
    "mediamtx-ts": (partial(origins.mediamtx, variant="mpegts"), "stitch", ALL),
    "mediamtx-low-latency": (origins.mediamtx, "interstitial", ["hls.js"]),
    "mediamtx-passed-through": (origins.mediamtx, "interstitial", ["hls.js"]),
}


@pytest.fixture(scope="module")
def browser():
    path = system_tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def until_playable(inserter):
    inserter.says(r"(?s)is ready.*is ready")
    viewer = Viewer(inserter)
    wait_until(lambda: viewer.reload().text.count("#EXTINF") - viewer.text.count("-GAP") >= 3)


@pytest.mark.parametrize(("start", "mode", "kinds"), CASES.values(), ids=CASES)
def test_the_picture_goes_to_the_ads_and_back(
    request, browser, channel, ads, live, tmp_path, start, mode, kinds
):
    with ExitStack() as stack:
        url = stack.enter_context(start(live))
        flags = channel.flags + ["--pass-through"] * ("passed-through" in request.node.name)
        inserter = stack.enter_context(inserting(tmp_path, url, "--ads", ads, *flags))
        inserter.says(f"The mode is {mode}, because")
        until_playable(inserter)
        players = [BrowserPlayer(browser, kind, inserter) for kind in kinds if kind != "ffmpeg"]
        for player in players:
            stack.callback(player.page.close)
            stack.callback(lambda it=player: print(it.kind, it.scenes(), it.longest_freeze()))
        reader = FfmpegPlayer(tmp_path) if "ffmpeg" in kinds else None
        if reader:
            stack.enter_context(reader.reading(inserter.index))
            wait_until(reader.sound.exists, 60)
        wait_until(lambda: all(player.frames() for player in players), 60)

        break_id = channel.run_break(6)
        wait_until(lambda: all(player.is_back() for player in players), 60)
        for player in players:
            assert [colour for colour, _ in player.scenes()] == THROUGH_A_BREAK, player.kind
            assert player.longest_freeze() < STALL_SECONDS, player.kind
        if reader:
            check_in_step(reader)
        wait_until(lambda: channel.outcome(break_id)["impressions"] == len(kinds))


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL], ids=["clean", "killed"])
def test_the_page_says_that_the_encoder_is_gone_and_comes_back_by_itself(
    browser, channel, live, tmp_path, stop
):
    with ExitStack() as stack:
        url = f"{stack.enter_context(origins.web_server(live)).url}/live.m3u8"
        first = stack.enter_context(origins.encoder(*origins.hls_output(), cwd=live))
        inserter = stack.enter_context(
            inserting(tmp_path, url, "--mode", "markers", *channel.flags)
        )
        player = BrowserPlayer(browser, "hls.js", inserter)
        stack.callback(player.page.close)
        wait_until(player.is_moving, 60)

        first.send_signal(stop)
        back_at = time.monotonic() + 15
        said = "has stopped" if stop == signal.SIGTERM else "is interrupted"
        wait_until(lambda: said in player.notice())
        time.sleep(max(back_at - time.monotonic(), 0))
        stack.enter_context(origins.encoder(*origins.hls_output(), colour="green", cwd=live))
        wait_until(lambda: player.is_moving() and player.scenes()[-1][0] == "green", 60)
        assert not player.notice()


def test_the_page_outlasts_a_restart_of_insert_and_keeps_its_token_over_a_reload(
    browser, channel, live, tmp_path
):
    with origins.from_ffmpeg(live) as url, ExitStack() as stack:
        arguments = url, "--mode", "markers", *channel.flags, "--port", free_port()
        with inserting(tmp_path, *arguments) as inserter:
            player, asked = BrowserPlayer(browser, "hls.js", inserter), []
            stack.callback(player.page.close)
            player.page.on("request", lambda request: asked.append(request.url))
            wait_until(player.is_moving, 60)
        wait_until(lambda: "cannot be reached" in player.notice())
        with inserting(tmp_path, *arguments):
            wait_until(player.is_moving, 60)
            with player.page.expect_request("**/main0.m3u8"):
                player.page.goto("about:blank")
                player.page.go_back()
            with player.page.expect_request("**/main0.m3u8"):
                player.page.reload()
    assert len({url for url in asked if url.endswith("main0.m3u8")}) == 1


def check_in_step(reader):
    wait_until(lambda: len(reader.seen()) == len(reader.heard()) == len(THROUGH_A_BREAK))
    (colours, seen_at), (tones, heard_at) = (
        zip(*changes, strict=True) for changes in (reader.seen(), reader.heard())
    )
    assert list(colours) == list(tones) == THROUGH_A_BREAK
    assert heard_at[1:] == pytest.approx(seen_at[1:], abs=0.15)
    assert np.diff(seen_at)[1:] == pytest.approx([3, 2.4], abs=0.2)
