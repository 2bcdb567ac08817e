"""No query parameter is ignored in silence."""

import pytest

from tests.support.api import EAGER, START, ok

HEADER = "Midroll-Warning"


@pytest.fixture
def entry(news):
    news.plan_eager()
    return news.tick(0)["break"]


def test_a_ledger_asked_for_a_period_and_csv_says_that_it_did_neither(api, news, entry):
    reply = api.get(f"{news.path}/breaks?from=2030-01-01&format=csv&limit=5")
    body = ok(reply)
    assert body["breaks"] == [entry]
    assert body["warnings"] == [
        f"The parameter {name!r} was ignored: this route takes limit, cursor, order."
        for name in ("from", "format")
    ]
    assert reply.headers[HEADER] == " ".join(body["warnings"])
    assert int(reply.headers["content-length"]) == len(reply.content)


def test_every_json_reply_of_a_released_route_warns_and_is_otherwise_the_same(api, news, entry):
    ok(api.put(f"{news.path}/relay", {"state": "live"}))
    parts = ("", "/decision", "/settings", "/broadcast", "/broadcasts", "/history", "/relay")
    paths = [news.path + part for part in (*parts, f"/breaks/{entry['id']}")]
    for path in (*paths, "/v1/channels", "/v1/policies", "/v1/time", "/healthz"):
        plain, warned = ok(api.get(path)), ok(api.get(f"{path}?colour=red"))
        *own, last = warned.pop("warnings")
        assert "'colour' was ignored" in last, path
        assert own == plain.pop("warnings", [])
        assert warned == plain


def test_writes_still_apply_and_keep_their_own_warnings(api, news, entry):
    tick = {"viewers": 7, "at": START + 1}
    assert "'at'" in ok(api.post(f"{news.path}/ticks?at=5", tick))["warnings"][0]
    batch = ok(api.post("/v1/ticks?explain=true&dry=1", [tick | {"channel": "other"}]))
    assert (len(batch["warnings"]), batch["decisions"][0]["viewers"]) == (1, 7)
    held = ok(api.put(f"{news.path}/hold?minutes=5", {"seconds": 86400}))
    assert len(held["warnings"]) == len(news.hold(86400)["warnings"]) + 1 > 1


def test_a_reply_with_no_place_for_warnings_has_the_header(api, news, entry):
    for path in (f"{news.path}/history?format=csv&", "/metrics?", "/v1/policies/test?"):
        reply = api.get(f"{path}since=1")
        assert (reply.status_code, "'since'" in reply.headers[HEADER]) == (200, True)
        assert "was ignored" not in reply.text
    assert api.get("/v1/policies/test?x").json()["transition"] == EAGER["transition"]


def test_a_repeated_parameter_warns_and_a_proper_query_does_not(api, news, entry):
    (said,) = ok(api.get(f"{news.path}/breaks?limit=1&limit=2"))["warnings"]
    assert "'limit' was repeated" in said
    proper = api.get(f"{news.path}/breaks?limit=1&order=desc")
    assert HEADER not in proper.headers
    assert "warnings" not in ok(proper)


def test_odd_and_many_names_make_a_short_plain_header(api, news, entry):
    query = "a%0d%0aSet-Cookie:x=1&%C3%B1=2&%ff&" + "&".join(f"p{n}{'x' * 99}" for n in range(200))
    reply = api.get(f"{news.path}/decision?{query}")
    said = reply.headers[HEADER]
    assert said.isascii()
    assert said.isprintable()
    assert len(said) < 1000
    assert ok(reply)["warnings"][-1] == "198 more parameters were ignored."
