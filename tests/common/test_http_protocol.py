"""The protocol on real sockets, before a small app. Time passes by a clock that the test moves."""

import asyncio
import re
import socket
from contextlib import asynccontextmanager

import pytest
import uvicorn
from uvicorn.server import ServerState

from midroll.common import http_protocol as limits
from midroll.common.http_protocol import LimitedProtocol

GET = b"GET / HTTP/1.1\r\nHost: x\r\n"
POST = b"POST / HTTP/1.1\r\nHost: x\r\n"
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"


async def echo(scope, receive, send):
    body, more = b"", scope["path"] != "/early"
    while more:
        message = await receive()
        if message["type"] == "http.disconnect":
            return
        body, more = body + message["body"], message["more_body"]
    body = bytes(2**23) if scope["path"] == "/large" else b"<%b>" % body
    await send({"type": "http.response.start", "status": 200, "headers": []})
    await send({"type": "http.response.body", "body": body, "more_body": True})
    if scope["path"] == "/stream":
        await receive()
    await send({"type": "http.response.body", "body": b""})


class Loop(asyncio.SelectorEventLoop):
    now = 0.0

    def time(self):
        return self.now


class Caller:
    def __init__(self, connection, protocol):
        self.connection, self.protocol = connection, protocol
        self.heard, self.ended = b"", False

    async def send(self, data, *, listen=True):
        await asyncio.get_running_loop().sock_sendall(self.connection, data)
        await self.wait(0, listen=listen)

    async def wait(self, seconds, *, listen=True):
        for step in [0] + [1] * seconds:
            asyncio.get_running_loop().now += step
            for _ in range(20):
                await asyncio.sleep(0)
                if listen:
                    self._listen()

    def _listen(self):
        try:
            self.heard += (data := self.connection.recv(2**20))
            self.ended |= not data
        except BlockingIOError:
            pass

    @property
    def statuses(self):
        return [int(status) for status in re.findall(rb"HTTP/1.1 (\d+)", self.heard)]

    @property
    def held(self):
        return self.protocol in self.protocol.connections


@asynccontextmanager
async def calling():
    config = uvicorn.Config(echo, log_config=None, ws="none", timeout_keep_alive=75)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.setblocking(False)
        transport, protocol = await asyncio.get_running_loop().connect_accepted_socket(
            lambda: LimitedProtocol(config, ServerState(), {}), ours
        )
        caller = Caller(theirs, protocol)
        try:
            yield caller
        finally:
            if caller.held:
                transport.abort()
            await caller.wait(0, listen=False)


@pytest.fixture
def call():
    async def connected(script):
        async with calling() as caller:
            await script(caller)

    with asyncio.Runner(loop_factory=Loop) as runner:
        yield lambda script: runner.run(connected(script))


@pytest.mark.parametrize("piece", [1, 7, 1000])
@pytest.mark.parametrize(
    "rest", [b"Content-Length: 4\r\n\r\ntick", CHUNKED + b"2\r\nti\r\n2\r\nck\r\n0\r\n\r\n"]
)
@pytest.mark.parametrize("offer", [OFFER, b"Upgrade: TLS/1.2\r\nConnection: upgrade\r\n"])
def test_an_offer_to_upgrade_is_ignored_however_it_arrives(call, offer, rest, piece):
    async def script(caller):
        sent = (POST + offer + rest) * 2 + GET + offer + b"\r\n"
        for start in range(0, len(sent), piece):
            await caller.send(sent[start : start + piece])
        assert re.findall(rb"<\w*>", caller.heard) == [b"<tick>", b"<tick>", b"<>"]

    call(script)


@pytest.mark.parametrize(
    "sent",
    [
        GET + b"Cookie: " + b"x" * 2**22,
        GET + b"Cookie: " + b"x" * limits.MAX_HEAD_BYTES + b"\r\n\r\n",
        GET + b"a: b\r\n" * 2 * limits.MAX_HEADERS,
        GET + b"a: b\r\n" * limits.MAX_HEADERS + b"\r\n",
        b"GET /" + b"x" * 2**22,
        POST + CHUNKED + b"0\r\nTrailer: " + b"x" * 2**22,
        POST + CHUNKED + b"1;" + b"x" * 2**22,
    ],
    ids=["endless", "whole", "many", "many and whole", "path", "trailer", "chunk extension"],
)
def test_a_head_past_the_limit_is_refused_at_once_and_the_reply_arrives(call, sent):
    async def script(caller):
        await caller.send(sent)
        assert (caller.statuses, caller.ended) == ([431], True)
        assert b"65,536 bytes" in caller.heard
        await caller.wait(15)
        assert not caller.held

    call(script)


