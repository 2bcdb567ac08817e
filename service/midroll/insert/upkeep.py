"""What a channel asks and tells the service now and then. These calls block."""

import math
import time
from datetime import UTC, datetime

from midroll.client import ApiError, Client
from midroll.insert.log import ChannelLog
from midroll.insert.state import State

_REVIEW_SECONDS = 60
_HEALTH_SECONDS = 30


class Upkeep:
    def __init__(self, channel: str, service: Client, state: State, log: ChannelLog) -> None:
        self._name, self._service, self._state, self._log = channel, service, state, log
        self.offset = 0.0
        """What to add to this machine's time to get the service's."""
        self._reviewed_at = self._told_at = -math.inf
        self._told: object = None

    def review(self) -> None:
        if time.monotonic() - self._reviewed_at < _REVIEW_SECONDS:
            return
        try:
            asked_at = time.time()
            theirs = self._service.now().timestamp()
            # It read its clock at some point during the call. Assume no more than that proves.
            self.offset = min(max(0, theirs - time.time()), theirs - asked_at)
            self._learn_zone_and_currency()
            self._default_to_autopilot()
        except ApiError as error:
            if error.status != 404:
                raise
            next(self._service.policies(), None)  # raises if this is not midroll at all
            self._log.trouble("version", "The service has no autopilot. Upgrade it to earn more.")
        self._reviewed_at = time.monotonic()

    def tell_health(self, state: str) -> None:
        """For the console, which shows it as the channel's relay."""
        warning, warned_at = self._log.last_warning or (None, 0)
        if (state, warning) == self._told and time.monotonic() - self._told_at < _HEALTH_SECONDS:
            return
        try:
            self._service.report_relay(
                self._name,
                state,
                source="playlists",
                sink="insert",
                last_error=warning and warning[:1000],
                last_error_at=warned_at + self.offset if warning else None,
                next_report_seconds=_HEALTH_SECONDS,
            )
        except ApiError as error:
            if error.status != 404:
                raise
        self._told, self._told_at = (state, warning), time.monotonic()

    def _learn_zone_and_currency(self) -> None:
        """They are saved, so that a statement can be made while the service is down."""
        state, today = self._state, datetime.now(UTC).date()
        try:
            books = self._service.revenue(start=today, end=today, channel=self._name)
        except ApiError as error:
            if state.deals:
                self._log.trouble(
                    "books",
                    f"The service does not give its time zone and currency. {error} Sponsors' days "
                    f"are in {state.timezone}, and their prices in {state.currency}.",
                )
            return
        self._log.mended("books")
        state.timezone, state.currency = books.timezone, books.currency
        if state.zone is UTC and state.timezone != "UTC":
            self._log.trouble(
                "zone",
                f"This machine does not know the time zone {state.timezone}, so sponsors' days are "
                "in UTC. Install the package tzdata.",
            )

    def _default_to_autopilot(self) -> None:
        """Unless the owner has decided on that, or has made a plan."""
        settings = self._service.settings(self._name)
        if settings.autopilot or "autopilot" in settings.own:
            return
        try:
            if self._service.broadcast(self._name).decided_by == "plan":
                return
        except ApiError as error:
            if error.status != 404:
                raise
        self._service.edit_settings(self._name, autopilot=True)
        self._log.info("Autopilot is now on. The channel's settings set its pace.")
