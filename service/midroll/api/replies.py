"""The bodies that the API returns. Times are RFC 3339 in UTC."""

from typing import Literal, NotRequired

from pydantic import with_config
from typing_extensions import TypedDict

from midroll.api import examples
from midroll.api.examples import page, shown
from midroll.api.problems import Problem
from midroll.schedule.effects import Cause, Status
from midroll.schedule.terms import ClockName, EndName

Number = int | float
ReasonName = Literal[
    "threshold",
    "deadline",
    "manual",
    "late",
    "not_started",
    "ended",
    "stale",
    "no_ads_left",
    "hold",
    "warmup",
    "gap",
    "unknown_count",
    "audience_drop",
    "below_threshold",
]
BroadcastStatus = Literal["planned", "live", "ended"]


class Cue(TypedDict):
    scte35_base64: str
    scte35_hex: str
    hls_daterange: str


@with_config(shown(examples.BREAK))
class Break(TypedDict):
    id: str
    channel: str
    broadcast: str
    status: Status
    reason: Cause
    clock: ClockName
    starts_at: str | None
    duration_seconds: Number
    viewers: Number | None
    expected_revenue: float
    started_at: str | None
    impressions: int | None
    revenue: float | None
    cue: Cue


Decision = TypedDict(
    "Decision",
    {
        "channel": str,
        "action": Literal["stop", "continue"],
        "reason": ReasonName,
        "at": str | None,
        "viewers": Number | None,
        "ads_remaining": int,
        "policy": str,
        "policy_version": str,
        "belief": NotRequired[list[float]],
        "margin": float | None,
        "next_eligible_at": str | None,
        "last_break_id": str | None,
        "break": Break | None,
    },
)
with_config(shown(examples.DECISION))(Decision)


class Refusal(TypedDict):
    error: Problem


@with_config(shown({"decisions": [examples.DECISION]}))
class Decisions(TypedDict):
    decisions: list[Decision | Refusal]


@with_config(shown(examples.COMPARISON))
class Comparison(TypedDict):
    """A broadcast against a timer with the same budget. Both revenues are estimates."""

    id: str
    clock: ClockName
    starts_at: str | None
    ads_run: int
    revenue: float
    timer_ads_run: int
    timer_revenue: float
    lift: float | None
    under_way: bool


@with_config(shown(examples.BROADCAST))
class Broadcast(TypedDict):
    channel: str
    id: str
    status: BroadcastStatus
    policy: str
    policy_version: str
    ads: int
    starts_at: str | None
    duration_seconds: Number
    end: EndName
    end_spread: float
    repeat: bool
    min_gap_seconds: Number
    warmup_seconds: Number
    break_seconds: Number
    lead_seconds: Number
    cpm: float
    clock: ClockName
    ads_remaining: int
    ads_run: int
    round_ends_at: str | None
    hold_until: str | None
    model_fit: float
    comparison: Comparison


@with_config(shown(examples.CHANNEL))
class Channel(TypedDict):
    """Revenue is from all of the channel's live breaks. `broadcast` is its current or last one."""

    channel: str
    status: BroadcastStatus | Literal["idle"]
    viewers: Number | None
    last_tick_at: str | None
    hold_until: str | None
    model_fit: float | None
    estimated_revenue: float
    reported_revenue: float
    broadcast: Broadcast | None


@with_config(shown({"channel": "news", "hold_until": "2026-03-01T20:25:00Z"}))
class Hold(TypedDict):
    channel: str
    hold_until: str | None


class Count(TypedDict):
    at: str | None
    viewers: int
    broadcast: str


@with_config(shown(examples.POLICY_SUMMARY))
class PolicySummary(TypedDict):
    name: str
    version: str
    description: str | None
    states: int
    ads: int
    tick_seconds: float


class Page(TypedDict):
    next_cursor: str | None


@with_config(page("channels", examples.CHANNEL))
class Channels(Page):
    channels: list[Channel]


@with_config(page("breaks", examples.BREAK))
class Breaks(Page):
    breaks: list[Break]


@with_config(page("broadcasts", examples.COMPARISON))
class Broadcasts(Page):
    broadcasts: list[Comparison]


@with_config(page("history", examples.TICK | {"broadcast": "evening"}))
class History(Page):
    history: list[Count]


@with_config(page("policies", examples.POLICY_SUMMARY))
class Policies(Page):
    policies: list[PolicySummary]


@with_config(shown({"status": "ok"}))
class Health(TypedDict):
    status: Literal["ok"]
