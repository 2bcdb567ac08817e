"""The bodies that the API returns. Times are RFC 3339 in UTC."""

from typing import TYPE_CHECKING, Any, Literal, NotRequired

from pydantic import with_config
from typing_extensions import TypedDict

from midroll.api import examples
from midroll.api.examples import page, shown
from midroll.api.problems import Problem
from midroll.api.setting_fields import reply_fields
from midroll.common.settings import DECLARED, IN_PLANS
from midroll.schedule.effects import Cause, Status
from midroll.schedule.settings import ClockName
from midroll.schedule.terms import EndName
from midroll.store.relays import RelayState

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
    "no_audience",
    "no_opportunity",
    "measuring",
    "audience_spike",
    "max_ads",
    "shadow",
]
DecidedBy = Literal["autopilot", "plan", "pace"]
Trouble = Literal["blocked", "silent", "relay"]
BroadcastStatus = Literal["planned", "live", "ended"]


class Cue(TypedDict):
    scte35_base64: str
    scte35_hex: str
    hls_daterange: str


class Figures(TypedDict, total=False):
    started_at: str | None
    duration_seconds: Number
    impressions: int
    revenue: float


class Revision(TypedDict):
    """When a report replaced figures that were reported before, and what those were."""

    at: str | None
    was: Figures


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
    revisions: list[Revision]
    cue: Cue
    warnings: NotRequired[list[str]]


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
        "warnings": NotRequired[list[str]],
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
    """midroll against a timer with all of its ads. Both revenues are estimates.

    `lift` is one over the other, less 1, and saved ads earn nothing. `lift_per_ad` compares single
    ads. In `shadow`, none of midroll's ads ran.
    """

    id: str
    clock: ClockName
    starts_at: str | None
    ads_run: int
    revenue: float
    timer_ads_run: int
    timer_revenue: float
    lift: float | None
    lift_per_ad: float | None
    under_way: bool
    too_early: bool
    shadow: bool


if TYPE_CHECKING:

    class _Settings(TypedDict): ...

    class _PlanSettings(TypedDict): ...

else:
    _Settings = TypedDict("_Settings", reply_fields(DECLARED))
    _PlanSettings = TypedDict("_PlanSettings", reply_fields(IN_PLANS))


@with_config(shown(examples.BROADCAST))
class Broadcast(_PlanSettings):
    channel: str
    id: str
    status: BroadcastStatus
    policy_version: str
    ads: int
    starts_at: str | None
    duration_seconds: Number
    end: EndName
    end_spread: float
    repeat: bool
    ads_remaining: int
    ads_run: int
    round_ends_at: str | None
    ads_resume_at: str | None
    hold_until: str | None
    model_fit: float
    comparison: Comparison
    decided_by: DecidedBy
    resumes: bool
    closed_by: Literal["owner", "silence"] | None
    warnings: list[str]


@with_config(shown(examples.SETTINGS))
class Settings(_Settings):
    """Those in force. `own` names the ones that were set for this channel."""

    channel: str
    own: list[str]
    ads_lost: Number
    warnings: list[str]


class AutopilotStatus(TypedDict):
    """`rank` is the share of past airtime with a smaller audience than now."""

    arm: Literal["autopilot", "timer"]
    ads_in_bank: float
    bank_cap: float
    ads_accrued: float
    usual_viewers: float | None
    rank: float | None
    comparison: Comparison


@with_config(shown(examples.RELAY))
class Relay(TypedDict):
    channel: str
    state: RelayState
    source: str | None
    sink: str | None
    last_error: str | None
    last_error_at: str | None
    reported_at: str | None
    silent: bool
    applied: dict[str, Any] | None


@with_config(shown(examples.CHANNEL))
class Channel(TypedDict):
    """Revenue is from all of the channel's live breaks. `broadcast` is its current or last one."""

    channel: str
    group: str | None
    shadow: bool
    status: BroadcastStatus | Literal["idle"]
    viewers: Number | None
    last_tick_at: str | None
    hold_until: str | None
    model_fit: float | None
    estimated_revenue: float
    reported_revenue: float
    broadcast: Broadcast | None
    autopilot: AutopilotStatus | None
    silent: bool
    trouble: list[Trouble]
    ads_last_hour: int
    share_staying: float | None
    relay: Relay | None
    warnings: list[str]


@with_config(shown({"channel": "news", "hold_until": "2026-03-01T20:25:00Z", "warnings": []}))
class Hold(TypedDict):
    channel: str
    hold_until: str | None
    warnings: list[str]


@with_config(shown({"channel": "news", "deleted": True}))
class Deleted(TypedDict):
    channel: str
    deleted: Literal[True]


@with_config(shown({"settings": examples.SETTINGS, "broadcast": examples.BROADCAST}))
class TrialResult(TypedDict):
    settings: Settings
    broadcast: Broadcast | None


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


@with_config(shown({"channels": [examples.CHANNEL], "next_cursor": None, "total": 1}))
class Channels(Page):
    """`total` counts the channels on all pages. It is null for a search by `q` alone."""

    channels: list[Channel]
    total: int | None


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
