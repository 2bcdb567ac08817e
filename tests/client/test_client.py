import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest

import midroll.client
from midroll.client import ApiError, Client, MidrollError, Tick, UnreachableError
from tests.relay.mocks import Server
from tests.support.service import running_service
from tests.support.tools import free_port


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def name():
    return f"client-{uuid.uuid4().hex}"


@pytest.fixture
def other_server():
    with closing(Server()) as server, Client(server.url) as client:
        yield server, client


def test_the_public_names():
    assert " ".join(midroll.client.__all__) == (
        "ApiError Autopilot Break BreakReport Broadcast Channel Client Cue DayReport Decision "
        "Event Hold Interval MidrollError Plan PolicySummary Reading RelayState ReportedDay "
        "Revenue RevenueRow Revision Settings SettingsChange SettingsChanged Tick Trial "
        "UnreachableError"
    )
    assert {n for n in vars(midroll.client) if n[0] != "_"} == set(midroll.client.__all__)


def test_a_broadcast_from_plan_to_end(client, name):
    start = datetime.now(UTC) - timedelta(seconds=30)
    planned = client.plan_broadcast(name, id="show", ads=2, duration_seconds=7200, starts_at=start)
    assert (planned.id, planned.starts_at) == ("show", start)
    assert client.edit_broadcast(name, cpm=20).ads == 2

    assert client.tick(name, np.int64(500), at=start).at == start
    assert client.hold(name, 60).hold_until > start
    assert client.decision(name).reason == "hold"
    client.lift_hold(name)
    assert client.broadcast(name).hold_until is None

    ad = client.add_break(name, duration_seconds=30, idempotency_key="clé 1")
    assert client.add_break(name, duration_seconds=30, idempotency_key="clé 1") == ad
    assert client.decision(name).break_ == ad
    assert client.update_break(name, ad.id, "claimed").status == "claimed"
    with pytest.raises(ApiError) as second_claim:
        client.update_break(name, ad.id, "claimed")
    assert second_claim.value.status == 409
    assert client.update_break(name, ad.id, "aired", impressions=480, revenue=9.5).revenue == 9.5

    client.end_broadcast(name)
    (channel,) = client.channels(search=name)
    assert (channel.status, channel.reported_revenue) == ("ended", 9.5)
    assert [(one.viewers, one.broadcast) for one in client.history(name)] == [(500, "show")]


def test_a_bad_tick_in_a_batch_is_an_error_in_its_place(client, name):
    ticks = [Tick(name, 5), Tick(name, float("nan")), Tick(name, None)]
    first, bad, unknown = client.ticks(ticks, explain=True)
    assert sum(first.belief) == pytest.approx(1)
    assert (type(bad), bad.status) == (ApiError, 422)
    assert "viewers" in bad.field
    assert unknown.viewers is None


def test_a_batch_gets_more_time_for_one_channels_backlog(client, name, monkeypatch):
    waits, send = [], httpx.Client.send

    def note_the_wait(http, request, **options):
        waits.append(request.extensions["timeout"])
        return send(http, request, **options)

    monkeypatch.setattr(httpx.Client, "send", note_the_wait)
    client.ticks(Tick(f"{name}-{number}", 5) for number in range(3))
    client.ticks([Tick(f"{name}-0", 5), *[Tick(name, 5)] * 201])
    assert [(wait["connect"], wait["read"]) for wait in waits] == [(10, 10), (10, 11)]


def test_a_problem_is_raised_with_its_status_and_field(client, name):
    with pytest.raises(MidrollError, match="would fit") as caught:
        client.plan_broadcast(name, ads=50)
    assert (caught.value.status, caught.value.field) == (422, "ads")


def test_lists_follow_their_cursors(client, name):
    client.tick(name, 5)
    times = [time.time() - 100 * number for number in range(105, 0, -1)]
    ids = [client.add_break(name, started_at=at).id for at in times]
    assert [ad.id for ad in client.breaks(name)] == ids
    assert [ad.id for ad in client.breaks(name, newest_first=True)] == ids[::-1]


def test_threads_that_share_a_client_each_get_their_own_reply(client, name):
    names = [f"{name}-{number}" for number in range(500)]
    with ThreadPoolExecutor(128) as pool:
        assert [one.channel for one in pool.map(lambda n: client.tick(n, 5), names)] == names


def test_a_policy_loads_again_as_it_is(client, name):
    loaded = client.load_policy(name, client.policy("paper-toy"))
    versions = {policy.name: policy.version for policy in client.policies()}
    assert versions[name] == versions["paper-toy"] == loaded.version


@pytest.mark.parametrize("awkward", [".", "..", "a b?c#d", "%2F", "%2E", "ニュース+é", "a\\b"])
def test_any_channel_name_reaches_its_own_channel(client, awkward):
    assert client.tick(awkward, 5).channel == awkward


@pytest.mark.parametrize("bad", ["", "a/breaks", "\ud800", "a\nb"])
def test_an_impossible_name_is_refused(client, bad):
    with pytest.raises(MidrollError) as caught:
        client.tick(bad, 5)
    assert caught.value.field == "channel"


