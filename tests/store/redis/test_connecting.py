"""URLs, passwords, ACLs and TLS."""

import re
from pathlib import Path
from urllib.parse import quote

import pytest

from midroll.api.options import Options
from midroll.common.errors import InvalidError
from midroll.server.launch import check_setup
from midroll.store.redis.address import Address
from midroll.store.redis.database import MisconfiguredError
from tests.support.api import START, api_on, ok
from tests.support.redis_servers import HOST, PASSWORD, Flavour, Server, cluster, make_certificate
from tests.support.service import running_service
from tests.support.tools import run_midroll
from tests.support.workload import Workload, run_with_faults

DOCS = (Path(__file__).parents[3] / "docs" / "redis.md").read_text()
ESCAPED = quote(PASSWORD, safe="")


@pytest.mark.parametrize(
    ("url", "servers", "primary", "db"),
    [
        ("redis://cache", "cache:6379", None, 0),
        ("rediss://me:secret@[::1]:7000/2", "[::1]:7000", None, 2),
        ("unix:///run/my%20redis.sock?db=3&password=secret", "/run/my redis.sock", None, 3),
        ("redis+sentinel://:secret@a,b:5000/main/1", "a:26379,b:5000", "main", 1),
        ("redis+cluster://a:7000,b:7001", "a:7000,b:7001", None, 0),
    ],
)
def test_each_form_of_url_is_read(url, servers, primary, db):
    address = Address.parse(url)
    assert (str(address), address.primary_name, address.db) == (servers, primary, db)


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("secret@cache:6379", "start it with"),
        ("redis://:my/secret@cache", "percent-encoded"),
        ("redis://:my?secret@cache", "percent-encode"),
        ("redis://:secret@a,b", "several hosts"),
        ("redis+sentinel://:secret@a", "name the primary"),
        ("redis://:secret@a?ssl_ca_certs=ca.pem", "its options are"),
        ("rediss://:secret@a?ssl_ca_certs=/no/such.pem", "PEM file"),
    ],
)
def test_a_bad_url_gets_advice_that_never_quotes_it(url, advice):
    with pytest.raises(InvalidError, match=advice) as refusal:
        Address.parse(url)
    assert "secret" not in str(refusal.value)


def test_serve_refuses_a_wrong_password_without_printing_it(server):
    url = server.url.replace(ESCAPED, "wrong-secret")
    result = run_midroll("serve", "--port", 0, "--redis-url", url)
    assert result.returncode == 1
    assert "refused the user or the password" in result.stderr
    assert "secret" not in result.stdout + result.stderr


def test_other_mistakes_that_waiting_cannot_mend_are_refused_at_the_start(tmp_path):
    flavour = Flavour.debian_with_tls(tmp_path)
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with Server(tmp_path, flavour, "user weak on >weak ~* +@read +hello") as server:
        ports = [server.port]
        for url, cause in [
            (flavour.url("", ports, ssl_ca_certs=make_certificate(elsewhere)), "not trusted"),
            (server.url.replace(HOST, "localhost"), "not trusted: Hostname mismatch"),
            (flavour.url("", ports, "99"), "no database of that number"),
            (flavour.url("", ports, username="weak", password="weak"), "ACL forbids"),
            (flavour.url("+cluster", ports * 2), "no cluster"),
            (flavour.url("+sentinel", ports, "main", sentinel_password=PASSWORD), "no Sentinel"),
        ]:
            with pytest.raises(MisconfiguredError, match=cause):
                check_setup(Options(redis_url=url))


def test_one_server_serves_a_user_with_the_documented_acl(service, flavour, tmp_path):
    rules = re.search(r"^user midroll on >\S+ (.+)$", DOCS, re.MULTILINE)[1]
    with Server(tmp_path, flavour, f"user midroll on >other {rules}") as server:
        url = flavour.url("", [server.port], "1", username="midroll", password="other")
        with running_service(tmp_path, "--redis-url", url) as running:
            workload = Workload(seed=5, channels=8, steps=20)
            run_with_faults(workload, workload.calm_run(service.url), [running.url], [])
        with api_on(url) as api:
            for listed in ok(api.get("/v1/channels"))["channels"]:
                if listed["channel"] not in workload.on_autopilot:
                    ok(api.delete(f"/v1/channels/{listed['channel']}/settings"))
            api.run_until(START + 10**9)
            api.run(api.service.sweeper.sweep_due())
            api.sweep()
            kept = [listed["channel"] for listed in ok(api.get("/v1/channels"))["channels"]]
            assert kept == workload.on_autopilot  # they have settings
        assert server.do("ACL", "LOG") == []


def test_a_cluster_that_calls_itself_standalone_is_still_followed(tmp_path, monkeypatch):
    """No such server runs here, so a real cluster's greeting is replaced."""

    async def standalone(node):
        return b"standalone"

    monkeypatch.setattr("midroll.store.redis.topology._mode", standalone)
    with cluster(tmp_path, Flavour.valkey()) as formed:
        one = formed.pairs[0][0].url
        for url in (formed.url, one.replace("redis:", "redis+cluster:"), one):
            with api_on(url) as api:
                ok(api.get("/readyz"))  # writes to every shard
                assert api.channel().tick(0)["viewers"] == 100


def test_a_cluster_url_with_one_host_still_suits_a_single_server(server):
    with api_on(server.url.replace("redis:", "redis+cluster:")) as api:
        ok(api.get("/readyz"))
