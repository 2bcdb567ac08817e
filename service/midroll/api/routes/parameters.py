"""Path and query parameters that several routes share."""

import base64
from typing import Annotated, Literal

from fastapi import Depends, Path, Query

from midroll.common.errors import InvalidError
from midroll.common.names import MAX_NAME_LENGTH, check_name

MAX_PAGE = 1000


async def _channel(
    channel: Annotated[
        str,
        Path(
            description=f"1 to {MAX_NAME_LENGTH} printable characters, without '/'.",
            examples=["news"],
        ),
    ],
) -> str:
    return check_name(channel, "channel")


ChannelName = Annotated[str, Depends(_channel)]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Cursor = Annotated[str | None, Query(description="The next_cursor of the page before.")]
Order = Annotated[Literal["asc", "desc"], Query(description="Oldest first, or newest first.")]


def write_cursor(last: str | int | None) -> str | None:
    return (
        None if last is None else base64.urlsafe_b64encode(str(last).encode()).decode().rstrip("=")
    )


def read_cursor(cursor: str | None) -> str | None:
    if not cursor:
        return None
    try:
        last = base64.b64decode(cursor + "=" * (-len(cursor) % 4), b"-_", validate=True).decode()
    except ValueError:
        raise _bad_cursor() from None
    return last


def read_number_cursor(cursor: str | None) -> int | None:
    if (last := read_cursor(cursor)) is None:
        return None
    if not (last.isascii() and last.isdigit() and len(last) < 19):
        raise _bad_cursor()
    return int(last)


def _bad_cursor() -> InvalidError:
    return InvalidError("cursor: send a next_cursor unchanged, or leave it out", field="cursor")
