import pytest

from tests.support.service import running_service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One real service for many tests, which keep apart by their channels' names."""
    with running_service(tmp_path_factory.mktemp("service")) as running:
        yield running
