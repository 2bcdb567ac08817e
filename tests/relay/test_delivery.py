import threading
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from tests.relay.mocks import HANG_UP, Proxy, Server
from tests.relay.world import EAGER, NO_ADS
from tests.support.tools import free_port

WITH_NOTICE = (
    "ads = 4, duration_seconds = 2830, end = 'firm', warmup_seconds = 0, lead_seconds = 45"
)


def test_a_break_is_delivered_at_its_start_and_reported(world):
    world.relay(world.route(world.json_source, world.webhook, WITH_NOTICE))
    world.wait(44)
    assert (world.statuses(), world.receiver.requests) == (["scheduled"], [])
    world.wait(1)
    (ad,), (call,) = world.ledger(), world.receiver.requests
    assert (ad.status, ad.started_at) == ("aired", ad.starts_at)
    assert call.headers["webhook-id"] == ad.id
    assert call.json["data"]["break"]["cue"] == ad.cue.model_dump()


def test_a_hold_between_notice_and_start_cancels_the_break(world):
    world.relay(world.route(world.json_source, world.webhook, WITH_NOTICE))
    world.wait(44)
    world.client.hold(world.name, 600)
    world.wait(60)
    assert (world.statuses(), world.receiver.requests) == (["cancelled"], [])
    assert world.broadcast().ads_remaining == 4


def test_two_relays_run_each_ad_once(world):
    for _ in range(2):
        world.relay(world.route(world.json_source, world.http, WITH_NOTICE))
    world.wait(1000)
    assert world.statuses() == ["aired", "aired"]
    assert len(world.receiver.requests) == 2


@pytest.mark.parametrize("listed", [True, False])
def test_a_restarted_relay_delivers_a_break_that_still_waits(world, listed):
    world.source.usual[1]["name"] = world.name
    source = f"{world.json_source}, channel = 'name'"
    route = world.route(source, world.http, WITH_NOTICE, channels=[world.name] * listed)
    world.relay(route)
    world.wait(10)
    world.kill_relays()
    world.relay(route)
    world.wait(60)
    assert (world.statuses(), len(world.receiver.requests)) == (["aired"], 1)


def test_a_break_whose_time_has_passed_is_returned_not_delivered(world):
    world.client.plan_broadcast(world.name, ads=2)
    world.client.tick(world.name, 500)
    world.client.add_break(world.name)
    world.wait(21)
    world.relay(world.route(sink=world.webhook))
    world.wait()
    assert (world.statuses(), world.receiver.requests) == (["failed"], [])
    assert world.broadcast().ads_remaining == 2


def test_a_stream_that_goes_offline_after_the_notice_gets_no_ad(world):
    world.relay(world.route(world.json_source, world.webhook, WITH_NOTICE))
    world.wait()
    world.source.usual = 200, {"viewers": 500, "online": False}
    world.wait(60)
    assert (world.statuses(), world.receiver.requests) == (["failed"], [])


def test_a_replayed_break_is_never_delivered(world):
    world.client.plan_broadcast(world.name, clock="replay")
    world.client.tick(world.name, 500)
    world.client.add_break(world.name)
    world.relay(world.route(sink=world.webhook))
    world.wait(5)
    assert (world.statuses(), world.receiver.requests) == (["scheduled"], [])


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        (HANG_UP, "claimed"),
        ((500, {}), "claimed"),
        ((303, {}, {"Location": "/done"}), "claimed"),
        ((307, {}, {"Location": "/moved"}), "failed"),
        ((400, {}), "failed"),
    ],
)
def test_a_plain_call_that_got_through_is_never_repeated(world, reply, status):
    world.receiver.script["/hook"] = [reply]
    world.relay(world.route(world.json_source, world.http))
    world.wait(120)
    assert (world.statuses(), len(world.receiver.requests)) == ([status], 1)


def test_a_call_that_times_out_is_unclear(world):
    released = threading.Event()
    world.receiver.script["/hook"] = [lambda _: released.wait() and HANG_UP]
    world.relay(world.route(world.json_source, world.http), top="timeout_seconds = 1")
    world.wait(60)
    released.set()
    assert (world.statuses(), len(world.receiver.requests)) == (["claimed"], 1)


def test_a_sink_that_is_down_gives_the_ad_back(world, caplog):
    sink = f"kind = 'http', url = 'http://127.0.0.1:{free_port()}/secret-path?key=secret-key'"
    world.relay(world.route(world.json_source, sink))
    world.wait(30)
    assert world.statuses() == ["failed"]
    assert 3 <= caplog.text.count("Cannot connect") <= 7


def test_a_webhook_whose_reply_is_lost_is_resent_with_the_same_id(world):
    world.receiver.script["/hook"] = [HANG_UP, (503, {}, {"Retry-After": 7})]
    world.relay(world.route(world.json_source, world.webhook))
    world.wait(7)
    assert len(world.receiver.requests) == 2
    world.wait(30)
    (ad,) = world.ledger()
    assert [call.headers["webhook-id"] for call in world.receiver.requests] == [ad.id] * 3
    assert ad.status == "aired"


