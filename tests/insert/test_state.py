import asyncio
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from midroll.common.errors import InvalidError
from midroll.insert.log import ChannelLog
from midroll.insert.state import StateFolder
from tests.insert.simulation import Encoder, Simulation

SAMPLE = Path(__file__).parents[1] / "formats" / "insert-v1.json"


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


def test_a_damaged_file_is_set_aside_with_the_report(tmp_path, file, caplog):
    file.write_bytes(SAMPLE.read_bytes()[:200])
    file.with_name("delivery.csv").write_text("figures")
    with opened(tmp_path) as folder:
        assert not folder.state.airings
    assert "damaged" in caplog.text
    assert [path.read_text() for path in file.parent.glob("delivery.before-*")] == ["figures"]


def test_a_newer_format_is_left_alone(tmp_path, file):
    file.write_text('{"format": 2, "timeline": 7}')
    with pytest.raises(InvalidError, match="newer midroll"):
        opened(tmp_path)
    assert file.exists()


def test_no_two_channels_or_processes_share_a_folder(tmp_path, caplog):
    with opened(tmp_path) as first, opened(tmp_path, "News") as other, opened(tmp_path) as again:
        assert len({str(folder.path).lower() for folder in (first, other, again)}) == 3
    assert caplog.text.count("Another process") == 1
