"""How much is kept, and for how long."""

from dataclasses import dataclass

DAY_SECONDS = 86400
BROADCASTS_KEPT = 1000
IDEMPOTENCY_SECONDS = DAY_SECONDS


@dataclass(frozen=True)
class Retention:
    idle_days: float = 90
    history_days: float = 30
    breaks: int = 10_000
    """For each channel."""
    events: int = 320_000
    """In all, split evenly between the shards."""
