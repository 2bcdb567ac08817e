import asyncio
import shutil
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from midroll.common.errors import InvalidError
from midroll.insert.config import from_file
from midroll.insert.log import ChannelLog
from midroll.insert.playlists import parse_media
from midroll.insert.render import render
from midroll.insert.state import FORMAT, State, StateFolder
from tests.insert.simulation import Encoder, Referee, Simulation

FORMATS = Path(__file__).parents[1] / "formats"
SAMPLE = FORMATS / "insert-v1.json"


def opened(root, channel="news"):
    return closing(StateFolder(root, channel, ChannelLog(channel)))


@pytest.fixture
def file(tmp_path):
    (tmp_path / "news").mkdir()
    return tmp_path / "news" / "state.json"


def test_format_1_resumes_in_mid_break(tmp_path, file):
    """The sample: segments 0 to 2, then the first 2 s of a 4 s ad, which one viewer fetched."""
    shutil.copy(SAMPLE, file)
    simulation = Simulation("stitch", [Encoder("main0", 2)])
    for _ in range(4):
        simulation.produce(2)
    with opened(tmp_path) as folder:
        simulation.timeline = folder.state.timeline
        simulation.run(2, 2)
        asyncio.run(folder.save())
    assert [shown.is_ad for shown in simulation.referees["main0"].played] == [0, 0, 0, 1, 1, 0]
    assert folder.report.read_text().splitlines()[1:] == ["news,2026-03,a.mp4,1,0,1"]


@pytest.mark.parametrize("sample", sorted(FORMATS.glob("insert-v*/")), ids=lambda path: path.name)
def test_a_released_data_folder_and_config_open_whole(sample, tmp_path):
    """Each was stopped in its second break, with playlist.m3u8 as its viewers last had it."""
    root = shutil.copytree(sample, tmp_path / "copy")
    (root / "ads").mkdir()
    (config,) = from_file(root / "insert.toml").channels
    reports = {path: path.read_bytes() for path in root.glob("insert/news/*.csv")}
    referee = Referee()
    referee.read((root / "playlist.m3u8").read_text())
    with opened(root / "insert") as folder:
        state = folder.state
        folder.report.unlink()
        asyncio.run(folder.save())
        assert {path: path.read_bytes() for path in reports} == reports
        assert state.origin == config.origin

        track = state.timeline.tracks["main0"]
        last = track.feed.seen[-1].number
        for newest in range(last, last + 8):
            lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{newest - 19}"]
            lines += [f"#EXTINF:1.000,\nlive-{n}.ts" for n in range(newest - 19, newest + 1)]
            playlist, now = parse_media("\n".join(lines), config.origin), track.advanced_at + 1
            state.timeline.take("main0", playlist, now)
            referee.read(render(state.timeline, "main0", {"main0": playlist}, now).body.decode())
        referee.check_joins()
        ads = [shown for shown in referee.played if shown.is_ad]
        assert sum(shown.duration for shown in ads) == pytest.approx(5.4)
        assert not referee.played[-1].is_ad
        for shown in ads:
            _, break_id, slot, name = shown.uri.split("/")
            key = state.airings[break_id].plays[int(slot.partition("-")[0])].clip.key
            assert (folder.path / "ads" / key / name).exists()


def test_the_current_format_has_a_sample_with_every_field():
    saved = msgspec.json.decode((FORMATS / f"insert-v{FORMAT}/insert/news/state.json").read_bytes())
    state = msgspec.json.decode(msgspec.json.encode(saved), type=State)
    assert msgspec.json.decode(msgspec.json.encode(state)) == saved


def test_a_damaged_file_is_set_aside_with_the_report(tmp_path, file, caplog):
    file.write_bytes(SAMPLE.read_bytes()[:200])
    file.with_name("delivery.csv").write_text("figures")
    with opened(tmp_path) as folder:
        assert not folder.state.airings
    assert "damaged" in caplog.text
    assert [path.read_text() for path in file.parent.glob("delivery.before-*")] == ["figures"]


def test_a_newer_format_is_left_alone(tmp_path, file):
    file.write_text('{"format": 3, "timeline": 7}')
    with pytest.raises(InvalidError, match="newer midroll"):
        opened(tmp_path)
    assert file.exists()


def test_no_two_channels_or_processes_share_a_folder(tmp_path, caplog):
    with opened(tmp_path) as first, opened(tmp_path, "News") as other, opened(tmp_path) as again:
        assert len({str(folder.path).lower() for folder in (first, other, again)}) == 3
    assert caplog.text.count("Another process") == 1
