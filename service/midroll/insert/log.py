"""A channel's log, which says each trouble once and not at every retry."""

import logging
import time

from midroll.common.names import printable

logger = logging.getLogger("midroll.insert")


class ChannelLog:
    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._troubles: dict[str, str] = {}
        self.last_warning: tuple[str, float] | None = None

    def info(self, message: str) -> None:
        logger.info("%s: %s", self._channel, printable(message))

    def warn(self, message: str) -> None:
        self.last_warning = printable(message), time.time()
        logger.warning("%s: %s", self._channel, printable(message))

    def trouble(self, topic: str, message: str) -> None:
        if message not in self._troubles.values():
            self.warn(message)
        self._troubles[topic] = message

    def mended(self, topic: str, message: str | None = None) -> None:
        if self._troubles.pop(topic, None) and message:
            self.info(message)
