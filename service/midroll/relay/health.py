"""Each channel's state and troubles, which the relay reports to the service for the console."""

import math
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from midroll.client import ApiError, Client, MidrollError
from midroll.common.names import printable
from midroll.relay.config import Route
from midroll.relay.outside import Clock, log
from midroll.relay.service_clock import ServiceClock

Applied = dict[str, dict[str, Any]]

_MAX_ERROR_LENGTH = 1000
_FAREWELL_SECONDS = 5
# A channel that only a source named is let go after this long offline.
_UNLISTED_SECONDS = 86_400


@dataclass
class _Entry:
    route: Route
    stream: str
    active_at: float
    problems: dict[str, str] = field(default_factory=dict)
    """What is wrong now, by the part of the relay that found it."""
    last_error: str | None = None
    last_error_at: float | None = None
    applied: Applied | None = None
    """As the service last said. None until it has been asked."""
    told: tuple[str, str | None] | None = None
    told_at: float = -math.inf
    telling: threading.Lock = field(default_factory=threading.Lock)

    @property
    def state(self) -> str:
        return "failing" if self.problems else self.stream


class Health:
    """A dry run keeps track all the same, but tells the service nothing."""

    def __init__(
        self, service: Client, clock: Clock, service_clock: ServiceClock, *, dry_run: bool
    ) -> None:
        self._service = service
        self._clock = clock
        self._service_clock = service_clock
        self._dry_run = dry_run
        self._entries: dict[str, _Entry] = {}
        self._stopped = False

    def add(self, channel: str, route: Route) -> None:
        if channel not in self._entries:
            stream = "starting" if route.source else "ready"
            self._entries.setdefault(channel, _Entry(route, stream, self._clock()))
        self._entries[channel].active_at = self._clock()

    def channels(self, route: Route) -> list[str]:
        return [name for name, entry in self._entries.copy().items() if entry.route is route]

    def see(self, channel: str, *, live: bool) -> None:
        if entry := self._entries.get(channel):
            entry.stream = "live" if live else "offline"

    def note(self, channel: str, part: str, problem: object | None) -> bool:
        """Say what is wrong with one part, or with None that it works. True if that is news."""
        if (entry := self._entries.get(channel)) is None:
            return False
        if problem is None:
            return entry.problems.pop(part, None) is not None
        before, entry.problems[part] = entry.problems.get(part), str(problem)
        entry.last_error, entry.last_error_at = str(problem), self._clock()
        return before != str(problem)

    def applied(self, channel: str) -> Applied:
        """What a relay last applied of this channel's config, even before a restart."""
        entry = self._entries[channel]
        if entry.applied is None:
            self._report(channel, entry)
        return entry.applied or {}

    def remember(self, channel: str, part: str, values: dict[str, Any] | None) -> None:
        if (applied := self.applied(channel)).get(part) != values:
            changed = {
                key: one for key, one in (applied | {part: values}).items() if one is not None
            }
            self._report(channel, self._entries[channel], changed)

    def report_due(self) -> None:
        now = self._clock()
        for channel, entry in self._entries.copy().items():
            changed = entry.told != (entry.state, entry.last_error)
            if not entry.route.channels and now - entry.active_at > _UNLISTED_SECONDS:
                del self._entries[channel]
            elif changed or abs(now - entry.told_at) >= self._report_seconds():
                self._report(channel, entry)

    def report_stopped(self) -> None:
        """As many as there is time for. The rest show as silent."""
        self._stopped, give_up_at = True, time.monotonic() + _FAREWELL_SECONDS
        with suppress(MidrollError):
            for channel, entry in self._entries.copy().items():
                if time.monotonic() < give_up_at:
                    self._report(channel, entry)

    def summarise(self, label: str, route: Route) -> None:
        """Log a route's state, so that no trouble is only far back in the log."""
        entries = {name: one for name, one in self._entries.copy().items() if one.route is route}
        states = Counter(entry.state for entry in entries.values())
        counts = ", ".join(f"{number} {state}" for state, number in sorted(states.items()))
        for name, entry in entries.items():
            for problem in entry.problems.copy().values():
                log.warning("%s: %s. %s: %s", label, counts, name, problem)
                return
        log.info("%s: %s.", label, counts or "no channel has been seen")

    def _report_seconds(self) -> float:
        """Each minute, or less often for so many channels that reports would be a load."""
        return min(max(60, 5 * len(self._entries)), 1800)

    def _report(self, channel: str, entry: _Entry, applied: Applied | None = None) -> None:
        route = entry.route
        with entry.telling:
            state, error, error_at = entry.state, entry.last_error, entry.last_error_at
            # The newest trouble may have passed while an older one lasts.
            if (problems := list(entry.problems.values())) and error not in problems:
                error = problems[-1]
            told = state, entry.last_error
            kept = entry.applied if applied is None else applied
            try:
                if not self._dry_run:
                    kept = self._service.report_relay(
                        channel,
                        "stopped" if self._stopped else state,
                        source=route.source.kind if route.source else None,
                        sink=route.sink.kind if route.sink else None,
                        last_error=error and printable(error)[:_MAX_ERROR_LENGTH],
                        last_error_at=error_at and error_at + self._service_clock.offset(),
                        next_report_seconds=self._report_seconds(),
                        applied=applied,
                    ).applied
            except ApiError as refusal:
                if refusal.status != 404:  # an older service takes no reports
                    raise
            entry.applied, entry.told, entry.told_at = kept or {}, told, self._clock()
