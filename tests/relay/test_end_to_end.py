"""The `midroll relay` process against the `midroll serve` process, in real time."""

import base64
import sys
import threading
from contextlib import closing

import httpx
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from midroll.client import Client
from tests.relay.mocks import HANG_UP, Server
from tests.relay.programs import connect, listening, running, start_icecast
from tests.relay.world import EXAMPLES, SECRET, routes_of
from tests.support.tools import MIDROLL, free_port, wait_until


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def receiver():
    with closing(Server()) as server:
        yield server


@pytest.fixture
def start_relay(service, stack, tmp_path):
    def start(routes, name="relay"):
        config, log = tmp_path / f"{name}.toml", tmp_path / f"{name}.log"
        config.write_text(f"service_url = '{service.url}'\ntimeout_seconds = 60\n{routes}")
        process = stack.enter_context(running([*MIDROLL, "relay", config], log))
        wait_until(lambda: "Relaying" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process

    return start


def test_icecasts_listeners_lead_to_one_signed_webhook_for_each_break(
    stack, start_relay, client, receiver, tmp_path
):
    icecast = start_icecast(stack)
    password = base64.b64encode(b"source:encoder").decode()
    headers = f"Authorization: Basic {password}\r\nContent-Type: audio/mpeg"
    encoder = connect(stack, icecast, f"PUT /live.mp3 HTTP/1.0\r\n{headers}")
    assert b"200 OK" in encoder.recv(1000)

    def icecast_shows(text):
        encoder.sendall(bytes(4096))
        return text in httpx.get(f"http://127.0.0.1:{icecast}/status-json.xsl").text

    wait_until(lambda: icecast_shows("stream_start"))
    # A song with neither artist nor title, for which Icecast 2.4 writes invalid JSON.
    untitled = "/admin/metadata?mode=updinfo&mount=/live.mp3&song=%20-%20"
    connect(stack, icecast, f"GET {untitled} HTTP/1.0\r\n{headers}")
    wait_until(lambda: icecast_shows(" - "))
    for _ in range(7):
        connect(stack, icecast, "GET /live.mp3 HTTP/1.0")
    wait_until(lambda: icecast_shows('"listeners":7'))

    routes = routes_of("icecast", f"http://127.0.0.1:{icecast}", receiver.url)
    routes = routes.replace("poll_seconds = 10", "poll_seconds = 0.2\noffline_seconds = 1")
    relays = [start_relay(routes, name) for name in ("first", "second")]
    wait_until(lambda: [one.viewers for one in client.channels(search="live.mp3")] == [7])
    wait_until(lambda: all(": live" in log.read_text() for log in tmp_path.glob("*.log")))
    hurried = {"warmup_seconds": 0, "min_gap_seconds": 1, "break_seconds": 1}
    client.plan_broadcast("live.mp3", ads=1, duration_seconds=2, repeat=True, **hurried)
    wait_until(lambda: len(receiver.requests) >= 3)
    encoder.close()
    wait_until(lambda: next(client.channels(search="live.mp3")).status == "ended")
    for relay in relays:
        relay.terminate()
        assert relay.wait(30) == 0

    ledger = [ad for ad in client.breaks("live.mp3") if ad.status == "aired"]
    verified = [Webhook(SECRET).verify(call.body, call.headers) for call in receiver.requests]
    assert [message["data"]["break"]["id"] for message in verified] == [ad.id for ad in ledger]
    assert [ad.viewers for ad in ledger[:3]] == [7, 7, 7]
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(receiver.requests[0].body + b" ", receiver.requests[0].headers)


def http_route(receiver, channels):
    sink = f"kind = 'http', url = '{receiver.url}/{{{{channel}}}}'"
    return f"[[routes]]\nchannels = {channels}\nsink = {{{sink}}}"


def manual_break(client, channel):
    client.tick(channel, 100)
    return client.add_break(channel)


def status(client, channel):
    return next(client.breaks(channel)).status


def test_a_relay_killed_between_claim_and_report_does_not_run_the_ad_again(
    start_relay, client, receiver
):
    route = http_route(receiver, ["relay-killed", "relay-killed-later"])
    relay = start_relay(route)

    def kill_the_relay(_):
        relay.kill()
        relay.wait()
        return HANG_UP

    receiver.script["/relay-killed"] = [kill_the_relay]
    manual_break(client, "relay-killed")
    wait_until(lambda: relay.poll() is not None)

    # The new relay reads the ledgers in order, so this later break shows that it is past the first.
    manual_break(client, "relay-killed-later")
    start_relay(route, "restarted")
    wait_until(lambda: status(client, "relay-killed-later") == "aired")
    assert len(receiver.calls("/relay-killed")) == 1
    assert status(client, "relay-killed") == "claimed"


def test_a_hanging_channel_stalls_no_other_and_is_reported_before_the_relay_stops(
    start_relay, client, receiver, stack
):
    released = threading.Event()
    stack.callback(released.set)
    receiver.script["/relay-hangs"] = [lambda _: released.wait() and (200, {})]
    relay = start_relay(http_route(receiver, ["relay-hangs", "relay-works"]))
    manual_break(client, "relay-hangs")
    wait_until(lambda: receiver.requests)
    manual_break(client, "relay-works")
    wait_until(lambda: status(client, "relay-works") == "aired")
    assert status(client, "relay-hangs") == "claimed"
    relay.terminate()
    released.set()
    assert relay.wait(30) == 0
    assert status(client, "relay-hangs") == "aired"


def test_the_example_receiver_plays_a_break(start_relay, client, stack, tmp_path):
    port, log = free_port(), tmp_path / "receiver.log"
    stack.enter_context(running([sys.executable, EXAMPLES / "receiver.py", str(port)], log))
    wait_until(lambda: listening(port))
    sink = f"kind = 'webhook', url = 'http://127.0.0.1:{port}', secret = '${{WEBHOOK_SECRET}}'"
    start_relay(f"[[routes]]\nchannels = ['relay-example']\nsink = {{{sink}}}")
    manual_break(client, "relay-example")
    wait_until(lambda: status(client, "relay-example") == "aired")
    assert "Play 60 s of ads on relay-example" in log.read_text()
    assert httpx.post(f"http://127.0.0.1:{port}", content="{}").status_code == 401
