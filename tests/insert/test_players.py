"""Real players on real origins, judged by the frames that they show."""

from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from tests.insert import origins
from tests.insert.inserter import Viewer, inserting
from tests.insert.players import BrowserPlayer, FfmpegPlayer
from tests.support.tools import system_tool, wait_until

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
    browser, channel, ads, live, tmp_path, start, mode, kinds
):
    with ExitStack() as stack:
        url = stack.enter_context(start(live))
        inserter = stack.enter_context(inserting(tmp_path, url, "--ads", ads, *channel.flags))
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


def check_in_step(reader):
    wait_until(lambda: len(reader.seen()) == len(reader.heard()) == len(THROUGH_A_BREAK))
    (colours, seen_at), (tones, heard_at) = (
        zip(*changes, strict=True) for changes in (reader.seen(), reader.heard())
    )
    assert list(colours) == list(tones) == THROUGH_A_BREAK
    assert heard_at[1:] == pytest.approx(seen_at[1:], abs=0.15)
    assert np.diff(seen_at)[1:] == pytest.approx([3, 2.4], abs=0.2)
