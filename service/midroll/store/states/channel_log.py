"""The log lines that channels' changes leave, at a rate that a fleet cannot turn into a flood."""

import logging
import time
from collections.abc import Iterable

from midroll.schedule.effects import Note

LINES, SECONDS = 200, 60
logger = logging.getLogger("midroll")


class ChannelLog:
    def __init__(self) -> None:
        self._written = 0
        self._period_ends = 0.0

    def write(self, channel: str, notes: Iterable[Note]) -> None:
        for text, warning in notes:
            if time.monotonic() >= self._period_ends:
                self._written, self._period_ends = 0, time.monotonic() + SECONDS
            self._written += 1
            if self._written <= LINES:
                level = logging.WARNING if warning else logging.INFO
                logger.log(level, "Channel %r: %s", channel, text)
            elif self._written == LINES + 1:
                logger.warning(
                    "No more lines about single channels for up to a minute. Their decisions and "
                    "midroll_blocked_channels still show what keeps them from their ads."
                )