@pytest.mark.parametrize(("first", "status"), [((503, {}), "failed"), (HANG_UP, "claimed")])
def test_webhook_retries_end_when_the_breaks_time_has_passed(world, first, status):
    world.receiver.script["/hook"], world.receiver.usual = [first], (503, {})
    world.relay(world.route(world.json_source, world.webhook))
    world.wait(300)
    (ad,) = world.ledger()
    sent = [int(call.headers["webhook-timestamp"]) for call in world.receiver.requests]
    assert len(sent) > 2
    assert max(sent) <= ad.starts_at.timestamp() + 20
    assert ad.status == status


@pytest.mark.parametrize(
    ("faults", "status", "calls"),
    [
        (["lose_reply"], "claimed", 0),
        (["lose_request"], "aired", 1),
        (["answer", "lose_reply"], "aired", 1),
        (["answer", "lose_request", "lose_request"], "aired", 1),
    ],
)
def test_lost_claims_and_reports_never_double_an_ad(world, faults, status, calls):
    proxy = world.open(Proxy(world.service_url))
    world.service_url = proxy.url
    world.relay(world.route(world.json_source, world.http, WITH_NOTICE))
    world.wait()
    path = f"/v1/channels/{world.name}/breaks/{world.ledger()[0].id}"
    proxy.script[path] = [getattr(proxy, fault, HANG_UP) for fault in faults]
    world.wait(120)
    assert not proxy.script[path]
    assert (world.statuses(), len(world.receiver.requests)) == ([status], calls)


def test_each_channel_goes_to_its_own_route_and_the_rest_to_the_catch_all(world):
    others, other = world.open(Server()), f"{world.name}-other"
    for name in (world.name, other):
        world.client.tick(name, 500)
        world.client.add_break(name)
    catch_all = f"kind = 'http', url = '{others.url}/{{{{channel}}}}'"
    world.relay(world.route(sink=catch_all, channels=[]) + world.route(sink=world.webhook))
    world.wait()
    assert [call.json["data"]["channel"] for call in world.receiver.requests] == [world.name]
    assert [call.path for call in others.requests if world.name in call.path] == [f"/{other}"]


def test_a_dry_run_decides_but_leaves_the_real_channel_alone(world, caplog):
    relay = world.relay(world.route(world.json_source, world.webhook, EAGER), dry_run=True)
    world.wait(1000)
    assert caplog.text.count(f"{world.name}: would start an ad") == 2
    assert world.receiver.requests == []
    (stand_in,) = [one for one in world.client.channels() if world.name in one.channel]
    assert stand_in.channel == f"dry-run:{world.name}"
    assert stand_in.estimated_revenue == 0
    relay.finish()
    assert world.channel() is None


def test_a_dry_run_does_not_claim_a_real_break(world, caplog):
    world.client.tick(world.name, 500)
    world.client.add_break(world.name)
    world.relay(world.route(world.json_source, world.webhook, NO_ADS), dry_run=True)
    world.wait(5)
    assert (world.statuses(), world.receiver.requests) == (["scheduled"], [])
    assert "would deliver" in caplog.text


def templated(world, name, settings):
    world.client.tick(name, 500)
    ad = world.client.add_break(name, duration_seconds=30)
    sink = f"kind = 'http', {settings}".replace("URL", world.receiver.url)
    world.relay(f"[[routes]]\nchannels = ['''{name}''']\nsink = {{{sink}}}")
    world.wait()
    (call,) = world.receiver.requests
    return ad, call


AWKWARD = "a\"b'c <&> ?#=+% {{break_id}} é \\"


def test_values_are_escaped_in_urls_headers_and_json(world):
    name = AWKWARD + world.name
    ad, call = templated(
        world,
        name,
        "url = 'URL/{{channel}}/go?cue={{scte35_base64}}&dur={{duration_seconds}}&c={{channel}}',"
        "headers = {X-Channel = '{{channel}}'},"
        "json = {ms = '{{duration_ms}}', list = ['{{ channel }}', '{{channel}}: {{event_id}}', 1]}",
    )
    assert [unquote(part) for part in call.path.split("/")] == ["", name, "go"]
    assert call.query == {"cue": [ad.cue.scte35_base64], "dur": ["30"], "c": [name]}
    assert unquote(call.headers["x-channel"]) == name
    assert call.json == {"ms": 30_000, "list": [name, f"{name}: {int(ad.id[:8], 16)}", 1]}


def test_values_are_escaped_in_xml(world):
    name = AWKWARD + world.name
    _, call = templated(world, name, """url = 'URL', xml = '<a b="{{channel}}">{{channel}}</a>'""")
    element = ElementTree.fromstring(call.body)
    assert element.text == element.get("b") == name


def test_values_are_escaped_in_forms_and_dots_stay_in_their_segment(world):
    ad, call = templated(
        world, "..", "url = 'URL/a/{{channel}}/b', form = {t = '{{hls_daterange}}'}"
    )
    assert call.path == "/a/%2E%2E/b"
    assert call.form == {"t": ad.cue.hls_daterange}
