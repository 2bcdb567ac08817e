"""Work that comes round again, and whose failures are logged and noted for the console."""

from functools import partial

from midroll.client import MidrollError
from midroll.relay.config import Route
from midroll.relay.health import Health
from midroll.relay.outside import Backoff
from midroll.relay.scheduler import Job, Scheduler, repeat

HOUR = 3600
LONGEST_PAUSE_SECONDS = 120
_RECHECK_SECONDS = 30
_LONGEST_RECHECK_SECONDS = 600

Affected = str | Route | None
"""The channel, or the route's channels, that a failure keeps from their ads."""


class Chores:
    def __init__(self, scheduler: Scheduler, health: Health) -> None:
        self._scheduler = scheduler
        self._health = health

    def every(self, seconds: float, lane: str, label: str, work: Job, affected: Affected) -> None:
        backoff = self._backoff(label, affected, seconds, LONGEST_PAUSE_SECONDS)
        repeat(self._scheduler, lane, seconds, partial(backoff.attempt, work))

    def check_hourly(self, label: str, trial: Job, affected: Affected) -> None:
        """Now, and again sooner while it fails, so that a mended fault does not linger."""
        backoff = self._backoff(label, affected, _RECHECK_SECONDS, _LONGEST_RECHECK_SECONDS)

        def check() -> None:
            try:
                backoff.attempt(trial)
            finally:
                pause = _RECHECK_SECONDS if backoff.last_error else HOUR
                self._scheduler.at(self._scheduler.now() + pause, "checks", check)

        self._scheduler.at(self._scheduler.now(), "checks", check)

    def _backoff(self, label: str, affected: Affected, first: float, longest: float) -> Backoff:
        def tell(error: MidrollError | None) -> None:
            channels = (
                self._health.channels(affected) if isinstance(affected, Route) else [affected]
            )
            for channel in filter(None, channels):
                self._health.note(channel, label, error)

        return Backoff(label, self._scheduler.now, first, longest, tell)