def test_events_resume_from_an_id(client, name):
    client.tick(name, 5)
    with closing(client.events(channel=name)) as events:
        assert next(events).kind == "ready"
        ad = client.add_break(name)
        first = next(event for event in events if event.kind == "break")
    assert (first.channel, first.break_) == (name, ad)
    client.update_break(name, ad.id, "failed")
    with closing(client.events(channel=name, last_event_id=first.id)) as events:
        assert next(event for event in events if event.kind == "break").break_.status == "failed"


def test_a_lost_event_stream_resumes_after_the_last_whole_event(other_server):
    server, client = other_server
    server.script["/v1/events"] = [
        (200, b": ping\r\n\r\nevent: ready\r\nid: 1\r\n\r\nevent: break\nid: 2\ndata: {"),
        (200, "event: gap\nid: 3\ndata: \u2028\n\n".encode()),
        (401, {"detail": "The key was withdrawn."}),
    ]
    events = client.events()
    assert [(event.kind, event.id) for event in (next(events), next(events))] == [
        ("ready", "1"),
        ("gap", "3"),
    ]
    with pytest.raises(ApiError, match="withdrawn"):
        next(events)
    assert [call.headers.get("last-event-id") for call in server.requests] == [None, "1", "3"]


def test_new_fields_and_values_are_tolerated(client, name, other_server):
    server, newer = other_server
    server.usual = 200, json.loads(client.tick(name, 5).model_dump_json()) | {"reason": "x", "y": 1}
    decision = newer.decision(name)
    assert (decision.reason, decision.model_extra) == ("x", {"y": 1})


@pytest.mark.parametrize(
    ("reply", "error"),
    [((200, b"<html>"), UnreachableError), ((200, []), UnreachableError), ((502, b"x"), ApiError)],
)
def test_another_servers_reply_gets_a_sentence_and_no_resend(other_server, reply, error):
    server, client = other_server
    server.usual = reply
    with pytest.raises(error, match="Check the address"):
        client.tick("news", 5)
    assert len(server.requests) == 1


def test_an_unreachable_service_gets_a_sentence_without_the_password():
    address = f"127.0.0.1:{free_port()}"
    with Client(f"http://user:password@{address}") as client:
        for call in (lambda: client.tick("news", 5), lambda: next(client.events())):
            with pytest.raises(UnreachableError, match=f"at http://{address} .*midroll serve"):
                call()


@pytest.mark.parametrize("url", ["localhost:8000", "", "http://", "http://h:99999", "http://h:x"])
def test_a_bad_url_is_refused(url):
    with pytest.raises(MidrollError, match="must be like"):
        Client(url)


def test_the_key_comes_from_the_environment(tmp_path, monkeypatch):
    key = "k" * 32
    monkeypatch.setenv("MIDROLL_API_KEY", key)
    with running_service(tmp_path, "--ingest-keys", key) as service:
        with Client(service.url) as client:
            assert client.tick("news", 5).viewers == 5
        with Client(service.url, api_key="") as anonymous, pytest.raises(ApiError) as caught:
            anonymous.tick("news", 5)
    assert caught.value.status == 401
    assert "MIDROLL_API_KEY" in str(caught.value)


def test_settings_are_replaced_edited_and_reset(client, name):
    defaults = client.settings(name)
    assert client.replace_settings(name, autopilot=True, cpm=7).cpm == 7
    edited = client.edit_settings(name, ads_per_hour=0.5, cpm=None)
    assert (edited.autopilot, edited.ads_per_hour, edited.cpm) == (True, 0.5, defaults.cpm)
    assert client.settings(name) == edited
    assert not client.replace_settings(name, cpm=7).autopilot
    assert client.reset_settings(name) == defaults


def test_a_deleted_channel_is_gone_with_its_relays_state(client, name):
    client.tick(name, 5)
    assert client.report_relay(name, "live", source="mine") == client.relay(name)
    client.delete_channel(name)
    assert list(client.channels(search=name)) == []
    with pytest.raises(ApiError, match="No relay"):
        client.relay(name)


def test_an_opportunity_without_a_count_goes_by_the_last(client, name):
    client.replace_settings(name, only_at_opportunities=True, warmup_seconds=0)
    assert client.tick(name, 40).reason == "no_opportunity"
    (batched,) = client.ticks([Tick(name, None, opportunity=True)])
    for decision in (batched, client.tick(name, None, opportunity=True)):
        assert (decision.viewers, decision.reason != "no_opportunity") == (40, True)


def test_warnings_come_with_the_reply(client, name):
    assert client.hold(name, 60).warnings
    assert client.tick(name, 5).warnings == []


def test_every_field_of_a_reply_is_declared(client, name):
    client.replace_settings(name, autopilot=True)
    replies = [client.tick(name, 5), client.add_break(name), client.hold(name, 60)]
    replies += [client.settings(name), client.broadcast(name), client.channel(name)]
    replies += [replies[-1].autopilot, client.trial()]
    assert {type(one).__name__: one.model_extra for one in replies if one.model_extra} == {}


def test_a_trial_is_read_by_group_and_clock(client, name):
    client.replace_settings(name, autopilot=True, group=name, holdout=1, clock="replay")
    assert client.channel(name).autopilot.arm == "timer"
    trial = client.trial(group=name, clock="replay")
    assert (trial.channels, trial.revenue_lift) == ({"autopilot": 0, "timer": 1}, None)
    assert client.trial(group=name).channels["timer"] == 0
