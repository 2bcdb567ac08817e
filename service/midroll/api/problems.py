"""Errors as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import Any, NotRequired

from fastapi import Response
from msgspec.json import encode
from typing_extensions import TypedDict

from midroll.common import errors

MEDIA_TYPE = "application/problem+json"


class UnauthorisedError(errors.MidrollError):
    """The request has no key that the service knows."""


class ForbiddenError(errors.MidrollError):
    """The request's key, host or origin is not allowed to do this."""


class Problem(TypedDict):
    type: str
    title: str
    status: int
    detail: str
    field: NotRequired[str]


_STATUS = {
    UnauthorisedError: 401,
    ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.InvalidError: 422,
    errors.UnavailableError: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def problem(status: int, detail: str, field: str | None = None) -> Problem:
    title = HTTPStatus(status).phrase
    document: Problem = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    if field is not None:
        document["field"] = field
    return document


def problem_of(error: errors.MidrollError) -> Problem:
    status = next((code for kind, code in _STATUS.items() if isinstance(error, kind)), 500)
    return problem(status, str(error), error.field)


def problem_response(document: Problem, headers: dict[str, str] | None = None) -> Response:
    headers = _HEADERS.get(document["status"], {}) | (headers or {})
    return Response(encode(document), document["status"], headers, MEDIA_TYPE)


def documented_problems() -> dict[str, Any]:
    """The OpenAPI replies that any route under /v1 can give."""
    details = {
        401: "Send an API key as Authorization: Bearer KEY.",
        403: "This needs a key with the admin scope.",
        404: "No channel is called 'news'; send it a tick or PUT its broadcast first.",
        409: "status: this break is already claimed, so it cannot become claimed; do not run it",
        413: "The body is larger than the limit of 8,388,608 bytes; send less at a time.",
        422: "viewers: give a count from 0 to 1,000,000,000, or null or -1 if it is unknown",
        503: "Redis is unavailable: no answer in time. Send this again shortly.",
    }
    schema = {"$ref": "#/components/schemas/Problem"}
    return {
        str(status): {
            "description": HTTPStatus(status).phrase,
            "content": {MEDIA_TYPE: {"schema": schema, "example": problem(status, detail)}},
        }
        for status, detail in details.items()
    }
