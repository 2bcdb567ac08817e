"""redis-py's connections, made to close at once.

A polite close keeps the socket until the server has read what is buffered and, with TLS, answered.
A frozen server does neither.
"""

import asyncio
import socket
from contextlib import suppress
from typing import Any

from redis.asyncio.connection import (
    AbstractConnection,
    Connection,
    SSLConnection,
    UnixDomainSocketConnection,
)

SEND_BUFFER_BYTES = 2**21
"""Room for a whole commit, so that Redis can read it while this process steps the next group."""


class _Abrupt(AbstractConnection):
    async def disconnect(self, *args: Any, **kwargs: Any) -> None:
        """redis-py calls this too, on any error or cancellation."""
        if self._writer:
            self._writer.transport.abort()
        await super().disconnect(*args, **kwargs)


class TcpConnection(_Abrupt, Connection):
    pass


class UnixConnection(_Abrupt, UnixDomainSocketConnection):
    async def _connect(self) -> None:
        await super()._connect()  # type: ignore[no-untyped-call]
        assert self._writer
        with suppress(OSError):  # TCP sizes its own buffers, and a Unix socket does not
            own = self._writer.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)


class TlsConnection(_Abrupt, SSLConnection):
    async def _connect(self) -> None:
        # In two steps: cancelled as its handshake ends, `open_connection` would close politely.
        reader, writer = await asyncio.open_connection(self.host, self.port)
        keepalive: Any = self.socket_keepalive_options
        with suppress(OSError):  # not every system takes every option
            own = writer.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in keepalive.items():
                own.setsockopt(socket.IPPROTO_TCP, option, value)
        await writer.start_tls(self.ssl_context.get(), server_hostname=self.host)
        self._reader, self._writer = reader, writer
