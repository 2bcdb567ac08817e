"""Errors whose text is meant for the user: it names the cause and the fix."""

from collections.abc import Mapping
from typing import Any


class MidrollError(Exception):
    """Printed as one sentence by the command line, and as a problem document by the API."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class InvalidError(MidrollError):
    """A value is wrong."""


class NotFoundError(MidrollError):
    """A name is unknown."""


class ConflictError(MidrollError):
    """The request does not suit the current state."""


class TooLargeError(MidrollError):
    """Input is past a size limit."""


class UnavailableError(MidrollError):
    """The request cannot be served now, and may be sent again."""


def invalid(error: Mapping[str, Any]) -> InvalidError:
    """Reword one of pydantic's errors, naming its field as `emission.means[2]`."""
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    field = path.lstrip(".") or None
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, MidrollError):
        field = ".".join(filter(None, [field, cause.field])) or None
    advice = {
        "missing": "this field is required; add it",
        "extra_forbidden": "no such field; check its spelling or remove it",
    }.get(error["type"], error["msg"].removeprefix("Value error, "))
    return InvalidError(f"{field}: {advice}" if field else advice, field=field)


class FieldError(InvalidError, ValueError):
    """Raised inside a pydantic validator that checks several fields, to name the one at fault."""