def test_heads_within_the_limit_do_not_add_up_and_a_body_does_not_count(call):
    async def script(caller):
        head = POST + b"Cookie: " + b"x" * 60_000 + b"\r\nContent-Length: 70000\r\n\r\n"
        for _ in range(3):
            await caller.send(head + bytes(70_000))
        assert caller.statuses == [200] * 3

    call(script)


@pytest.mark.parametrize(
    ("sent", "trickle", "statuses"),
    [
        (b"", b"", []),
        (b"GE", b"", [408]),
        (GET, b"a: b\r\n", [408]),
        (GET + b"\r\n" + GET, b"", [200, 408]),
        (POST + OFFER + b"Content-Length: 9\r\n\r\nhalf", b"", [408]),
        (POST + b"Content-Length: 900000\r\n\r\n" + bytes(500_000), b"", [408]),
        (POST + b"Content-Length: 900000\r\n\r\n", b"x", [408]),
        (POST.replace(b"/", b"/early", 1) + b"Content-Length: 900000\r\n\r\n", bytes(4000), [200]),
    ],
    ids=["mute", "line", "slow head", "second", "body", "long body", "slow body", "answered"],
)
def test_a_request_that_stops_or_trickles_is_closed_within_a_minute(call, sent, trickle, statuses):
    async def script(caller):
        await caller.send(sent)
        for second in range(50):
            assert second > 25 or not caller.ended
            if not caller.ended:
                await caller.send(trickle)
            await caller.wait(1)
        assert (caller.statuses, caller.held) == (statuses, False)

    call(script)


def test_a_slow_but_steady_upload_is_taken(call):
    async def script(caller):
        await caller.send(POST + b"Content-Length: 200000\r\n\r\n")
        for _ in range(10):
            await caller.wait(15)
            await caller.send(bytes(20_000))
        assert caller.statuses == [200]

    call(script)


def test_a_caller_may_rest_a_minute_between_requests_but_blank_lines_do_not_keep_it(call):
    async def script(caller):
        for _ in range(3):
            await caller.send(GET + b"\r\n")
            await caller.send(b"\r\n")
            await caller.wait(70)
        assert (caller.statuses, caller.held) == ([200] * 3, True)
        await caller.wait(10)
        assert not caller.held

    call(script)


def test_a_stream_stays_open(call):
    async def script(caller):
        await caller.send(GET.replace(b"/", b"/stream", 1) + OFFER + b"\r\n")
        await caller.wait(300)
        assert (caller.statuses, caller.ended) == ([200], False)

    call(script)


def test_a_caller_that_reads_nothing_is_dropped(call):
    async def script(caller):
        await caller.send(GET.replace(b"/", b"/large", 1) + b"\r\n", listen=False)
        await caller.wait(100, listen=False)
        assert caller.held
        await caller.wait(40, listen=False)
        assert not caller.held

    call(script)


def test_a_long_pipeline_is_answered_without_being_read_all_at_once(call):
    async def script(caller):
        requests = (GET + b"Padding: " + b"x" * 2000 + b"\r\n\r\n") * 1000
        sending, longest = asyncio.create_task(caller.send(requests)), 0
        while len(caller.statuses) < 1000:
            await caller.wait(0)
            longest = max(longest, len(caller.protocol.pipeline))
        await sending
        assert 0 < longest < 200

    call(script)


def test_a_caller_that_has_shut_its_sending_side_is_answered(call):
    async def script(caller):
        caller.protocol.pause_writing()  # so that the reply is not ready before the end arrives
        await caller.send(POST + b"Content-Length: 4\r\n\r\ntick")
        caller.connection.shutdown(socket.SHUT_WR)
        await caller.wait(1)
        caller.protocol.resume_writing()
        await caller.wait(1)
        assert (caller.statuses, caller.held) == ([200], False)

    call(script)


@pytest.mark.parametrize(
    "sent",
    [b"\x16\x03\x01\x02\x00", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"CONNECT x:1 HTTP/1.1\r\n\r\n"],
    ids=["TLS", "HTTP/2", "a tunnel"],
)
def test_another_protocol_is_told_which_to_use(call, sent):
    async def script(caller):
        await caller.send(sent)
        assert caller.statuses == [400]
        assert b"not valid HTTP/1.1" in caller.heard

    call(script)
