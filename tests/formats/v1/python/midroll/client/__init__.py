"""A typed client for the HTTP API. These names are midroll's whole public Python surface."""

from midroll.client._client import Client
from midroll.client._errors import ApiError, UnreachableError
from midroll.client._types import (
    Break,
    Broadcast,
    Channel,
    Cue,
    Decision,
    Event,
    Hold,
    Plan,
    PolicySummary,
    Reading,
    Tick,
)
from midroll.errors import MidrollError

__all__ = [
    "ApiError",
    "Break",
    "Broadcast",
    "Channel",
    "Client",
    "Cue",
    "Decision",
    "Event",
    "Hold",
    "MidrollError",
    "Plan",
    "PolicySummary",
    "Reading",
    "Tick",
    "UnreachableError",
]
