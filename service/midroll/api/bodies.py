"""The bodies that the API accepts."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from midroll.api import examples, replies
from midroll.api.examples import shown
from midroll.api.setting_fields import body_fields
from midroll.api.times import parse_time
from midroll.common.errors import FieldError, InvalidError
from midroll.common.settings import (
    DECLARED,
    IN_PLANS,
    MAX_BREAK_SECONDS,
    MAX_DURATION_SECONDS,
    MAX_PRICE,
)
from midroll.model.policy import MAX_ADS
from midroll.schedule.state import MAX_BROADCAST_ID_BYTES
from midroll.schedule.terms import EndName, GivenTerms

MAX_VIEWERS = 10**9
MAX_BATCH_TICKS = 10_000

Time = Annotated[
    float | str, Field(description="RFC 3339 with a zone, or Unix seconds or milliseconds.")
]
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
    cpm: Annotated[float, Field(ge=0, le=MAX_PRICE)] | str | None = Field(
        None, description="The price now. It holds until another tick's, or the broadcast's end."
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


if TYPE_CHECKING:

    class _Settings(Body): ...

    class _PlanSettings(Body):
        policy: str | None

else:
    _Settings = create_model("_Settings", __base__=Body, **body_fields(DECLARED))
    _PlanSettings = create_model("_PlanSettings", __base__=Body, **body_fields(IN_PLANS))


class SettingsChange(_Settings):
    """A field that is null goes back to its default."""

    model_config = shown(examples.OWN_SETTINGS)

    @model_validator(mode="before")
    @classmethod
    def _drop_reply_fields(cls, body: Any) -> Any:
        """So that settings can be read, edited and sent back."""
        return _without(body, replies.Settings.__annotations__.keys() - cls.model_fields.keys())


class Plan(_PlanSettings):
    model_config = shown(examples.PLAN, {"ads": 3, "duration_seconds": 3600, "repeat": True})

    id: str | None = Field(None, description="A new id starts a new broadcast and budget.")
    policy: str | None = None
    ads: int | None = Field(None, ge=0, le=MAX_ADS)
    starts_at: Time | None = None
    duration_seconds: float | None = Field(None, ge=1, le=MAX_DURATION_SECONDS)
    end: EndName | None = None
    end_spread: float | None = Field(None, ge=0, le=2)
    repeat: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _drop_reply_fields(cls, body: Any) -> Any:
        """So that a broadcast can be read, edited and sent back."""
        for name in DECLARED if isinstance(body, dict) else ():
            if name in body and name not in IN_PLANS:
                raise FieldError("this is a setting; send it to .../settings", field=name)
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
        return given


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
