"""Times as they cross the API. Inside they are microseconds since the Unix epoch."""

import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from midroll.common.errors import InvalidError
from midroll.schedule.dates import from_date
from midroll.schedule.state import SECOND

MAX_AHEAD = 300 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_SECONDS = [f"{second:02}" for second in range(60)]
_LATEST = 4_102_444_800 * SECOND  # the year 2100
_MILLISECONDS_FROM = 1e11  # 1973 as milliseconds, and the year 5138 as seconds


def system_clock() -> int:
    return time.time_ns() // 1000


def parse_time(value: object, field: str) -> int:
    moment = _parse(value) if type(value) in (str, int, float) else None
    if moment is None or not 0 <= moment < _LATEST:
        raise InvalidError(
            f"{field}: give a time from 1970 to 2099, as RFC 3339 with a zone "
            "(2026-03-01T20:15:00Z) or as Unix seconds or milliseconds",
            field=field,
        )
    return moment


def parse_day(value: object, field: str) -> int:
    """A date, as its number."""
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        with suppress(ValueError):
            return from_date(date.fromisoformat(value))
    raise InvalidError(f"{field}: give a date that exists, as 2026-03-01", field=field)


def check_not_ahead(moment: int, now: int, field: str) -> int:
    if moment > now + MAX_AHEAD:
        raise InvalidError(
            f"{field}: this is more than five minutes ahead of the server's clock "
            f"({format_time(now)}); check the sender's clock and time zone",
            field=field,
        )
    return moment


@lru_cache(maxsize=2**14)
def format_time(moment: int) -> str | None:
    """None for `NEVER`."""
    if moment < 0:
        return None
    minute, within = divmod(moment, 60 * SECOND)
    second, fraction = divmod(within, SECOND)
    whole = _format_minute(minute) + _SECONDS[second]
    return f"{whole}.{fraction:06}Z" if fraction else f"{whole}Z"


@lru_cache(maxsize=2**12)
def _format_minute(minute: int) -> str:
    return (_EPOCH + timedelta(minutes=minute)).isoformat()[:17]


def _parse(value: object) -> int | None:
    try:
        if isinstance(value, str) and ":" in value:
            moment = datetime.fromisoformat(value.upper())
            return None if moment.tzinfo is None else (moment - _EPOCH) // _MICROSECOND
        number = float(value)  # type: ignore[arg-type]
        return round(number * (1000 if number >= _MILLISECONDS_FROM else SECOND))
    except (ValueError, OverflowError):
        return None
