"""What every request meets first: access, limits, timing, and short cuts for the busy routes."""

import logging
from time import perf_counter
from urllib.parse import unquote_to_bytes

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from midroll.api.access import PROBES, Access
from midroll.api.problems import Problem, problem, problem_of, problem_response
from midroll.api.query_check import adding_warnings, warn_of_query
from midroll.api.routes.ticks import answer_batch, answer_decision, answer_tick
from midroll.api.service import Service
from midroll.api.unpacking import unpack
from midroll.common.errors import InvalidError, MidrollError, TooLargeError
from midroll.common.jsontext import parse_object

MAX_BODY_BYTES = 8 * 2**20
MAX_SMALL_BODY_BYTES = 64 * 2**10
"""For everything but a batch and these routes."""
_LARGE = ("/v1/policies/", "/v1/reports", "/v1/settings")
_JSON = (b"content-type", b"application/json")
_WITH_BODY = ("POST", "PUT", "PATCH")
_CHANNEL_ROUTES = {("POST", "ticks"): "tick", ("GET", "decision"): "decision"}
logger = logging.getLogger("midroll")


class _GoneError(Exception):
    """The client left before it had sent its body."""


class Front:
    def __init__(self, app: ASGIApp, service: Service, access: Access) -> None:
        self.service = service
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, path = perf_counter(), scope["path"]
        route = _route(scope["method"], path)
        if scope["query_string"]:
            send = adding_warnings(scope, send)
        try:
            self._access.check(scope)
            if b"%" in scope["raw_path"]:
                _check_escapes(scope["raw_path"])
            large = route == "batch" or path.startswith(_LARGE)
            body = await _read_body(
                scope, receive, MAX_BODY_BYTES if large else MAX_SMALL_BODY_BYTES
            )
            # A player may add a query to a poll, to get past a cache.
            if route == "other" or (scope["query_string"] and route != "decision"):
                await self._pass_on(scope, body, receive, send)
            else:
                # FastAPI's routing and dependencies cost more than the whole decision does.
                if route == "tick":
                    answer = await answer_tick(self.service, path[13:-6], body)
                elif route == "decision":
                    if scope["query_string"]:
                        warn_of_query(scope)
                    answer = await answer_decision(self.service, path[13:-9])
                else:
                    answer = await answer_batch(self.service, body, explain=False)
                headers = [_JSON, (b"content-length", b"%d" % len(answer))]
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                await send({"type": "http.response.body", "body": answer})
        except _GoneError:
            return
        except MidrollError as error:
            await self._refuse(problem_of(error), scope, receive, send)
        except Exception:
            logger.exception("Failed to answer %s %r", scope["method"], path)
            if not scope.get("midroll.answered"):
                await self._refuse(
                    problem(500, "midroll failed; see its log."), scope, receive, send
                )
        if path != "/v1/events":
            self.service.traffic.latency[route].observe(perf_counter() - started)

    async def _pass_on(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> None:
        path = scope["path"]
        if scope["method"] in _WITH_BODY:
            if body and path.startswith(("/v1/channels/", "/v1/relay/")):
                parse_object(body)
            # Bodies are JSON whatever they claim: plain `curl -d` calls them a form.
            scope["headers"] = [*(h for h in scope["headers"] if h[0] != _JSON[0]), _JSON]
        unread = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["midroll.answered"] = True
                self._count(message["status"])
            await send(message)

        # Uptime monitors ask with HEAD. The server sees its own scope, and so sends no body.
        probes = scope["method"] == "HEAD" and path in PROBES
        await self._app({**scope, "method": "GET"} if probes else scope, replay, counted)

    async def _refuse(self, document: Problem, scope: Scope, receive: Receive, send: Send) -> None:
        self._count(document["status"])
        await problem_response(document)(scope, receive, send)

    def _count(self, status: int) -> None:
        if status >= 400:
            self.service.traffic.failures.labels(f"{status // 100}xx").inc()


def _route(method: str, path: str) -> str:
    if path.startswith("/v1/channels/") and path.count("/") == 4:
        return _CHANNEL_ROUTES.get((method, path.rpartition("/")[2]), "other")
    return "batch" if (method, path) == ("POST", "/v1/ticks") else "other"


def _check_escapes(raw_path: bytes) -> None:
    """The server has decoded the path, which would let a bad name pass for another."""
    field = "name" if raw_path.startswith(b"/v1/policies") else "channel"
    try:
        unquote_to_bytes(raw_path).decode()
    except UnicodeDecodeError:
        raise InvalidError(f"{field}: percent-encode the name as UTF-8", field=field) from None
    if b"%2f" in raw_path.lower():
        raise InvalidError(f"{field}: give a name without '/'", field=field)


async def _read_body(scope: Scope, receive: Receive, limit: int) -> bytes:
    encoding = b""
    for name, value in scope["headers"]:
        if name == b"content-length" and int(value) > limit:
            raise _too_large(limit)
        if name == b"content-encoding":
            encoding = value
    parts, size = [], 0
    while True:
        message = await receive()
        if message["type"] != "http.request":
            raise _GoneError
        parts.append(message.get("body", b""))
        size += len(parts[-1])
        if size > limit:
            raise _too_large(limit)
        if not message.get("more_body"):
            return await unpack(b"".join(parts), encoding, limit)


def _too_large(limit: int) -> TooLargeError:
    return TooLargeError(
        f"The body is larger than the limit of {limit:,} bytes; send less at a time."
    )
