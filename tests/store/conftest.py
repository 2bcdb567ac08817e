import pytest

from tests.support.redis_servers import Flavour, Server


@pytest.fixture(params=["valkey", "debian-tls"])
def flavour(request, tmp_path):
    return Flavour.valkey() if request.param == "valkey" else Flavour.debian_with_tls(tmp_path)


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path, Flavour.valkey()) as running:
        yield running
