"""What a relay needs beyond the other routes: a place for its state, a trial, and the clock."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import Field, with_config
from typing_extensions import TypedDict

from midroll.api import examples, render, replies
from midroll.api.bodies import Body, Plan, SettingsChange, Time
from midroll.api.examples import shown
from midroll.api.routes.parameters import ChannelName
from midroll.api.service import Service, TheService
from midroll.api.times import format_time, parse_time
from midroll.common.errors import NotFoundError
from midroll.engine.channels import StoredChannel
from midroll.store.relays import RelayState, Report, read_relays, write_relay

MISSED_REPORTS = 3
"""A relay is silent once it has missed this many reports."""
_MICROSECONDS = 1_000_000
_AT = "2026-03-01T20:15:00Z"

router = APIRouter(prefix="/v1", tags=["relay"])
_Word = Annotated[str, Field(max_length=200)]


class RelayReport(Body):
    model_config = shown(examples.RELAY_REPORT)

    state: RelayState = Field(
        description="`offline` and `live` describe the stream. `ready` is a relay that reads no "
        "counts, and waits for breaks."
    )
    source: _Word | None = None
    sink: _Word | None = None
    last_error: str | None = Field(None, max_length=2000)
    last_error_at: Time | None = None
    next_report_seconds: float | None = Field(None, gt=0, le=86400, description="60 by default.")
    applied: dict[_Word, dict[_Word, bool | int | float | _Word | None]] | None = Field(
        None, description="What the relay last applied of its config. Kept when left out."
    )


class Trial(Body):
    model_config = shown({"settings": {"autopilot": True}})

    settings: SettingsChange | None = None
    plan: Plan | None = None


@with_config(shown({"now": _AT}))
class Now(TypedDict):
    now: str | None


@router.put("/channels/{channel}/relay")
async def report_relay(
    channel: ChannelName, body: RelayReport, service: TheService
) -> replies.Relay:
    """A relay says how it is doing. Only `failing` creates the channel, so that it is listed."""
    now, error_at = service.clock(), None
    if body.last_error_at is not None:
        error_at = parse_time(body.last_error_at, "last_error_at")
    elif body.last_error:
        error_at = now
    patience = round(MISSED_REPORTS * (body.next_report_seconds or 60) * _MICROSECONDS)
    report = Report(
        body.state, body.source, body.sink, body.last_error, error_at, now, now + patience
    )
    if body.state == "failing":
        await _make_known(service, channel)
    keep_seconds = round(service.states.retention.idle_days * 86400)
    record = await write_relay(service.database, channel, report, body.applied, keep_seconds)
    return render.relay(channel, record, now)


async def _make_known(service: Service, channel: str) -> None:
    async def leave_blank(stored: StoredChannel) -> None:
        pass

    if not await service.channels.view_many([channel]):
        await service.channels.change(channel, leave_blank, create=True)


@router.get("/channels/{channel}/relay")
async def read_relay_state(channel: ChannelName, service: TheService) -> replies.Relay:
    """The relay's last report. `silent` is true once it has stopped reporting."""
    (record,) = await read_relays(service.database, [channel])
    if record is None:
        raise NotFoundError(f"No relay has reported on {channel!r}.", field="channel")
    return render.relay(channel, record, service.clock())


@router.post("/relay/check")
async def check_terms(body: Trial, service: TheService) -> replies.TrialResult:
    """What a new channel would get from these settings and this plan. Nothing is stored."""
    values, plan = (body.settings or SettingsChange()).model_dump(), body.plan
    names = values["policy"], plan.policy if plan else None
    values["policy"], plan_key = keys = [
        None if name is None else (await service.policies.find(name)).key for name in names
    ]
    channel = await service.channels.blank(*filter(None, keys))
    channel.configure(values)
    settings = render.settings(channel)
    if plan:
        channel.plan(plan.broadcast_id(), plan_key, plan.terms())
    return {"settings": settings, "broadcast": render.broadcast(channel) if plan else None}


@router.get("/time")
async def read_time(service: TheService) -> Now:
    """The service's clock, by which breaks start."""
    return {"now": format_time(service.clock())}
