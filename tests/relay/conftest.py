import logging
import random

import pytest

from tests.relay.world import Clock, World, service_on


@pytest.fixture(scope="package")
def clocked_service(tmp_path_factory):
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
