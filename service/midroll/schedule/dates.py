"""Days as numbers, counted from 1970-01-01. A time zone says where each begins."""

from datetime import date, datetime, time
from functools import lru_cache
from zoneinfo import ZoneInfo

from midroll.schedule.state import SECOND

UTC = ZoneInfo("UTC")
_FIRST = date(1970, 1, 1).toordinal()
_QUARTER_HOUR = 900
"""Every zone's midnight falls on one."""


def to_date(day: int) -> date:
    return date.fromordinal(_FIRST + day)


def from_date(given: date) -> int:
    return given.toordinal() - _FIRST


def day_of(moment: int, zone: ZoneInfo) -> int:
    return _day_of_quarter(moment // (_QUARTER_HOUR * SECOND), zone)


@lru_cache(maxsize=1024)
def midnight(day: int, zone: ZoneInfo) -> int:
    """When a day begins."""
    return round(datetime.combine(to_date(day), time(), zone).timestamp()) * SECOND


@lru_cache(maxsize=1024)
def _day_of_quarter(quarter: int, zone: ZoneInfo) -> int:
    return from_date(datetime.fromtimestamp(quarter * _QUARTER_HOUR, zone).date())
