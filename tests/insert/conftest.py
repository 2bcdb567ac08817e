import shutil
import subprocess

import pytest

from tests.insert.inserter import ServiceChannel
from tests.insert.media import ENCODE, ffmpeg, make_clip, source
from tests.insert.origins import ScriptedOrigin, web_server
from tests.insert.station import station_in


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    (folder / "ads").mkdir()
    make_clip(folder / "ads" / "a.mp4", "red", 3)
    make_clip(folder / "ads" / "b.mkv", "green", 2.4)
    subprocess.run(ffmpeg(*source("blue"), "-t", 1, *ENCODE, folder / "programme.ts"), check=True)
    return folder


@pytest.fixture
def ads(samples, tmp_path):
    """A red clip of 3 s and a green one of 2.4 s."""
    return shutil.copytree(samples / "ads", tmp_path / "ads")


@pytest.fixture
def live(tmp_path):
    (folder := tmp_path / "live").mkdir()
    return folder


@pytest.fixture
def origin(live, samples):
    with web_server(live) as server:
        yield ScriptedOrigin(live, server, samples / "programme.ts")


@pytest.fixture
def channel(service):
    return ServiceChannel(service)


@pytest.fixture
def station(tmp_path):
    with station_in(tmp_path) as made:
        yield made
