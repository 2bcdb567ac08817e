"""The bodies that the API accepts."""

from typing import Annotated, Any, Literal, cast

from pydantic import BaseModel, ConfigDict, Field, model_validator

from midroll.api import examples, replies
from midroll.api.examples import shown
from midroll.api.times import parse_time
from midroll.common.errors import FieldError, InvalidError
from midroll.model.policy import MAX_ADS
from midroll.schedule.settings import ClockName
from midroll.schedule.state import MAX_BROADCAST_ID_BYTES
from midroll.schedule.terms import (
    MAX_BREAK_SECONDS,
    MAX_DURATION_SECONDS,
    EndName,
    GivenTerms,
)

MAX_VIEWERS = 10**9
MAX_BATCH_TICKS = 10_000
MAX_PRICE = 10**9

Time = Annotated[
    float | str, Field(description="RFC 3339 with a zone, or Unix seconds or milliseconds.")
]
Span = Annotated[float, Field(ge=0, le=MAX_DURATION_SECONDS)]
BreakSeconds = Annotated[float, Field(ge=0.1, le=MAX_BREAK_SECONDS)]


class Body(BaseModel):
    """A field that is null counts as left out."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Tick(Body):
    model_config = shown({"viewers": 1234}, examples.TICK)

    viewers: Annotated[float, Field(ge=-1, le=MAX_VIEWERS)] | str | None = Field(
        None,
        description="null and -1 mean unknown, which is not zero. "
        "Only an opportunity may leave it out, and then uses the last count.",
    )
    at: Time | None = Field(
        None, description="Now, if left out. Senders that retry should give it."
    )
    opportunity: bool | None = Field(
        None, description="A natural pause: between songs, rounds or scenes."
    )


class ChannelTick(Tick):
    model_config = shown({"channel": "news", "viewers": 1234})

    channel: str


class Batch(Body):
    model_config = shown({"ticks": [{"channel": "news", "viewers": 1234}]})

    ticks: list[ChannelTick] = Field(max_length=MAX_BATCH_TICKS)


def _without(body: Any, read_only: set[str]) -> Any:
    if not isinstance(body, dict):
        return body
    return {name: value for name, value in body.items() if name not in read_only}


class SettingsChange(Body):
    """A field that is null goes back to its default."""

    model_config = shown({"autopilot": True, "ads_per_hour": 2})

    autopilot: bool | None = Field(None, description="Whether it decides when there is no plan.")
    ads_per_hour: float | None = Field(None, ge=0.01, le=MAX_ADS, description="Of airtime.")
    bank_hours: float | None = Field(
        None, gt=0, le=8760, description="The bank holds at most this many hours' ads."
    )
    max_gap_seconds: float | None = Field(
        None, ge=1, le=MAX_DURATION_SECONDS, description="An ad is due this long after the last."
    )
    only_at_opportunities: bool | None = None
    policy: str | None = None
    min_gap_seconds: Span | None = None
    warmup_seconds: Span | None = None
    break_seconds: BreakSeconds | None = None
    lead_seconds: float | None = Field(None, ge=0, le=MAX_BREAK_SECONDS)
    cpm: float | None = Field(None, ge=0, le=MAX_PRICE)
    clock: ClockName | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_reply_fields(cls, body: Any) -> Any:
        """So that settings can be read, edited and sent back."""
        return _without(body, replies.Settings.__annotations__.keys() - cls.model_fields.keys())


class Plan(Body):
    model_config = shown(examples.PLAN, {"ads": 3, "duration_seconds": 3600, "repeat": True})

    id: str | None = Field(None, description="A new id starts a new broadcast and budget.")
    policy: str | None = None
    ads: int | None = Field(None, ge=0, le=MAX_ADS)
    starts_at: Time | None = None
    duration_seconds: float | None = Field(None, ge=1, le=MAX_DURATION_SECONDS)
    end: EndName | None = None
    end_spread: float | None = Field(None, ge=0, le=2)
    repeat: bool | None = None
    min_gap_seconds: Span | None = None
    warmup_seconds: Span | None = None
    break_seconds: BreakSeconds | None = None
    lead_seconds: float | None = Field(None, ge=0, le=MAX_BREAK_SECONDS)
    cpm: float | None = Field(None, ge=0, le=MAX_PRICE)
    clock: ClockName | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_reply_fields(cls, body: Any) -> Any:
        """So that a broadcast can be read, edited and sent back."""
        if isinstance(body, dict) and "autopilot" in body:
            raise FieldError("this is a setting; send it to .../settings", field="autopilot")
        return _without(body, replies.Broadcast.__annotations__.keys() - cls.model_fields.keys())

    def broadcast_id(self) -> str | None:
        name = self.id
        if name is None or (
            name.isprintable() and 0 < len(name.encode()) <= MAX_BROADCAST_ID_BYTES
        ):
            return name
        raise InvalidError(
            f"id: give 1 to {MAX_BROADCAST_ID_BYTES} bytes of printable text", field="id"
        )

    def terms(self) -> GivenTerms:
        given = self.model_dump(exclude_none=True, exclude={"id", "policy"})
        if self.starts_at is not None:
            given["starts_at"] = parse_time(self.starts_at, "starts_at")
        return cast(GivenTerms, given)


class HoldRequest(Body):
    model_config = shown({"seconds": 600})

    seconds: float = Field(gt=0, le=MAX_DURATION_SECONDS)


class NewBreak(Body):
    model_config = shown({}, {"started_at": "2026-03-01T20:15:00Z", "duration_seconds": 90})

    started_at: Time | None = Field(None, description="To record a break started elsewhere.")
    duration_seconds: BreakSeconds | None = None


class BreakReport(Body):
    model_config = shown({"status": "claimed"}, {"status": "aired", "revenue": 11.8})

    status: Literal["claimed", "aired", "failed"]
    started_at: Time | None = None
    duration_seconds: Annotated[float, Field(gt=0.001, le=MAX_BREAK_SECONDS)] | None = Field(
        None, description="How long it really ran. The cue stays as it was."
    )
    impressions: int | None = Field(None, ge=0, le=10**12)
    revenue: float | None = Field(None, ge=0, le=10**12)
