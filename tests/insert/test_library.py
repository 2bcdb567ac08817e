"""The folder of ads, packaged by a real ffmpeg."""

import asyncio
import os
import re
import subprocess

import pytest

from midroll.insert.encodings import Audio, Encoding, Ladder, Video, measure
from midroll.insert.library import Library
from midroll.insert.log import ChannelLog
from midroll.insert.packaging import LOUDNESS_LUFS, within
from tests.insert.media import ffmpeg, make_clip

pytestmark = pytest.mark.slow

SMALL = Video("h264", 96, 54, "15", "Constrained Baseline", pid=481, level=11)
MUXED = Encoding(SMALL, Audio("aac", 48000, 1, pid=482), 200_000, pmt_pid=480)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "ads").mkdir()
    return tmp_path / "ads"


@pytest.fixture
def library(folder, tmp_path):
    return Library(folder, tmp_path / "cache", ChannelLog("news"), asyncio.Lock())


def stocked(library, **encodings):
    for path in library.folder.rglob("*"):
        os.utime(path, (0, 0))  # copied long ago
    ladder = Ladder(encodings or {"main0": MUXED}, 2)
    asyncio.run(library.refresh(ladder))
    return {clip.name: clip for clip in library.clips(ladder)}


def test_each_segment_matches_its_rendition(library, folder):
    make_clip(folder / "a b:%d.mp4", "red", 5)
    picture = Encoding(
        Video("h264", 64, 64, "30000/1001", "Main", pid=17, level=20), None, 90_000, 4096
    )
    encodings = {
        "main0": MUXED,
        "main1": picture,
        "audio0": Encoding(None, Audio(pid=256), 90_000, 4096),
    }
    (clip,) = stocked(library, **encodings).values()
    assert clip.durations == pytest.approx([5 / 3] * 3, abs=0.001)
    for name, wanted in encodings.items():
        for index in (0, 2):
            segment = (library.cache / clip.key / f"{name}-{index}.ts").read_bytes()
            assert asyncio.run(measure(segment, 1)).same_format(wanted), name


def test_loud_and_quiet_clips_come_out_alike_and_a_mute_one_gets_silence(library, folder):
    make_clip(folder / "loud.mp4", "red", 2, volume=7)
    make_clip(folder / "quiet.mp4", "red", 2, volume=0.1)
    make_clip(folder / "mute.mp4", "red", 2, "-an")
    levels = {}
    for name, clip in stocked(library).items():
        segment = library.cache / clip.key / "main0-0.ts"
        command = ffmpeg(
            "-v", "info", "-i", segment, "-map", "a", "-af", "ebur128", "-f", "null", "-"
        )
        log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        levels[name] = float(re.findall(r"I:\s+(\S+) LUFS", log)[-1])
    expected = {"loud.mp4": LOUDNESS_LUFS, "quiet.mp4": LOUDNESS_LUFS, "mute.mp4": -70}
    assert levels == pytest.approx(expected, abs=1)


def test_each_unusable_file_is_named_once_and_skipped(library, folder, caplog):
    whole = make_clip(folder / "good.mp4", "red", 4, "-movflags", "faststart").read_bytes()
    (folder / "half.mp4").write_bytes(whole[: len(whole) // 2])
    (folder / "empty.mp4").touch()
    (folder / "notes.txt").write_text("Invoice the sponsor.\n" * 100)
    (folder / "list.mp4").write_text("ffconcat version 1.0\nfile good.mp4\n")
    (folder / ".hidden").touch()
    make_clip(folder / "jingle.m4a", "red", 1, "-vn")
    assert stocked(library).keys() == stocked(library).keys() == {"good.mp4"}
    named = dict(re.findall(r"Skipping the ad (\S+): (.*)", caplog.text))
    assert caplog.text.count("Skipping") == 5
    assert named.keys() == {"half.mp4", "empty.mp4", "notes.txt", "list.mp4", "jingle.m4a"}
    assert "no picture" in named["jingle.m4a"]
    assert "cut off" in named["half.mp4"]


def test_a_removed_clip_leaves_the_rotation_and_its_copy_outlasts_its_break(library, folder):
    make_clip(folder / "a.mp4", "red", 1)
    key = stocked(library)["a.mp4"].key
    (folder / "a.mp4").unlink()
    assert not stocked(library)
    for in_use in ({key}, set()):
        asyncio.run(library.discard_unused(in_use))
        assert (library.cache / key).exists() == bool(in_use)


@pytest.mark.parametrize("stated", [1000, 90_000])
def test_a_busy_ad_keeps_within_a_low_renditions_bandwidth(library, folder, stated):
    make_clip(folder / "busy.mp4", "red", 3, "-vf", "noise=alls=80:allf=t")
    low = within(MUXED, stated, 2)
    assert low.bits_per_second == stated or stated < low.bits_per_second < 90_000
    clip = stocked(library, main0=low)["busy.mp4"]
    for index, seconds in enumerate(clip.durations):
        size = (library.cache / clip.key / f"main0-{index}.ts").stat().st_size
        assert 8 * size / seconds <= low.bits_per_second
    assert clip.variants["main0"].codecs == low.codecs == ("avc1.42c00b", "mp4a.40.2")


def test_a_subfolder_is_a_sponsor_and_its_clips_play_on_while_a_new_rendition_is_packaged(
    library, folder, caplog
):
    for name in ("acme", ".git"):
        (folder / name).mkdir()
        make_clip(folder / name / "spot.mp4", "red", 1)
    (folder / "acme" / "sponsor.toml").touch()
    (clip,) = stocked(library).values()
    assert (clip.sponsor, clip.file, caplog.text.count("Skipping")) == ("acme", "spot.mp4", 0)
    assert library.clips(Ladder({"main0": MUXED, "main1": MUXED}, 2)) == [clip]
    assert clip.nearest("main1") == "main0"
