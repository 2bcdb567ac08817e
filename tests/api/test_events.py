import json
from contextlib import contextmanager

import pytest

from tests.support.service import running_service


@contextmanager
def listening(service, after=None, **query):
    headers = {"Last-Event-ID": after} if after else {}
    with service.http.stream("GET", "/v1/events", params=query, headers=headers) as reply:
        assert reply.headers["content-type"].startswith("text/event-stream")
        yield parse(reply.iter_lines())


def parse(lines):
    event = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            event[name] = json.loads(value) if name == "data" else value
        else:
            yield event
            event = {}


def next_breaks(events, count):
    breaks = (event for event in events if event["event"] == "break")
    return [next(breaks) for _ in range(count)]


def run_break(service, channel):
    service.http.put(f"/v1/channels/{channel}/broadcast", json={}).raise_for_status()
    return service.http.post(f"/v1/channels/{channel}/breaks", json={}).raise_for_status().json()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("events"), "--events-kept", 16 * 150) as running:
        yield running


def test_each_break_and_change_of_status_is_streamed(service):
    run_break(service, "earlier")
    with listening(service) as everything, listening(service, channel="mine") as mine:
        other, made = run_break(service, "other"), run_break(service, "mine")
        claimed = service.http.patch(
            f"/v1/channels/mine/breaks/{made['id']}", json={"status": "claimed"}
        )
        expected = [
            {"channel": "mine", "break": made},
            {"channel": "mine", "break": claimed.json()},
        ]
        assert [event["data"] for event in next_breaks(mine, 2)] == expected
        assert [event["data"] for event in next_breaks(everything, 3)] == [
            {"channel": "other", "break": other},
            *expected,
        ]


def test_resuming_misses_nothing_and_keeps_the_order(service):
    with listening(service) as events:
        position = next(events)["id"]
    made = [run_break(service, f"resume-{i}")["id"] for i in range(30)]
    seen = []
    for _ in range(3):
        with listening(service, position) as events:
            seen += next_breaks(events, 10)
        position = seen[-1]["id"]
    assert [event["data"]["break"]["id"] for event in seen] == made


def test_an_id_older_than_what_is_kept_is_told_so(service):
    run_break(service, "busy")
    with listening(service, channel="busy") as events:
        position = next(events)["id"]
    made = [
        service.http.post("/v1/channels/busy/breaks", json={"started_at": 90 * i}).json()["id"]
        for i in range(160)
    ]
    with listening(service, position, channel="busy") as events:
        assert next(event for event in events if event["event"] != "ready")["event"] == "gap"
        assert [event["data"]["break"]["id"] for event in next_breaks(events, 150)] == made[10:]


def test_an_id_from_before_redis_lost_its_data_is_told_so(service):
    with listening(service, ".".join(["999999"] * 17)) as events:
        assert next(events)["event"] == "gap"
