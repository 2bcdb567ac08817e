"""Breaks start by the service's clock, so the relay keeps track of how far its own is off."""

import math
import threading

from midroll.client import Client, MidrollError
from midroll.relay.outside import Clock, log

_TRUSTED_SECONDS = 60
_RETRY_SECONDS = 1
_WORTH_SAYING_SECONDS = 5


class ServiceClock:
    def __init__(self, service: Client, clock: Clock) -> None:
        self._service = service
        self._clock = clock
        self._offset = 0.0
        self._read_at = -math.inf
        self._reading = threading.Lock()

    def now(self) -> float:
        return self._clock() + self.offset()

    def offset(self) -> float:
        """What to add to the relay's time to get the service's."""
        with self._reading:
            if abs(self._clock() - self._read_at) > _TRUSTED_SECONDS:
                try:
                    self._read()
                    self._read_at = self._clock()
                except MidrollError:  # the last offset stands, and other calls name the cause
                    self._read_at = self._clock() - _TRUSTED_SECONDS + _RETRY_SECONDS
        return self._offset

    def difference(self) -> str | None:
        """The offset in words, unless it is too small to matter."""
        if abs(offset := self._offset) < _WORTH_SAYING_SECONDS:
            return None
        side = "behind" if offset > 0 else "ahead of"
        return (
            f"This machine's clock is {abs(offset):,.0f} s {side} the service's. "
            "The relay goes by the service's."
        )

    def _read(self) -> None:
        asked_at = self._clock()
        theirs = self._service.now().timestamp()
        before = self._offset
        # They read their clock at some point during the call. Move no further than that proves.
        self._offset = min(max(before, theirs - self._clock()), theirs - asked_at)
        if abs(self._offset - before) >= _WORTH_SAYING_SECONDS and (words := self.difference()):
            log.warning("%s", words)
