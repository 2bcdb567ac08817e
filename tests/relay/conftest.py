import logging
import random
from contextlib import ExitStack

import pytest

from tests.relay.world import SECRET, Clock, World, service_on


@pytest.fixture(scope="module")
def clocked_service(tmp_path_factory):
    """Left running, its sweeps would draw from `random` under other tests' feet."""
    clock = Clock()
    with service_on(clock, tmp_path_factory.mktemp("redis")) as url:
        yield clock, url


@pytest.fixture
def world(clocked_service, tmp_path, caplog):
    random.seed(0)  # the jitter of retries
    caplog.set_level(logging.DEBUG, "midroll.relay")
    with World(*clocked_service, tmp_path) as world:
        yield world
    said = [record.getMessage() for record in caplog.get_records("call")]
    assert not [line for line in said if "secret-" in line]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def variables(monkeypatch):
    """Those that the example configs need."""
    monkeypatch.setenv("WEBHOOK_SECRET", SECRET)
    monkeypatch.setenv("PACKAGER_TOKEN", "value")
    monkeypatch.setenv("TWITCH_CLIENT_ID", "app")
    monkeypatch.setenv("YOUTUBE_CLIENT_ID", "app")
    monkeypatch.setenv("YOUTUBE_CLIENT_SECRET", "secret-of-the-app")
