import asyncio
import re
import socket
from urllib.parse import urlsplit

import pytest

from midroll.server.one_write import HELD_BYTES, HoldingTransport

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n"


@pytest.fixture
def connection(service):
    with socket.create_connection(("127.0.0.1", urlsplit(service.url).port), timeout=30) as opened:
        yield opened


def statuses(connection):
    with connection.makefile("rb") as replies:
        return re.findall(rb"HTTP/1.1 (\d+)", replies.read())


def test_small_writes_wait_one_turn_and_large_ones_follow_them_at_once():
    async def run(ours, theirs):
        loop = asyncio.get_running_loop()
        transport = HoldingTransport((await loop.create_connection(asyncio.Protocol, sock=ours))[0])
        transport.write(b"head ")
        transport.write(b"body")
        with pytest.raises(BlockingIOError):
            theirs.recv(100)
        await asyncio.sleep(0)
        assert theirs.recv(100) == b"head body"
        transport.write(b"head ")
        transport.write(bytes(HELD_BYTES))
        assert theirs.recv(2 * HELD_BYTES).startswith(b"head \0")
        transport.close()

    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.setblocking(False)
        asyncio.run(run(ours, theirs))


def test_pipelined_replies_keep_their_order_and_the_last_precedes_the_close(connection):
    missing = HEALTH.replace(b"/healthz", b"/v1/none")
    connection.sendall(b"%b\r\n%b\r\n%bConnection: close\r\n\r\n" % (HEALTH, missing, HEALTH))
    assert statuses(connection) == [b"200", b"404", b"200"]


def test_a_client_that_has_shut_its_sending_side_gets_a_reply_that_was_ready(connection):
    # With MSG_MORE, the request and its end arrive together.
    connection.sendall(HEALTH + b"\r\n", getattr(socket, "MSG_MORE", 0))
    connection.shutdown(socket.SHUT_WR)
    assert statuses(connection) == [b"200"]


def test_a_client_that_asks_first_is_told_to_continue(connection):
    head = b"POST /v1/ticks HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\nConnection: close"
    connection.sendall(head + b"\r\nExpect: 100-continue\r\n\r\n")
    assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    connection.sendall(b"[]")
    assert statuses(connection) == [b"200"]
