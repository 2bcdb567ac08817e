"""Says in the log why a live channel gets no ads."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from midroll.client import Decision
from midroll.relay.outside import log

_HOUR = 3600
_CAUSES = {
    "below_threshold": "midroll is waiting for a larger audience",
    "no_ads_left": "no ads are left for now, and those started elsewhere count too",
    "hold": "ads are on hold",
    "warmup": "the warm-up is not over",
    "gap": "the gap after the last ad is not over",
    "not_started": "its plan starts later",
    "no_opportunity": "it takes ads only at opportunities, which your playout has to send",
    "no_audience": "nobody is watching",
    "unknown_count": "its count is unknown",
    "audience_drop": "its audience has just dropped",
    "audience_spike": "its last count was far above those before, and may be false",
    "measuring": "an ad is waiting 10 minutes, for a trial",
    "late": "another sender has given it ticks with a later time",
    "stale": "its counts reach the service too late",
}
# No setting or audience causes these, so they are not left for an hour.
_FAULTS = ("late", "stale")


@dataclass
class Drought:
    """One channel's time on air since its last break."""

    channel: str
    is_rehearsing: Callable[[], bool]
    """Whether the channel is meant to run no ads."""
    since: float
    _break_id: str | None = None
    _reason: str | None = None
    _said_at: dict[str, float] = field(default_factory=dict)

    def hear(self, decision: Decision, now: float) -> None:
        for warning in decision.warnings:
            self._warn(warning, now)
        reason, cause = decision.reason, _CAUSES.get(decision.reason, "the service says")
        if reason in _FAULTS and reason == self._reason:
            self._warn(f"no ad can start: {cause}.", now)
        self._reason = reason
        if decision.last_break_id != self._break_id:
            self._break_id, self.since = decision.last_break_id, now
        if now - self.since >= _HOUR and self._is_due("drought", now) and not self.is_rehearsing():
            minutes = (now - self.since) / 60
            log.info("%s: no ad for %.0f minutes: %s (%s).", self.channel, minutes, cause, reason)

    def _warn(self, text: str, now: float) -> None:
        # A warning is the same one though its figures move.
        if self._is_due(re.sub(r"[\d.,]+", "", text), now):
            log.warning("%s: %s", self.channel, text)

    def _is_due(self, subject: str, now: float) -> bool:
        due = abs(now - self._said_at.get(subject, -math.inf)) >= _HOUR
        if due:
            self._said_at[subject] = now
        return due
