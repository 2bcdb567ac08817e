"""What the client sends and returns."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field

Time = datetime | float | str
"""A datetime with a zone, Unix seconds, or RFC 3339 text."""


@dataclass(frozen=True)
class Tick:
    """One viewer count in a batch. `viewers=None` means unknown, which is not zero."""

    channel: str
    viewers: float | None
    at: Time | None = None


class Plan(TypedDict, total=False):
    """The settings of a broadcast. The service has a default for each."""

    id: str
    policy: str
    ads: int
    starts_at: Time
    duration_seconds: float
    end: Literal["firm", "estimated", "open"]
    end_spread: float
    repeat: bool
    min_gap_seconds: float
    warmup_seconds: float
    break_seconds: float
    lead_seconds: float
    cpm: float
    clock: Literal["live", "replay"]


class Reply(BaseModel):
    # A newer service may add fields, and values to a status or reason: hence `allow` and `str`.
    model_config = ConfigDict(frozen=True, extra="allow", serialize_by_alias=True)


class Cue(Reply):
    scte35_base64: str
    scte35_hex: str
    hls_daterange: str


class Break(Reply):
    """A slot for an ad. The break inside a decision may have only the first five fields."""

    id: str
    starts_at: datetime
    duration_seconds: float
    status: str
    expected_revenue: float | None = None
    channel: str | None = None
    broadcast: str | None = None
    reason: str | None = None
    clock: str | None = None
    viewers: float | None = None
    started_at: datetime | None = None
    impressions: float | None = None
    revenue: float | None = None
    cue: Cue | None = None


class Decision(Reply):
    """`action` is `stop` or `continue`. A stop has a `break_`: act once for each of its ids."""

    channel: str
    action: str
    reason: str
    at: datetime | None = None
    viewers: float | None = None
    ads_remaining: int | None = None
    policy: str | None = None
    policy_version: str | None = None
    belief: list[float] | None = None
    margin: float | None = None
    next_eligible_at: datetime | None = None
    last_break_id: str | None = None
    break_: Break | None = Field(None, alias="break")


class Broadcast(Reply):
    channel: str
    id: str
    status: str
    policy: str
    policy_version: str
    ads: int
    ads_remaining: int
    ads_run: int
    starts_at: datetime | None = None
    duration_seconds: float
    end: str
    end_spread: float
    repeat: bool
    min_gap_seconds: float
    warmup_seconds: float
    break_seconds: float
    lead_seconds: float
    cpm: float
    clock: str
    hold_until: datetime | None = None
    model_fit: float | None = None
    comparison: dict[str, Any] | None = None


class Hold(Reply):
    channel: str
    hold_until: datetime


class Channel(Reply):
    channel: str
    status: str
    viewers: float | None = None


class Reading(Reply):
    at: datetime
    viewers: float | None
    broadcast: str | None = None


class PolicySummary(Reply):
    name: str
    version: str


class Event(Reply):
    """`kind` is `ready` on connecting, `break` for a change, or `gap` when changes were missed."""

    kind: str
    id: str | None
    channel: str | None = None
    break_: Break | None = Field(None, alias="break")
