"""The bodies that the routes for revenue and reports return."""

from typing import NotRequired

from pydantic import with_config
from typing_extensions import TypedDict

from midroll.api import examples, replies
from midroll.api.examples import shown
from midroll.schedule.settings import ClockName
from midroll.schedule.tally import Tally

_FIGURES = Tally(
    24, 23, 28_100, 281_400_000, 12_340_000, 301_250_000, 236_900_000, 86_400_000, 85_268_000_000
).shown()
_DAY = {"channel": "news", "day": "2026-03-01", "clock": "live", "impressions": 9, "revenue": 0.1}


class RevenueFigures(TypedDict):
    breaks: int
    aired: int
    impressions: int
    reported_revenue: float
    estimated_revenue: float
    revenue: float
    expected_revenue: float
    timer_revenue: float
    hours_on_air: float
    viewer_hours: float


class RevenueRow(RevenueFigures):
    """It has the one key that `by` names. Channels in no group are under a `group` of null."""

    day: NotRequired[str]
    month: NotRequired[str]
    channel: NotRequired[str]
    group: NotRequired[str | None]


@with_config(
    shown(
        {"currency": "USD", "timezone": "UTC", "rows": [{"day": "2026-03-01"} | _FIGURES]}
        | {"total": _FIGURES, "next_cursor": None, "warnings": []}
    )
)
class Revenue(replies.Page):
    """`total` covers every page."""

    currency: str
    timezone: str
    rows: list[RevenueRow]
    total: RevenueFigures
    warnings: list[str]


class ReportedDay(TypedDict):
    """The day as it now stands."""

    channel: str
    day: str
    clock: ClockName
    impressions: int
    revenue: float


Result = replies.Break | ReportedDay | replies.Refusal


@with_config(shown({"results": [examples.BREAK, _DAY]}))
class Results(TypedDict):
    results: list[Result]
