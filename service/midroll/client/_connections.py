from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from midroll.common.listening import NO_PROXY_FOR_LOOPBACK


class Connections:
    """Lends each request an httpx client of its own.

    Shared between many threads, one client's pool can close a connection that it has just handed
    to another thread. That request's reply is then lost, and with a lost claim so is an ad.
    """

    def __init__(self, url: httpx.URL, headers: dict[str, str], timeout: float) -> None:
        self._url = url
        self._headers = headers
        self._timeout = timeout
        self._tls = httpx.create_ssl_context()  # slow to make, so made once
        self._idle: deque[httpx.Client] = deque()
        self._closed = False

    @contextmanager
    def borrow(self) -> Iterator[httpx.Client]:
        try:
            http = self._idle.pop()
        except IndexError:
            http = httpx.Client(
                base_url=self._url,
                headers=self._headers,
                timeout=self._timeout,
                verify=self._tls,
                mounts=NO_PROXY_FOR_LOOPBACK,
            )
        try:
            yield http
        finally:
            self._idle.append(http)
            if self._closed:
                self.close()

    def close(self) -> None:
        self._closed = True
        while True:
            try:
                self._idle.pop().close()
            except IndexError:
                return
