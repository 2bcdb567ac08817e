from contextlib import ExitStack

import pytest
import redis

from midroll.server.valkey.embedded import embedded_redis
from tests.support.api import api_on
from tests.support.service import running_service
from tests.support.tiers import sort_into_tiers


@pytest.hookimpl(tryfirst=True)  # before -m reads the marks
def pytest_collection_modifyitems(config, items):
    sort_into_tiers(config, items)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One real service for many tests, which keep apart by their channels' names."""
    with running_service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    with embedded_redis(tmp_path_factory.mktemp("redis"), fsync=False) as url:
        yield url


@pytest.fixture
def start_api(redis_url):
    """Starts replicas on one emptied Redis."""
    with redis.Redis.from_url(redis_url) as client:
        client.flushall()
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(api_on(redis_url, **settings))


@pytest.fixture
def api(start_api):
    return start_api()


@pytest.fixture
def news(api):
    return api.channel("news")
