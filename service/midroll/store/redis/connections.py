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

BUFFER_BYTES = 2**21
"""Room for a slice's states each way, so that Redis and this process work at once."""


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
        opening = asyncio.open_unix_connection(self.path, limit=BUFFER_BYTES)
        self._reader, self._writer = await opening
        with suppress(OSError):  # TCP sizes its own buffers, and a Unix socket does not
            own = self._writer.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, BUFFER_BYTES)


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
