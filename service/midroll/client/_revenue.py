"""What the client sends and returns for revenue, reports and groups."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypedDict

from midroll.client._errors import ApiError
from midroll.client._types import Reply

Day = date | str
"""A date, or text such as 2026-03-01."""


class RevenueQuery(TypedDict, total=False):
    """`start` and `end` are both included. `sort="revenue"` puts the largest first."""

    start: Day | None
    end: Day | None
    by: Literal["day", "month", "channel", "group"]
    channel: str | None
    group: str | None
    clock: Literal["live", "replay"]
    sort: Literal["revenue"] | None


class RevenueRow(Reply):
    """Of the four keys, only the one that was asked for is set. A total has none."""

    day: date | None = None
    month: str | None = None
    channel: str | None = None
    group: str | None = None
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


class Revenue(Reply):
    currency: str
    timezone: str
    rows: list[RevenueRow]
    total: RevenueRow
    warnings: list[str]


@dataclass(frozen=True)
class BreakReport:
    channel: str
    break_id: str
    status: Literal["claimed", "aired", "failed"] = "aired"
    impressions: int | None = None
    revenue: float | None = None


@dataclass(frozen=True)
class DayReport:
    """Each figure that is given replaces the channel's for that day."""

    channel: str
    day: Day
    impressions: int | None = None
    revenue: float | None = None


class ReportedDay(Reply):
    channel: str
    day: date
    clock: str
    impressions: int
    revenue: float


@dataclass(frozen=True)
class SettingsChanged:
    """`errors` has the channels that refused, by name."""

    changed: int
    errors: dict[str, ApiError]
    warnings: list[str]


def query_parameters(query: RevenueQuery) -> dict[str, Any]:
    names = {"start": "from", "end": "to"}
    return {names.get(name, name): str(value) for name, value in query.items() if value is not None}


def report_body(report: BreakReport | DayReport) -> dict[str, Any]:
    body = {"channel": report.channel, "impressions": report.impressions, "revenue": report.revenue}
    if isinstance(report, DayReport):
        return body | {"day": str(report.day)}
    return body | {"break": report.break_id, "status": report.status}
