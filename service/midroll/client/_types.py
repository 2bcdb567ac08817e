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
    opportunity: bool = False
    cpm: float | None = None


class Plan(TypedDict, total=False):
    """The terms of a broadcast. The service has a default for each."""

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


class SettingsChange(TypedDict, total=False):
    """A channel's settings, which outlive its broadcasts. None stands for the default."""

    autopilot: bool | None
    ads_per_hour: float | None
    bank_hours: float | None
    max_gap_seconds: float | None
    only_at_opportunities: bool | None
    policy: str | None
    min_gap_seconds: float | None
    warmup_seconds: float | None
    break_seconds: float | None
    lead_seconds: float | None
    cpm: float | None
    clock: Literal["live", "replay"] | None
    group: str | None
    shadow: bool | None
    max_ads: int | None
    window_seconds: float | None
    holdout: float | None
    measure: float | None


class Reply(BaseModel):
    # A newer service may add fields, and values to a status or reason: hence `allow` and `str`.
    model_config = ConfigDict(frozen=True, extra="allow", serialize_by_alias=True)


class Cue(Reply):
    scte35_base64: str
    scte35_hex: str
    hls_daterange: str


class Revision(Reply):
    """`was` has the figures that a later report replaced, by their names in a break."""

    at: datetime
    was: dict[str, Any]


class Break(Reply):
    """A slot for an ad. `started_at`, `impressions` and `revenue` are as reported, if they were."""

    id: str
    channel: str
    broadcast: str
    status: str
    reason: str
    clock: str
    starts_at: datetime
    duration_seconds: float
    viewers: float | None
    expected_revenue: float
    started_at: datetime | None
    impressions: int | None
    revenue: float | None
    revisions: list[Revision] = []
    cue: Cue
    warnings: list[str] = []


class Decision(Reply):
    """`action` is `stop` or `continue`. A stop has a `break_`: act once for each of its ids."""

    channel: str
    action: str
    reason: str
    at: datetime | None = None
    viewers: float | None = None
    ads_remaining: int
    policy: str
    policy_version: str
    belief: list[float] | None = None
    margin: float | None = None
    next_eligible_at: datetime | None = None
    last_break_id: str | None = None
    break_: Break | None = Field(None, alias="break")
    warnings: list[str] = []


class Settings(Reply):
    """The settings in force. `own` names those that were set for this channel."""

    channel: str
    autopilot: bool
    ads_per_hour: float
    bank_hours: float
    max_gap_seconds: float | None
    only_at_opportunities: bool
    policy: str
    min_gap_seconds: float
    warmup_seconds: float
    break_seconds: float
    lead_seconds: float
    cpm: float
    clock: str
    group: str | None = None
    shadow: bool = False
    max_ads: int | None = None
    window_seconds: float = 10800
    holdout: float | None = None
    measure: float = 0
    own: list[str]
    ads_lost: float = 0
    warnings: list[str]


class Broadcast(Reply):
    """`decided_by` is `autopilot`, `plan` or `pace`. `resumes`: its plan waits out a silence."""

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
    round_ends_at: datetime | None = None
    ads_resume_at: datetime | None = None
    hold_until: datetime | None = None
    model_fit: float
    comparison: dict[str, Any]
    decided_by: str | None = None
    resumes: bool = False
    closed_by: str | None = None
    warnings: list[str] = []


class Hold(Reply):
    channel: str
    hold_until: datetime | None
    warnings: list[str] = []


class RelayState(Reply):
    """A relay's last report on a channel. `silent` is true once its reports have stopped."""

    channel: str
    state: str
    source: str | None
    sink: str | None
    last_error: str | None
    last_error_at: datetime | None
    reported_at: datetime
    silent: bool
    applied: dict[str, dict[str, Any]] | None


class Autopilot(Reply):
    """`rank` is the share of past airtime with a smaller audience than now."""

    ads_in_bank: float
    bank_cap: float
    ads_accrued: float
    usual_viewers: float | None
    rank: float | None
    comparison: dict[str, Any]
    arm: str = "autopilot"


class Interval(Reply):
    """Shares, so 0.21 is 21%. The 95% interval stays valid however often it is read."""

    estimate: float
    low: float
    high: float


class Trial(Reply):
    """A figure is None while it is too early, and `warnings` then say what is missing."""

    group: str | None
    clock: str
    channels: dict[str, int]
    revenue_lift: Interval | None
    watch_time_change: Interval | None
    viewers_lost: Interval | None
    tosses: int
    channels_needed: int | None
    warnings: list[str] = []


class Channel(Reply):
    channel: str
    status: str
    viewers: float | None
    last_tick_at: datetime | None
    estimated_revenue: float
    reported_revenue: float
    broadcast: Broadcast | None
    hold_until: datetime | None = None
    model_fit: float | None = None
    autopilot: Autopilot | None = None
    silent: bool = False
    trouble: list[str] = []
    group: str | None = None
    shadow: bool = False
    ads_last_hour: int | None = None
    share_staying: float | None = None
    relay: RelayState | None = None
    warnings: list[str] = []


class Reading(Reply):
    at: datetime
    viewers: float
    broadcast: str


class PolicySummary(Reply):
    name: str
    version: str
    description: str | None
    tick_seconds: float


class Event(Reply):
    """`kind` is `break` for a change, `gap` when some were missed, or `ready`, a heartbeat."""

    kind: str
    id: str | None
    channel: str | None = None
    break_: Break | None = Field(None, alias="break")
