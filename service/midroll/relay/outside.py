"""Calls to other people's servers: bounded in time and size, and honest about their outcome."""

import json
import logging
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import httpx

from midroll.common.errors import MidrollError
from midroll.common.listening import NO_PROXY_FOR_LOOPBACK
from midroll.common.names import printable

log = logging.getLogger("midroll.relay")

Clock = Callable[[], float]
_T = TypeVar("_T")

MAX_REPLY_BYTES = 64 * 2**20
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)


def _on_one_line(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(record.getMessage()), None
    return True


log.addFilter(_on_one_line)


class CallError(MidrollError):
    """A call failed.

    `unclear`: it may have started an ad all the same. `transient`: another try could succeed,
    after `wait` seconds at least.
    """

    def __init__(
        self, message: str, *, unclear: bool = False, transient: bool = False, wait: float = 0
    ) -> None:
        super().__init__(message)
        self.unclear = unclear
        self.transient = transient
        self.wait = wait


@dataclass(frozen=True)
class Reply:
    host: str
    status: int
    headers: httpx.Headers
    content: bytes
    starts_ad: bool

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def error(self, detail: str = "") -> CallError:
        """What this reply's status means, as a failure."""
        wait = self.headers.get("Retry-After", "")
        return CallError(
            f"{self.host} answered {self.status}{f' ({detail[:200]})' if detail else ''}.",
            # A redirect can follow a call that worked, and a server can fail after acting.
            unclear=self.starts_ad and (self.status >= 500 or self.status in (302, 303)),
            transient=self.status >= 500 or self.status in (408, 429),
            wait=min(float(wait), 3600) if wait.isdecimal() else 0,
        )

    def fields(self) -> dict[str, Any]:
        """The fields of an error's body, if it has any."""
        try:
            body = json.loads(self.content)
        except (ValueError, RecursionError):
            return {}
        return body if isinstance(body, dict) else {}

    @contextmanager
    def reading(self) -> Iterator[Any]:
        """The JSON of a success. Tripping over its shape, inside the block, fails the call."""
        if not self.ok:
            raise self.error()
        try:
            yield json.loads(self.content)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            message = f"The reply from {self.host} is not the JSON that was expected."
            raise CallError(message, unclear=self.starts_ad, transient=True) from None


class Outside:
    def __init__(self, clock: Clock, timeout_seconds: float) -> None:
        self.clock = clock
        self.timeout_seconds = timeout_seconds
        # A kept connection that has gone stale would turn a plain failure into an unclear one.
        headers = {"Connection": "close", "User-Agent": "midroll-relay"}
        limits = httpx.Limits(max_connections=None)
        self._http = httpx.Client(
            timeout=timeout_seconds, limits=limits, headers=headers, mounts=NO_PROXY_FOR_LOOPBACK
        )

    def close(self) -> None:
        self._http.close()

    def call(
        self, method: str, url: str, *, ad_deadline: float | None = None, **request: Any
    ) -> Reply:
        """One request, never redirected. A call that starts an ad gives `ad_deadline`."""
        starts_ad = ad_deadline is not None
        if ad_deadline is not None and self.clock() > ad_deadline:
            raise CallError("Its time has passed.")
        # Messages name the host alone, since the rest of a URL may hold a secret.
        host = httpx.URL(url).netloc.decode()
        give_up_at = time.monotonic() + self.timeout_seconds
        try:
            with self._http.stream(method, url, **request) as response:
                content = bytearray()
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > MAX_REPLY_BYTES or time.monotonic() > give_up_at:
                        message = f"The reply from {host} is too long or too slow."
                        raise CallError(message, unclear=starts_ad, transient=True)
        except _NEVER_SENT as error:
            raise CallError(f"Cannot connect to {host}: {error}.", transient=True) from None
        except httpx.HTTPError as error:
            message = f"No reply from {host} ({type(error).__name__})."
            raise CallError(message, unclear=starts_ad, transient=True) from None
        return Reply(host, response.status_code, response.headers, bytes(content), starts_ad)


def pause_after(failures: int, first_seconds: float, longest_seconds: float) -> float:
    """Doubles with each failure, with jitter so that channels do not retry in step."""
    doubled = first_seconds * 2.0 ** min(failures - 1, 20)
    return min(doubled, longest_seconds) * random.uniform(0.7, 0.9)


class Backoff:
    """Repeated work that, while it fails, says so and is tried less and less often.

    `tell` hears of each failure, and gets None when the work succeeds again.
    """

    def __init__(
        self,
        label: str,
        clock: Clock,
        first_seconds: float,
        longest_seconds: float = 300,
        tell: Callable[[MidrollError | None], object] = lambda _: None,
    ) -> None:
        self._tell = tell
        self._label = label
        self._clock = clock
        self._pauses = first_seconds, longest_seconds
        self._failures = 0
        self._paused = 0.0, 0.0
        self.last_error: MidrollError | None = None

    def attempt(
        self, work: Callable[[], _T], *, unless: type[MidrollError] | tuple[()] = ()
    ) -> _T | None:
        """The work's result, or None if it failed or is still paused. `unless` is not caught."""
        paused_at, resume_at = self._paused
        if paused_at <= self._clock() < resume_at:  # a clock set back does not prolong it
            return None
        try:
            result = work()
        except unless:
            raise
        except MidrollError as error:
            self._failures += 1
            self.last_error = error
            asked = error.wait if isinstance(error, CallError) else 0
            pause = max(asked, pause_after(self._failures, *self._pauses))
            self._paused = self._clock(), self._clock() + pause
            self._tell(error)
            log.error("%s: %s Pausing for %.0f s.", self._label, error, pause)
            return None
        if self._failures:
            log.info("%s: working again.", self._label)
            self._tell(None)
        self._failures, self.last_error = 0, None
        return result
