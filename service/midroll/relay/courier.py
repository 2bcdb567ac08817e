"""Delivery, at most once: claim the break, start the ad, report the outcome.

Only a claim that the service has confirmed leads to an ad, and it confirms one claim a break.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from midroll.client import ApiError, Break, Client, MidrollError, UnreachableError
from midroll.relay.health import Health
from midroll.relay.outside import CallError, log, pause_after
from midroll.relay.scheduler import Scheduler
from midroll.relay.service_clock import ServiceClock
from midroll.relay.sinks import Sink

# How long the relay keeps trying to tell the service about a break.
_PATIENCE_SECONDS = 1800


@dataclass
class _Delivery:
    ad: Break
    deadline: float
    failures: int = 0
    unclear: bool = False


def _is_transient(error: MidrollError) -> bool:
    if isinstance(error, ApiError):
        return error.status >= 500 or error.status in (408, 429)
    return error.transient if isinstance(error, CallError) else isinstance(error, UnreachableError)


class Courier:
    def __init__(
        self,
        sink: Sink,
        service: Client,
        service_clock: ServiceClock,
        scheduler: Scheduler,
        health: Health,
        *,
        lane: str,
        max_delay_seconds: float,
        is_offline: Callable[[str], bool],
    ) -> None:
        self._sink = sink
        self._service = service
        self._service_clock = service_clock
        self._scheduler = scheduler
        self._health = health
        self._lane = lane
        self._max_delay_seconds = max_delay_seconds
        self._is_offline = is_offline
        self._unclaimed: set[str] = set()
        self._lock = threading.Lock()

    def offer(self, ad: Break) -> None:
        """Take on a break that waits for delivery. Offering it again does no harm."""
        starts_at = ad.starts_at.timestamp() - self._service_clock.offset()
        if self._scheduler.now() - starts_at > _PATIENCE_SECONDS:
            return
        with self._lock:
            if ad.id in self._unclaimed:
                return
            self._unclaimed.add(ad.id)
        deadline = starts_at + min(self._max_delay_seconds, ad.duration_seconds)
        # Claimed at its start and no sooner, since a hold cancels only an unclaimed break.
        self._scheduler.at(starts_at, self._lane, partial(self._claim, _Delivery(ad, deadline)))

    def _claim(self, delivery: _Delivery) -> None:
        channel, ad = delivery.ad.channel, delivery.ad
        try:
            delivery.ad = self._service.update_break(channel, ad.id, "claimed")
        except MidrollError as error:
            # Claiming again is safe: if the lost claim took effect, the next gets a conflict.
            if self._retry(delivery, error, self._claim, delivery.deadline + _PATIENCE_SECONDS):
                return
            if not isinstance(error, ApiError) or error.status != 409:
                log.error("%s: cannot claim break %s. %s", channel, ad.id, error)
                self._health.note(channel, "delivery", f"Cannot claim a break. {error}")
            elif delivery.failures > 1:
                log.warning("%s: break %s may be claimed by nobody; left alone.", channel, ad.id)
            else:
                log.info("%s: break %s was cancelled, or another relay has it.", channel, ad.id)
        else:
            delivery.failures = 0
            self._deliver(delivery)
        with self._lock:
            self._unclaimed.discard(ad.id)

    def _deliver(self, delivery: _Delivery) -> None:
        channel, ad = delivery.ad.channel, delivery.ad
        try:
            if self._scheduler.now() > delivery.deadline:
                raise CallError("Its time has passed.")
            if self._is_offline(channel):
                raise CallError("The stream is offline.")
            self._sink.deliver(ad, delivery.deadline)
        except MidrollError as error:
            delivery.unclear |= isinstance(error, CallError) and error.unclear
            may_resend = self._sink.idempotent or not delivery.unclear
            if may_resend and self._retry(delivery, error, self._deliver, delivery.deadline):
                return
            outcome = "may not have started" if delivery.unclear else "did not start"
            self._health.note(channel, "delivery", f"An ad {outcome}. {error}")
            if delivery.unclear:
                log.error(
                    "%s: break %s may have aired, so it stays claimed. %s", channel, ad.id, error
                )
                return
            log.error(
                "%s: break %s failed; its ad returns to the budget. %s", channel, ad.id, error
            )
            delivery.failures = 0
            self._report("failed", None, delivery)
        else:
            log.info("%s: break %s aired, for %g s.", channel, ad.id, ad.duration_seconds)
            delivery.failures = 0
            self._health.note(channel, "delivery", None)
            self._report("aired", self._service_clock.now(), delivery)

    def _report(
        self, status: Literal["aired", "failed"], started_at: float | None, delivery: _Delivery
    ) -> None:
        channel, ad = delivery.ad.channel, delivery.ad
        try:
            self._service.update_break(channel, ad.id, status, started_at=started_at)
        except MidrollError as error:
            again = partial(self._report, status, started_at)
            if not self._retry(delivery, error, again, delivery.deadline + _PATIENCE_SECONDS):
                log.error("%s: cannot report break %s as %s. %s", channel, ad.id, status, error)

    def _retry(
        self,
        delivery: _Delivery,
        error: MidrollError,
        step: Callable[[_Delivery], None],
        until: float,
    ) -> bool:
        """Schedule the step again, if that can help and there is time."""
        delivery.failures += 1
        asked = error.wait if isinstance(error, CallError) else 0
        pause = max(asked, pause_after(delivery.failures, first_seconds=1, longest_seconds=60))
        when = self._scheduler.now() + pause
        if not _is_transient(error) or when > until:
            return False
        log.warning("%s: %s Trying again in %.0f s.", delivery.ad.channel, error, pause)
        self._scheduler.at(when, self._lane, partial(step, delivery))
        return True
