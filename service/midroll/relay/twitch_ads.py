"""Twitch's commercials: starting ours, and keeping clear of those started elsewhere."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from email.utils import parsedate_to_datetime

from pydantic import TypeAdapter

from midroll.client import Break, Client
from midroll.relay.broadcasts import open_broadcast
from midroll.relay.config import TWITCH_LENGTHS, TwitchSinkTable
from midroll.relay.outside import CallError, Clock
from midroll.relay.sources import count
from midroll.relay.twitch import Twitch
from midroll.relay.twitch_ledger import AdMatcher

WATCH_SECONDS = 30
# Ads Manager starts its ads minutes after the time it announces.
_OVERDUE_SECONDS = 600
_GAP_TOLERANCE_SECONDS = 30
# Short and renewed, so that it lapses by itself when the streamer snoozes the scheduled ad.
_HOLD_SECONDS = 3 * WATCH_SECONDS
_TIME = TypeAdapter(datetime)


@dataclass(frozen=True)
class AdSchedule:
    """Times are on Twitch's clock."""

    last_ad_at: float | None
    next_ad_at: float | None
    duration_seconds: float | None
    sent_at: float | None

    def is_due(self, now: float, within_seconds: float) -> bool:
        if self.next_ad_at is None or self.next_ad_at <= (self.last_ad_at or 0):
            return False
        return -_OVERDUE_SECONDS < self.next_ad_at - now < within_seconds


def _time(value: object) -> float | None:
    """Documented as RFC 3339 or empty, but sent as Unix seconds or 0."""
    return (_TIME.validate_python(value).timestamp() or None) if value else None


class TwitchSink:
    idempotent = False

    def __init__(
        self, table: TwitchSinkTable, twitch: Twitch, service: Client, service_time: Clock
    ) -> None:
        self._clearance_seconds = table.clearance_seconds
        self._twitch = twitch
        self._service = service
        self._now = service_time
        self._matchers: dict[str, AdMatcher] = {}
        self._eligible: set[str] = set()

    def check(self, login: str) -> None:
        """Twitch reports success for a commercial on any channel, even one that cannot show it."""
        with self._twitch.call(login, "GET", "/users").reading() as body:
            if not body["data"][0]["broadcaster_type"]:
                self._eligible.discard(login)
                raise CallError("Only Twitch affiliates and partners can run ads.")
        self._eligible.add(login)

    def deliver(self, ad: Break, deadline: float) -> None:
        channel = ad.channel
        if channel not in self._eligible:
            self.check(channel)
        self._refuse_if_crowded(channel, ad)
        length = max((n for n in TWITCH_LENGTHS if n <= ad.duration_seconds), default=30)
        body = {"broadcaster_id": self._twitch.user_id(channel), "length": length}
        reply = self._twitch.call(
            channel, "POST", "/channels/commercial", json=body, ad_deadline=deadline
        )
        with reply.reading() as answer:
            # `message` is no guide: a success has one too.
            if not float(answer["data"][0]["length"]) > 0:
                message = str(answer["data"][0].get("message"))[:200]
                raise CallError(f"Twitch started no ad ({message}).")

    def schedule(self, login: str) -> AdSchedule:
        query = {"broadcaster_id": self._twitch.user_id(login)}
        reply, sent_at = self._twitch.call(login, "GET", "/channels/ads", params=query), None
        with suppress(ValueError):
            sent_at = parsedate_to_datetime(reply.headers.get("Date", "")).timestamp()
        with reply.reading() as body:
            found = body["data"][0] if body["data"] else {}
            return AdSchedule(
                _time(found.get("last_ad_at")),
                _time(found.get("next_ad_at")),
                count(found.get("duration")) or None,
                sent_at,
            )

    def watch(self, login: str, channel: str) -> None:
        """Tell the service of the latest ad, and hold the channel before the next."""
        broadcast = open_broadcast(self._service, channel)
        if broadcast is None or broadcast.status != "live":
            return
        schedule, now, matcher = self.schedule(login), self._now(), self._matcher(channel)
        # Twitch gives only the length of the next ad, which is the best guess there is.
        length = schedule.duration_seconds or broadcast.break_seconds
        matcher.hear(broadcast, schedule.last_ad_at, length, now, schedule.sent_at)
        lookahead = self._clearance_seconds + broadcast.lead_seconds + WATCH_SECONDS
        if schedule.is_due(now + matcher.skew, lookahead):
            self._extend_hold(channel)

    def _matcher(self, channel: str) -> AdMatcher:
        return self._matchers.setdefault(channel, AdMatcher(self._service))

    def _refuse_if_crowded(self, channel: str, ad: Break) -> None:
        """The schedule may have changed since `watch` last read it."""
        broadcast = open_broadcast(self._service, channel)
        schedule, now = self.schedule(channel), self._now() + self._matcher(channel).skew
        if schedule.is_due(now, self._clearance_seconds):
            raise CallError("Twitch has scheduled an ad of its own too soon after.")
        gap = broadcast.min_gap_seconds if broadcast and ad.reason != "manual" else 0
        since = now - (schedule.last_ad_at or 0)
        if gap and since < gap - _GAP_TOLERANCE_SECONDS:
            raise CallError("Another ad ran on Twitch within the gap.")

    def _extend_hold(self, channel: str) -> None:
        # Read afresh, right before writing: a new hold replaces the streamer's longer one.
        until = self._service.broadcast(channel).hold_until
        if until is None or until.timestamp() < self._now() + 2 * WATCH_SECONDS:
            self._service.hold(channel, _HOLD_SECONDS)
