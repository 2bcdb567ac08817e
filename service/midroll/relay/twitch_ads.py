"""Twitch's commercials: starting ours, and keeping clear of those started elsewhere."""

from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile

from pydantic import TypeAdapter

from midroll.client import Break, Broadcast, Client
from midroll.relay.broadcasts import open_broadcast
from midroll.relay.config import TWITCH_LENGTHS, TwitchSinkTable
from midroll.relay.outside import CallError, log
from midroll.relay.sources import count
from midroll.relay.twitch import Twitch

WATCH_SECONDS = 30
# No second ad can start within Twitch's cooldown, so an ad seen in that time is the same one.
_COOLDOWN_SECONDS = 480
# Ads Manager starts its ads minutes after the time it announces.
_OVERDUE_SECONDS = 600
_CLOCK_SKEW_SECONDS = 30
# Short and renewed, so that it lapses by itself when the streamer snoozes the scheduled ad.
_HOLD_SECONDS = 3 * WATCH_SECONDS
_TIME = TypeAdapter(datetime)


@dataclass(frozen=True)
class AdSchedule:
    last_ad_at: float | None
    next_ad_at: float | None
    duration_seconds: float | None

    def is_due(self, now: float, within_seconds: float) -> bool:
        if self.next_ad_at is None or self.next_ad_at <= (self.last_ad_at or 0):
            return False
        return -_OVERDUE_SECONDS < self.next_ad_at - now < within_seconds


def _time(value: object) -> float | None:
    """Documented as RFC 3339 or empty, but sent as Unix seconds or 0."""
    return (_TIME.validate_python(value).timestamp() or None) if value else None


class TwitchSink:
    idempotent = False

    def __init__(self, table: TwitchSinkTable, twitch: Twitch, service: Client) -> None:
        self._clearance_seconds = table.clearance_seconds
        self._twitch = twitch
        self._service = service
        self._recorded: dict[str, float] = {}

    def deliver(self, ad: Break, deadline: float) -> None:
        channel = ad.channel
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
        with self._twitch.call(login, "GET", "/channels/ads", params=query).reading() as body:
            found = body["data"][0] if body["data"] else {}
            return AdSchedule(
                _time(found.get("last_ad_at")),
                _time(found.get("next_ad_at")),
                count(found.get("duration")) or None,
            )

    def watch(self, login: str, channel: str) -> None:
        """Tell the service of the latest ad, and hold the channel before the next."""
        broadcast = open_broadcast(self._service, channel)
        if broadcast is None or broadcast.status != "live":
            return
        schedule = self.schedule(login)
        lookahead = self._clearance_seconds + broadcast.lead_seconds + WATCH_SECONDS
        if schedule.is_due(self._twitch.clock(), lookahead):
            self._extend_hold(channel)
        if schedule.last_ad_at and schedule.last_ad_at != self._recorded.get(channel):
            self._record(broadcast, schedule.last_ad_at, schedule.duration_seconds)
            self._recorded[channel] = schedule.last_ad_at

    def _refuse_if_crowded(self, channel: str, ad: Break) -> None:
        """The schedule may have changed since `watch` last read it."""
        broadcast = open_broadcast(self._service, channel)
        schedule, now = self.schedule(channel), self._twitch.clock()
        if schedule.is_due(now, self._clearance_seconds):
            raise CallError("Twitch has scheduled an ad of its own too soon after.")
        gap = broadcast.min_gap_seconds if broadcast and ad.reason != "manual" else 0
        if gap and now - (schedule.last_ad_at or 0) < gap - _CLOCK_SKEW_SECONDS:
            raise CallError("Another ad ran on Twitch within the gap.")

    def _extend_hold(self, channel: str) -> None:
        # Read afresh, right before writing: a new hold replaces the streamer's longer one.
        until = self._service.broadcast(channel).hold_until
        if until is None or until.timestamp() < self._twitch.clock() + 2 * WATCH_SECONDS:
            self._service.hold(channel, _HOLD_SECONDS)

    def _record(self, broadcast: Broadcast, started_at: float, seconds: float | None) -> None:
        channel = broadcast.channel
        recent = takewhile(
            lambda ad: ad.starts_at.timestamp() > started_at - _COOLDOWN_SECONDS,
            self._service.breaks(channel, newest_first=True),
        )
        for ad in recent:
            if ad.started_at and abs(ad.started_at.timestamp() - started_at) <= 1:
                return
            ours = ad.reason != "external" and ad.status in ("claimed", "aired")
            if ours and ad.starts_at.timestamp() - _CLOCK_SKEW_SECONDS <= started_at:
                self._service.update_break(channel, ad.id, "aired", started_at=started_at)
                return
        opened_at = broadcast.starts_at.timestamp() if broadcast.starts_at else self._twitch.clock()
        if started_at > opened_at - broadcast.min_gap_seconds:
            self._service.add_break(
                channel,
                started_at=started_at,
                # Twitch gives only the length of the next ad, which is the best guess there is.
                duration_seconds=seconds or broadcast.break_seconds,
                idempotency_key=f"twitch-{started_at:.0f}",
            )
            log.info("%s: recorded an ad that was started on Twitch.", channel)
