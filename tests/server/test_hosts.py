"""What hosts hand a service: low limits, stray variables, a Redis with a narrow ACL."""

import re
import socket
import tomllib
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from packaging.requirements import Requirement

from midroll import cli
from midroll.api.options import Options
from midroll.common.listening import local_url
from midroll.server import launch
from midroll.store.permissions import SENT_DIRECTLY
from midroll.store.redis.database import MisconfiguredError
from tests.support import service as services
from tests.support.redis_servers import Flavour, Server
from tests.support.tools import MIDROLL

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_low_soft_limit_on_files_is_raised_and_a_low_hard_one_logged(
    tmp_path, monkeypatch, workers
):
    limited = ["sh", "-c", 'ulimit -Sn 100; ulimit -Hn 900; exec "$@"', "sh", *MIDROLL]
    monkeypatch.setattr(services, "MIDROLL", limited)
    with services.running_service(tmp_path, "--workers", workers) as service, ExitStack() as stack:
        address = "127.0.0.1", urlsplit(service.url).port
        for _ in range(300):
            caller = stack.enter_context(socket.create_connection(address, timeout=30))
            caller.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert caller.recv(1000).startswith(b"HTTP/1.1 200")
        assert "The limit on open files is 900" in service.log()


@pytest.fixture
def served(monkeypatch, redis_url):
    """Runs `serve` as far as its server, and gives the address and warnings that that gets."""

    def run(variable, *flags):
        calls = []
        monkeypatch.setenv("MIDROLL_PORT", variable)
        monkeypatch.setattr("signal.signal", lambda *_: None)
        monkeypatch.setattr("midroll.cli.serve.USUAL_PORT", 0)
        monkeypatch.setattr(launch, "serve", lambda *got: calls.append((local_url(got[1]), got[4])))
        with pytest.raises(SystemExit):
            cli.main(["serve", "--redis-url", redis_url, *flags])
        return calls

    return run


@pytest.mark.parametrize("value", ["tcp://10.96.0.7:80", "udp://[fd00::7]:80"])
def test_the_port_variable_that_kubernetes_sets_is_ignored_with_a_warning(served, value):
    ((url, (warning,)),) = served(value)
    assert urlsplit(url).port != 80
    assert warning.startswith(f"Ignored MIDROLL_PORT={value!r}")
    assert served(value, "--port", "0")[0][1] == []


@pytest.mark.parametrize("value", ["eighty", "65536", "-1"])
def test_any_other_bad_port_variable_is_named(served, value, capsys):
    assert served(value) == []
    assert f"MIDROLL_PORT is {value!r}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("-@scripting", r"forbids EVAL; allow \+eval"),
        ("-@write", "forbids .*HSET"),
        ("-xadd", "forbids XADD on"),
        ("-xrange", "forbids XRANGE on"),
        ("resetkeys ~other:*", "forbids midroll's keys"),
        ("\nrename-command EVAL ''", "EVAL disabled"),
    ],
)
def test_a_redis_that_would_refuse_a_command_is_refused_at_the_start(tmp_path, rules, cause):
    with (
        Server(tmp_path, Flavour.valkey(), f"user u on >p ~* +@all {rules}") as server,
        pytest.raises(MisconfiguredError, match=cause),
    ):
        launch.check_setup(Options(redis_url=f"redis://u:p@127.0.0.1:{server.port}"))


def test_the_check_at_the_start_knows_every_command_that_is_sent():
    package = ROOT / "service/midroll"
    files = [*package.glob("store/**/*.py"), *package.glob("engine/**/*.py")]
    source = "".join(file.read_text() for file in files if file.parent.name != "redis")
    sent = set(re.findall(r'\(\s*"([A-Z]{3,})",', source))
    assert sent - set(SENT_DIRECTLY.split()) == {"EVAL"}, "add the others to SENT_DIRECTLY"


def test_the_image_has_ffmpeg_for_insert():
    last_stage = (ROOT / "Dockerfile").read_text().split("\nFROM ")[-1]
    assert re.search(r"apt-get install .*\bffmpeg\b", last_stage)


@pytest.mark.parametrize("name", ["uvicorn", "httpx"])
def test_a_dependency_that_may_change_under_us_has_an_upper_bound(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (needed,) = [one for one in map(Requirement, project["dependencies"]) if one.name == name]
    assert "1.0" not in needed.specifier
