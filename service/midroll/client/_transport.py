"""Requests to the service, and what their failures mean."""

import json
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any, TypeVar

import httpx

from midroll.client._connections import Connections
from midroll.client._errors import UnreachableError, from_response
from midroll.client._types import Reply
from midroll.common.errors import InvalidError

_R = TypeVar("_R", bound=Reply)

# More would queue in a busy service and time out there, with their outcome unknown.
_REQUESTS_AT_ONCE = 16


class Transport:
    def __init__(self, url: str, api_key: str | None, timeout: float) -> None:
        key = (os.environ.get("MIDROLL_API_KEY", "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):
            raise InvalidError("The API key must be printable ASCII.", field="api_key")
        base_url = _service_url(url)
        self.address = str(base_url.copy_with(userinfo=b"")).rstrip("/")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._connections = Connections(base_url, headers, timeout)
        self._turn = threading.Semaphore(_REQUESTS_AT_ONCE)

    def close(self) -> None:
        self._connections.close()

    def pages(self, kind: type[_R], path: str, key: str, query: dict[str, Any]) -> Iterator[_R]:
        while True:
            page = self.send("GET", path, query=query)
            with self.explaining_failures():
                items = [kind.model_validate(item) for item in page[key]]
            yield from items
            if not page.get("next_cursor"):
                return
            query = {**query, "cursor": page["next_cursor"]}

    def call(
        self,
        kind: type[_R],
        method: str,
        path: str,
        body: object = None,
        query: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
    ) -> _R:
        reply = self.send(method, path, body, query, headers)
        with self.explaining_failures():
            return kind.model_validate(reply)

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        query: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
        wait_longer: float = 0,
    ) -> dict[str, Any]:
        # NaN goes through, so that the service can name the field that holds it.
        content = None if body is None else json.dumps(body, default=_encode)
        headers = {"Content-Type": "application/json", **(headers or {})}
        with self.explaining_failures(), self._turn, self._connections.borrow() as http:
            wait = http.timeout
            if wait.read and wait_longer:
                wait = httpx.Timeout(wait.connect, read=wait.read + wait_longer)
            response = http.request(
                method, path, content=content, params=query, headers=headers, timeout=wait
            )
            if not response.is_success:
                raise from_response(response)
            return dict(response.json()) if response.content else {}

    @contextmanager
    def stream(
        self,
        path: str,
        query: dict[str, Any],
        silence_seconds: float,
        headers: dict[str, str] | None = None,
    ) -> Iterator[httpx.Response]:
        """A GET whose reply is read as it comes. It takes none of the turns of other requests."""
        with self.explaining_failures(), self._connections.borrow() as http:
            wait = httpx.Timeout(http.timeout.connect, read=silence_seconds)
            with http.stream("GET", path, params=query, headers=headers, timeout=wait) as response:
                if not response.is_success:
                    response.read()
                    raise from_response(response)
                yield response

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except httpx.RequestError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            raise UnreachableError(
                f"No answer from midroll at {self.address} ({cause}). "
                "Check the address, and that `midroll serve` is running."
            ) from error
        except (ValueError, KeyError, TypeError) as error:
            raise UnreachableError(
                f"The reply from {self.address} is not one of midroll's. Check the address."
            ) from error


def _service_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
        raise InvalidError("The service's URL must be like http://127.0.0.1:8000.", field="url")
    return url


def _encode(value: Any) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    return float(value)  # numpy's numbers, Decimal
