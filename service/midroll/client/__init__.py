"""A typed client for the HTTP API. These names are midroll's whole public Python surface."""

from midroll.client._client import Client
from midroll.client._errors import ApiError, UnreachableError
from midroll.client._revenue import (
    BreakReport,
    DayReport,
    ReportedDay,
    Revenue,
    RevenueRow,
    SettingsChanged,
)
from midroll.client._types import (
    Autopilot,
    Break,
    Broadcast,
    Channel,
    Cue,
    Decision,
    Event,
    Hold,
    Interval,
    Plan,
    PolicySummary,
    Reading,
    RelayState,
    Revision,
    Settings,
    SettingsChange,
    Tick,
    Trial,
)
from midroll.common.errors import MidrollError

__all__ = [
    "ApiError",
    "Autopilot",
    "Break",
    "BreakReport",
    "Broadcast",
    "Channel",
    "Client",
    "Cue",
    "DayReport",
    "Decision",
    "Event",
    "Hold",
    "Interval",
    "MidrollError",
    "Plan",
    "PolicySummary",
    "Reading",
    "RelayState",
    "ReportedDay",
    "Revenue",
    "RevenueRow",
    "Revision",
    "Settings",
    "SettingsChange",
    "SettingsChanged",
    "Tick",
    "Trial",
    "UnreachableError",
]
