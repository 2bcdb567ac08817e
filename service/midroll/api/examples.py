"""The example bodies in /docs."""

from typing import Any

from pydantic import ConfigDict

from midroll.common.cues import cue
from midroll.common.settings import DECLARED, IN_PLANS

Example = dict[str, Any]


def shown(*examples: Example) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": list(examples)})


def page(name: str, item: Example) -> ConfigDict:
    return shown({name: [item], "next_cursor": None})


_AT = "2026-03-01T20:15:00Z"
_BREAK_ID = "5b1f0c7e9a3d42c600000001"

TICK: Example = {"viewers": 1234, "at": _AT}
BREAK: Example = {
    "id": _BREAK_ID,
    "channel": "news",
    "broadcast": "evening",
    "status": "scheduled",
    "reason": "threshold",
    "clock": "live",
    "starts_at": _AT,
    "duration_seconds": 60,
    "viewers": 1234,
    "expected_revenue": 12.34,
    "started_at": None,
    "impressions": None,
    "revenue": None,
    "revisions": [],
    "cue": cue(_BREAK_ID, 1772396100, 60),
}
DECISION: Example = {
    "channel": "news",
    "action": "stop",
    "reason": "threshold",
    "at": _AT,
    "viewers": 1234,
    "ads_remaining": 3,
    "policy": "default",
    "policy_version": "9f2c41d0",
    "belief": [0.91, 0.09, 0.0],
    "margin": 0.12,
    "next_eligible_at": "2026-03-01T20:30:00Z",
    "last_break_id": _BREAK_ID,
    "break": BREAK,
}
COMPARISON: Example = {
    "id": "evening",
    "clock": "live",
    "starts_at": "2026-03-01T19:00:00Z",
    "ads_run": 1,
    "revenue": 12.34,
    "timer_ads_run": 1,
    "timer_revenue": 9.8,
    "lift": 0.259,
    "lift_per_ad": 0.259,
    "under_way": True,
    "too_early": True,
    "shadow": False,
}
PLAN: Example = {"id": "evening", "ads": 4, "duration_seconds": 14400, "end": "firm"}
BROADCAST: Example = PLAN | {
    "channel": "news",
    "status": "live",
    "policy_version": "9f2c41d0",
    "starts_at": "2026-03-01T19:00:00Z",
    "end_spread": 0.25,
    "repeat": False,
    **{name: setting.default for name, setting in IN_PLANS.items()},
    "ads_remaining": 3,
    "ads_run": 1,
    "ads_resume_at": None,
    "round_ends_at": "2026-03-01T23:00:00Z",
    "hold_until": None,
    "model_fit": 0.97,
    "comparison": COMPARISON,
    "decided_by": "plan",
    "resumes": False,
    "closed_by": None,
    "warnings": [],
}
OWN_SETTINGS: Example = {"autopilot": True, "group": "newsroom"}
SETTINGS: Example = {
    "channel": "news",
    **{name: setting.default for name, setting in DECLARED.items()},
    **OWN_SETTINGS,
    "policy": "autopilot",
    "own": list(OWN_SETTINGS),
    "ads_lost": 0,
    "warnings": [],
}
RELAY_REPORT: Example = {
    "state": "failing",
    "source": "twitch",
    "sink": "twitch",
    "last_error": "Only Twitch affiliates and partners can run ads.",
    "last_error_at": _AT,
    "applied": {"settings": {"autopilot": True}},
}
RELAY: Example = RELAY_REPORT | {"channel": "news", "reported_at": _AT, "silent": False}
CHANNEL: Example = {
    "channel": "news",
    "group": "newsroom",
    "shadow": False,
    "status": "live",
    "viewers": 1234,
    "last_tick_at": _AT,
    "hold_until": None,
    "model_fit": 0.97,
    "estimated_revenue": 12.34,
    "reported_revenue": 40.5,
    "broadcast": BROADCAST,
    "autopilot": {
        "arm": "autopilot",
        "ads_in_bank": 2.4,
        "bank_cap": 48,
        "ads_accrued": 3.4,
        "usual_viewers": 800,
        "rank": 0.9,
        "comparison": COMPARISON,
    },
    "silent": False,
    "trouble": [],
    "ads_last_hour": 1,
    "share_staying": 0.97,
    "relay": RELAY,
    "warnings": [],
}
POLICY: Example = {
    "format_version": 1,
    "tick_seconds": 60,
    "transition": [[0.9, 0.1], [0.2, 0.8]],
    "emission": {"kind": "poisson", "means": [40, 10]},
    "reward": [40, 10],
    "initial": [0.5, 0.5],
    "thresholds": [{"weights": [1, 0], "offset": 0.8}],
}
POLICY_SUMMARY: Example = {
    "name": "evening-show",
    "version": "9f2c41d0",
    "description": None,
    "states": 2,
    "ads": 1,
    "tick_seconds": 60,
}
