"""Sending each reply in one write, and a slice's replies back to back.

uvicorn writes a head and a body apart, and at once. That is two packets for every tick, and
each may have to wake its reader.
"""

import asyncio
from typing import Any, cast

from midroll.common.http_protocol import LimitedProtocol

HELD_BYTES = 2**14
"""More goes out at once, so that a slow reader still pauses its writer."""


class OneWriteProtocol(LimitedProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._holding = HoldingTransport(transport)
        super().connection_made(cast(asyncio.Transport, self._holding))

    def eof_received(self) -> bool:  # type: ignore[override]
        self._holding.flush()  # the connection closes next, though its client may still read
        return super().eof_received()


class HoldingTransport:
    """Keeps small writes until the next turn of the event loop."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._soon = asyncio.get_running_loop().call_soon
        self._held = b""
        self.is_closing = transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if len(self._held) + len(data) > HELD_BYTES:
            held, self._held = self._held, b""
            self._transport.writelines([held, data] if held else [data])
            return
        if not self._held:
            self._soon(self.flush)
        self._held += data

    def write_eof(self) -> None:
        self.flush()
        self._transport.write_eof()

    def close(self) -> None:
        self.flush()
        self._transport.close()

    def flush(self) -> None:
        held, self._held = self._held, b""
        if held and not self.is_closing():
            self._transport.write(held)
