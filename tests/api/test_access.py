import hmac

import pytest

from tests.support.api import EAGER, ok, refused
from tests.support.service import running_service
from tests.support.tools import run_midroll

KEYS = {"read_keys": ["reader"], "ingest_keys": ["old", "sender"], "admin_keys": ["boss"]}
TICK = {"viewers": 1}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize(
    ("method", "path", "body", "allowed"),
    [
        ("GET", "/v1/channels", None, ["reader", "sender", "boss"]),
        ("GET", "/metrics", None, ["reader", "sender", "boss"]),
        ("POST", "/v1/channels/a/ticks", TICK, ["sender", "boss"]),
        ("POST", "/v1/ticks", {"ticks": []}, ["sender", "boss"]),
        ("PUT", "/v1/channels/a/hold", {"seconds": 1}, ["sender", "boss"]),
        ("PUT", "/v1/policies/a", EAGER, ["boss"]),
    ],
)
def test_each_scope_includes_those_below_it(start_api, method, path, body, allowed):
    api = start_api(**KEYS)
    for headers in ({}, bearer("bos"), bearer(""), {"Authorization": "Basic boss"}):
        reply = api.request(method, path, body, headers=headers)
        refused(reply, 401)
        assert reply.headers["www-authenticate"] == "Bearer"
    for key in ("reader", "sender", "boss"):
        status = api.request(method, path, body, headers=bearer(key)).status_code
        assert status == (200 if key in allowed else 403)


def test_every_route_of_the_api_needs_a_key(start_api):
    api = start_api(**KEYS)
    paths = ok(api.get("/openapi.json"))["paths"]
    open_paths = {
        path
        for path, methods in paths.items()
        for method in methods
        if api.request(method.upper(), path).status_code != 401
    }
    assert open_paths == {"/healthz", "/readyz"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.rebound.example:8000"},
    ],
)
def test_without_keys_other_web_pages_are_refused(api, headers):
    refused(api.post("/v1/channels/a/ticks", TICK, headers=headers), 403)
    refused(api.get("/v1/channels", headers=headers), 403)
    assert ok(api.get("/v1/channels"))["channels"] == []


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000", "Midroll:8000"])
def test_without_keys_its_own_pages_and_allowed_hosts_are_served(start_api, host):
    api = start_api(allowed_hosts=["midroll"])
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert ok(api.post("/v1/channels/a/ticks", TICK, headers=headers))["viewers"] == 1


def test_without_keys_serve_listens_on_loopback_only(tmp_path):
    result = run_midroll("serve", "--host", "0.0.0.0", "--port", "0", "--data-dir", tmp_path)
    assert result.returncode == 1
    assert "--allow-anonymous" in result.stderr


def test_keys_come_from_the_environment_and_are_never_logged(tmp_path):
    with running_service(
        tmp_path, env={"MIDROLL_INGEST_KEYS": "first-secret, second-secret"}
    ) as service:
        replies = [
            service.http.post("/v1/channels/a/ticks", json=TICK, headers=bearer(key))
            for key in ("second-secret", "wrong-secret")
        ]
    assert [reply.status_code for reply in replies] == [200, 401]
    assert "secret" not in service.log() + replies[1].text


@pytest.mark.parametrize("key", ["reader", "boss", "b", "boss" * 10])
def test_every_key_is_compared_in_constant_time_whatever_is_sent(start_api, monkeypatch, key):
    compare, lengths = hmac.compare_digest, []

    def recorded(sent, known):
        lengths.append((len(sent), len(known)))
        return compare(sent, known)

    api = start_api(**KEYS)
    monkeypatch.setattr(hmac, "compare_digest", recorded)
    api.get("/v1/channels", headers=bearer(key))
    assert lengths == [(32, 32)] * 4
