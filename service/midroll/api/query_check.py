"""No query parameter is ignored in silence.

A route refuses one that it does not use. Routes that were released before that rule still answer,
with a warning in the reply's `warnings` and in a header.
"""

from collections import Counter
from collections.abc import Collection, Iterator
from urllib.parse import parse_qsl

from fastapi import Request
from fastapi.dependencies.models import Dependant
from msgspec import Raw
from msgspec.json import decode, encode
from starlette.types import Message, Scope, Send

from midroll.common.errors import InvalidError

HEADER = b"midroll-warning"
_MOST_NAMED = 5
_SAID = "midroll.query_warnings"
_DOCUMENT = "/v1/policies/{name}"
"""Its reply is a policy's file, which has no place for a warning."""
_CHANNEL_PARTS = "ticks decision settings broadcast broadcasts hold breaks history relay"
_LENIENT = frozenset(
    [
        *("/healthz", "/readyz", "/metrics", "/v1/time", "/v1/relay/check", "/v1/events"),
        *("/v1/ticks", "/v1/policies", _DOCUMENT, "/v1/channels", "/v1/channels/{channel}"),
        *(f"/v1/channels/{{channel}}/{part}" for part in (*_CHANNEL_PARTS.split(), "breaks/{id}")),
    ]
)
"""This list never grows."""


async def check_query(request: Request) -> None:
    """A dependency of every route."""
    scope = request.scope
    if not scope["query_string"]:
        return
    route = scope["route"]
    known = list(dict.fromkeys(_declared(route.dependant)))
    if route.path in _LENIENT:
        warn_of_query(scope, known, in_body=(request.method, route.path) != ("GET", _DOCUMENT))
        return
    for name, fault in _faults(scope["query_string"], known):
        raise InvalidError(f"{name}: {fault}", field=name)


def warn_of_query(scope: Scope, known: Collection[str] = (), *, in_body: bool = True) -> None:
    """Leave word for `adding_warnings` of each parameter that has no effect."""
    faults = list(_faults(scope["query_string"], known))
    said = [
        f"The parameter {name!r} was {'repeated' if name in known else 'ignored'}: {fault}."
        for name, fault in faults[:_MOST_NAMED]
    ]
    if len(faults) > _MOST_NAMED:
        said.append(f"{len(faults) - _MOST_NAMED} more parameters were ignored.")
    scope[_SAID] = said, in_body


def adding_warnings(scope: Scope, send: Send) -> Send:
    start: Message | None = None

    async def send_with_warnings(message: Message) -> None:
        nonlocal start
        said, in_body = scope.get(_SAID, ((), False))
        if said and message["type"] == "http.response.start":
            text = " ".join(said).encode("ascii", "backslashreplace")
            message["headers"] = [*message["headers"], (HEADER, text)]
            if in_body and (b"content-type", b"application/json") in message["headers"]:
                start = message  # its length is about to change
                return
        elif start:
            whole = not message.get("more_body")
            body = message["body"] = _with_warnings(message["body"], said, whole=whole)
            headers = [header for header in start["headers"] if header[0] != b"content-length"]
            length = [(b"content-length", b"%d" % len(body))] if whole else []
            await send({**start, "headers": headers + length})
            start = None
        await send(message)

    return send_with_warnings


def _with_warnings(body: bytes, said: list[str], *, whole: bool) -> bytes:
    """`body` is a JSON object, or the start of one that has no warnings of its own."""
    if not whole:
        return b'{"warnings":%b,%b' % (encode(said), body[1:])
    # Only the top level is parsed: a batch's reply is large.
    fields: dict[str, object] = dict(own := decode(body, type=dict[str, Raw]))
    fields["warnings"] = [*decode(own.get("warnings", b"[]")), *said]
    return encode(fields)


def _faults(query: bytes, known: Collection[str]) -> Iterator[tuple[str, str]]:
    given = Counter(name for name, _ in parse_qsl(query.decode("latin-1"), keep_blank_values=True))
    for name, times in given.items():
        if name not in known:
            yield name[:60], f"this route takes {', '.join(known) or 'no parameters'}"
        elif times > 1:
            yield name, "only one value can count; give it once"


def _declared(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for nested in dependant.dependencies:
        yield from _declared(nested)
