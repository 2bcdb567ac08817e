import json

import pytest

from midroll.store.keys import keys_of
from tests.support.api import EAGER, offset, ok, refused

PATH = "/v1/channels/news/relay"


def test_a_report_is_read_back_and_makes_no_channel(api):
    assert "No relay" in refused(api.get(PATH), 404)
    report = {"state": "offline", "source": "json", "sink": "http", "last_error": "<b>Down</b>"}
    ok(api.put(PATH, report))
    found = ok(api.get(PATH))
    assert found.items() >= report.items()
    assert (offset(found["reported_at"]), offset(found["last_error_at"])) == (0, 0)
    assert ok(api.get("/v1/channels"))["channels"] == []
    assert api.redis("TTL", keys_of(b"news").relay(b"news")) > 0


def test_a_failing_relay_makes_its_channel_known_and_changes_none_that_is(api, news):
    ok(api.put(PATH, {"state": "failing", "last_error": "Not signed in"}))
    (listed,) = ok(api.get("/v1/channels"))["channels"]
    assert (listed["status"], listed["relay"]["last_error"]) == ("idle", "Not signed in")
    first = news.tick(0)
    ok(api.put(PATH, {"state": "failing"}))
    assert ok(api.get("/v1/channels/news/decision"))["at"] == first["at"]


def test_a_relays_key_may_delete_only_stand_ins(start_api):
    api, key = start_api(ingest_keys=["ingest"]), {"Authorization": "Bearer ingest"}
    for name, status in [("dry-run:news", 200), ("news", 403), ("a-dry-run:news", 403)]:
        ok(api.post(f"/v1/channels/{name}/ticks", {"viewers": 1}, headers=key))
        assert api.delete(f"/v1/channels/{name}", headers=key).status_code == status


@pytest.mark.parametrize(("promise", "patience"), [(None, 180), (600, 1800)])
def test_a_relay_is_silent_after_three_missed_reports(api, promise, patience):
    ok(api.put(PATH, {"state": "live", "next_report_seconds": promise}))
    api.now += patience
    assert not ok(api.get(PATH))["silent"]
    api.now += 1
    assert ok(api.get(PATH))["silent"]


def test_what_was_applied_outlasts_reports_that_leave_it_out(api):
    applied = {"settings": {"autopilot": True, "cpm": 7.5, "ads_per_hour": 2}}
    ok(api.put(PATH, {"state": "live", "applied": applied}))
    assert ok(api.put(PATH, {"state": "stopped"}))["applied"] == applied


def test_an_idle_channel_is_forgotten_with_what_was_applied_to_it(api, news):
    news.tick(0)
    ok(api.put(PATH, {"state": "offline", "applied": {"plan": {"ads": 1}}}))
    api.run_until(api.now + 100 * 86400)
    refused(api.get(PATH), 404)


@pytest.mark.parametrize(
    "bad",
    [
        {"state": "fine"},
        {"last_error": "x" * 2001},
        {"last_error": "\ud800"},
        {"last_error_at": "soon"},
        {"applied": {"plan": {"ads": [1]}}},
    ],
)
def test_a_bad_report_is_refused(api, bad):
    refused(api.put(PATH, content=json.dumps({"state": "live"} | bad)), 422)
    refused(api.get(PATH), 404)


def test_the_time_is_the_services_clock(api):
    api.now += 0.25
    assert offset(ok(api.get("/v1/time"))["now"]) == 0.25


def test_a_trial_gives_what_a_channel_would_get_and_stores_nothing(api):
    ok(api.put("/v1/policies/test", EAGER))
    keys = set(api.redis("KEYS", "*"))
    settings, plan = {"cpm": 7, "policy": "test"}, {"ads": 2, "policy": "paper-toy"}
    found = ok(api.post("/v1/relay/check", {"settings": settings, "plan": plan}))
    assert found["settings"]["policy"] == "test"
    assert found["broadcast"].items() >= {"cpm": 7, **plan}.items()
    assert "would fit" in refused(api.post("/v1/relay/check", {"plan": {"ads": 99}}), 422)
    assert set(api.redis("KEYS", "*")) == keys


def test_a_trial_needs_the_scope_that_a_relay_does(start_api):
    api = start_api(read_keys=["read"], ingest_keys=["ingest"])
    for key, status in [("read", 403), ("ingest", 200)]:
        reply = api.post("/v1/relay/check", {}, headers={"Authorization": f"Bearer {key}"})
        assert reply.status_code == status


@pytest.mark.parametrize("body", [b"\xff", b"[]", b"{"])
def test_a_trial_that_is_no_json_object_is_refused_like_any_body(api, body):
    refused(api.post("/v1/relay/check", content=body), 422)
