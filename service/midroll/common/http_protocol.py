"""HTTP/1.1 for our servers: uvicorn's protocol, with limits on what one caller can hold.

Uvicorn takes a head of any size, waits for the rest of a request for ever, and drops the body of
one that offers an upgrade. This leans on its internals, so pyproject.toml bounds its version.
"""

import asyncio
import json
import math
from collections.abc import Sized
from contextlib import suppress
from http import HTTPStatus

import httptools
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 64 * 2**10
"""The path and the headers together."""
MAX_HEADERS = 500
REQUEST_SECONDS = 30
"""To send a head, and the longest pause in a body."""
SLOWEST_BYTES_PER_SECOND = 1024
UNREAD_SECONDS = 120
"""How long a caller may take none of a reply that is waiting for it."""
CHECK_SECONDS = 5


class _HeadTooLargeError(Exception):
    pass


class _PipelineFlow(FlowControl):
    """Reads no further while requests are queued, so that the queue cannot grow without end."""

    def __init__(self, transport: asyncio.Transport, queued: Sized) -> None:
        super().__init__(transport)
        self._queued = queued

    def resume_reading(self) -> None:
        if self.read_paused and not self._queued:
            super().resume_reading()


class LimitedProtocol(HttpToolsProtocol):
    """Pass this to `uvicorn.Config` as `http`, with `ws="none"`."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.flow = _PipelineFlow(transport, self.pipeline)
        self._due = self.loop.time() + REQUEST_SECONDS
        """When the request that we wait for is late."""
        self._framing_bytes = 0
        """Read since the last piece of a body, or the end of a head."""
        self._in_head = self._offered_upgrade = self._refused = False
        self._unread_bytes, self._unread_since = 0, 0.0
        self._next_check = self.loop.call_later(CHECK_SECONDS, self._check)

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_check.cancel()
        super().connection_lost(exc)

    def eof_received(self) -> bool:  # type: ignore[override]
        """A caller such as netcat shuts its sending side, and then waits for the reply."""
        if self._due < math.inf or self.cycle.response_started:
            return False
        self.cycle.keep_alive = False
        return True

    def data_received(self, data: bytes) -> None:
        if self._refused:
            return
        self._framing_bytes += len(data)
        try:
            self._parse(data)
        except httptools.HttpParserError as error:
            if isinstance(error.__context__, _HeadTooLargeError):
                self._refuse_head()
            else:
                self._refuse(
                    HTTPStatus.BAD_REQUEST,
                    "This is not valid HTTP/1.1. Use http://, and percent-encode the path.",
                )
        else:
            if self._framing_bytes > MAX_HEAD_BYTES or len(self.headers or ()) > MAX_HEADERS:
                self._refuse_head()

    def on_message_begin(self) -> None:
        self._unset_keepalive_if_required()
        self._in_head, self._due = True, self.loop.time() + REQUEST_SECONDS
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        size = len(self.url)
        for name, value in self.headers:
            size += len(name) + len(value) + 4
        if size > MAX_HEAD_BYTES or len(self.headers) > MAX_HEADERS:
            raise _HeadTooLargeError
        self._framing_bytes = 0
        self._offered_upgrade = self.parser.should_upgrade()
        if not self._offered_upgrade:
            self._unset_keepalive_if_required()
            super().on_headers_complete()
            self._in_head, self._due = False, self.loop.time() + REQUEST_SECONDS

    def on_body(self, body: bytes) -> None:
        self._framing_bytes = 0
        if not self.cycle.response_complete:  # a body that was refused earns no more time
            earned = self._due + len(body) / SLOWEST_BYTES_PER_SECOND
            self._due = min(earned, self.loop.time() + REQUEST_SECONDS)
            super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._offered_upgrade:
            self._due = math.inf
            super().on_message_complete()

    def _parse(self, data: bytes) -> None:
        while True:
            try:
                self.parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as upgrade:
                # The parser has skipped the body, so a new one reads the request without its offer.
                data = self._head_without_offer() + data[upgrade.args[0] :]
                self.parser = httptools.HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def _head_without_offer(self) -> bytes:
        kept = [b"%b: %b\r\n" % header for header in self.headers if header[0] != b"upgrade"]
        if len(kept) == len(self.headers):
            raise httptools.HttpParserError("CONNECT asks for a tunnel")
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        return b"%b %b HTTP/%b\r\n%b\r\n" % (method, self.url, version, b"".join(kept))

    def _check(self) -> None:
        self._next_check = self.loop.call_later(CHECK_SECONDS, self._check)
        now, unread = self.loop.time(), self.transport.get_write_buffer_size()
        if not unread or unread != self._unread_bytes:
            self._unread_bytes, self._unread_since = unread, now
        if now > self._unread_since + UNREAD_SECONDS:
            self.transport.abort()
        elif self.flow.read_paused:  # the wait is ours, not the caller's
            self._due = max(self._due, now + REQUEST_SECONDS)
        elif now > self._due:
            self._give_up()

    def _give_up(self) -> None:
        if self._refused or self.headers is None:
            self.transport.close()
        else:
            self._refuse(
                HTTPStatus.REQUEST_TIMEOUT,
                f"The request stopped, or came too slowly, for {REQUEST_SECONDS} seconds. "
                "Check its Content-Length, and send it again.",
            )

    def _refuse_head(self) -> None:
        self._refuse(
            HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE,
            f"The path and headers are over the limit of {MAX_HEAD_BYTES:,} bytes, "
            f"or of {MAX_HEADERS} headers.",
        )

    def _refuse(self, status: HTTPStatus, detail: str) -> None:
        """Answer the request that is being read, unless that would cut into another reply."""
        cycle, in_body = self.cycle, not self._in_head and self._due < math.inf
        if cycle is None:
            may_answer = True
        elif in_body:
            may_answer = not (cycle.response_started or self.pipeline)
        else:
            may_answer = cycle.response_complete
        self._refused, self.headers, self.url = True, [], b""
        self.parser = httptools.HttpRequestParser(self)  # frees the part that it held
        if not may_answer or self.transport.is_closing():
            self.transport.close()
            return
        if cycle is not None:
            cycle.disconnected = True
            cycle.message_event.set()
        self.transport.write(_problem(status, detail))
        # Closing while the caller still sends would reset the connection, and lose it the reply.
        self._due = self.loop.time() + CHECK_SECONDS
        self.flow.resume_reading()
        with suppress(OSError):
            self.transport.write_eof()


def _problem(status: HTTPStatus, detail: str) -> bytes:
    body = json.dumps(
        {"type": "about:blank", "title": status.phrase, "status": status, "detail": detail}
    )
    return (
        f"HTTP/1.1 {status.value} {status.phrase}\r\ncontent-type: application/problem+json\r\n"
        f"content-length: {len(body)}\r\nconnection: close\r\n\r\n{body}"
    ).encode()
