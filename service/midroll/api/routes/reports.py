"""Reports on many breaks, or on whole days, at once."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Literal, Self

import msgspec
from fastapi import APIRouter, Request, Response
from pydantic import Field, model_validator

from midroll.api import large_bodies
from midroll.api.bodies import Body, BreakReport
from midroll.api.examples import BREAK, shown
from midroll.api.problems import problem_of
from midroll.api.revenue_replies import Result, Results
from midroll.api.routes.breaks import apply_report
from midroll.api.service import Service, TheService
from midroll.api.times import parse_day
from midroll.common.errors import FieldError, InvalidError, MidrollError, UnavailableError
from midroll.common.names import check_name
from midroll.common.slicing import each, slices
from midroll.engine.channels import StoredChannel
from midroll.schedule.tally import MILLIONTHS

router = APIRouter(prefix="/v1", tags=["revenue"])
_A_COMMIT = 50
_ON_BREAK = {"channel": "news", "break": BREAK["id"], "impressions": 1200, "revenue": 11.8}
_ON_DAY = {"channel": "news", "day": "2026-03-01", "revenue": 280.5}


class ReportOnBreak(BreakReport):
    """As a PATCH of that break."""

    model_config = shown(_ON_BREAK)

    channel: str
    break_id: str = Field(alias="break")
    status: Literal["claimed", "aired", "failed"] = "aired"


class ReportOnDay(Body):
    """Each figure that is given replaces the channel's for that day."""

    model_config = shown(_ON_DAY)

    channel: str
    day: str
    impressions: int | None = Field(None, ge=0, le=10**12)
    revenue: float | None = Field(None, ge=0, le=10**12)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.revenue is None and self.impressions is None:
            raise FieldError("give the day's revenue, or its impressions", field="revenue")
        return self


Report = ReportOnBreak | ReportOnDay
Placed = tuple[int, Report]


class Reports(Body):
    model_config = shown({"reports": [_ON_BREAK, _ON_DAY]})

    reports: list[Report] = Field(max_length=large_bodies.MAX_ITEMS)


class _Outline(msgspec.Struct, forbid_unknown_fields=True):
    reports: list[msgspec.Raw]


@router.post("/reports", response_model=Results, openapi_extra=large_bodies.takes("Reports"))
async def send_reports(request: Request, service: TheService) -> Response:
    """Results come in the reports' order. A bad report gets an error in its place.

    Sending a report again changes nothing.
    """
    parts = large_bodies.read_outline(await request.body(), _Outline, '{"reports": [...]}').reports
    large_bodies.check_count(len(parts), "reports")
    results: dict[int, Result] = {}
    by_channel: dict[str, list[Placed]] = defaultdict(list)
    async for place in each(range(len(parts)), 100):
        try:
            report = _read(parts[place])
            by_channel[report.channel].append((place, report))
        except InvalidError as error:
            results[place] = {"error": problem_of(error)}

    async def apply_all(channel: str) -> None:
        for some in _commits(by_channel[channel]):
            results.update(await _commit(service, channel, some))

    await large_bodies.for_each(by_channel, apply_all)
    encoded = [
        msgspec.json.encode([results[place] for place in places])[1:-1]
        async for places in slices(range(len(parts)), 1000)
    ]
    return Response(b'{"results":[%b]}' % b",".join(encoded), media_type="application/json")


def _read(part: msgspec.Raw) -> Report:
    fields = {name: v for name, v in large_bodies.read_part(part).items() if v is not None}
    if ("break" in fields) == ("day" in fields):
        raise InvalidError("break: give either a break's id or a day", field="break")
    check_name(fields.get("channel"), "channel")
    if "day" in fields:
        parse_day(fields["day"], "day")
        return large_bodies.validated(ReportOnDay, fields)
    return large_bodies.validated(ReportOnBreak, fields)


def _commits(reports: list[Placed]) -> Iterator[list[Placed]]:
    """Reports that can be stored together, in their order.

    A day's report reads what those on breaks have stored. So does one that moves a break's start.
    """

    def kind(placed: Placed) -> int | str:
        place, report = placed
        if isinstance(report, ReportOnDay):
            return "day"
        return "break" if report.started_at is None else place

    for _, alike in groupby(reports, kind):
        run = list(alike)
        yield from (run[first : first + _A_COMMIT] for first in range(0, len(run), _A_COMMIT))


async def _commit(service: Service, channel: str, reports: list[Placed]) -> dict[int, Result]:
    async def apply(stored: StoredChannel) -> dict[int, Result]:
        results: dict[int, Result] = {}
        for place, report in reports:
            try:
                results[place] = await _apply(service, stored, report)
            except MidrollError as error:
                results[place] = _refusal(error)
        return results

    try:
        return await service.channels.change(channel, apply)
    except MidrollError as error:
        return dict.fromkeys((place for place, _ in reports), _refusal(error))


async def _apply(service: Service, stored: StoredChannel, report: Report) -> Result:
    if isinstance(report, ReportOnBreak):
        return await apply_report(service, stored, report.break_id, report)
    day = parse_day(report.day, "day")
    clock, figures = await service.books.report_day(stored, day, report.revenue, report.impressions)
    return {
        "channel": stored.name,
        "day": report.day,
        "clock": clock,
        "impressions": figures.impressions,
        "revenue": figures.revenue / MILLIONTHS,
    }


def _refusal(error: MidrollError) -> Result:
    """An outage is no fault of one report. It fails the request, which can be sent again."""
    if isinstance(error, UnavailableError):
        raise error
    return {"error": problem_of(error)}
