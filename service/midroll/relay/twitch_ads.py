"""Twitch's commercials: starting ours, and keeping clear of those started elsewhere."""

from contextlib import suppress
from datetime import datetime
from email.utils import parsedate_to_datetime

from pydantic import TypeAdapter

from midroll.client import Break, Broadcast, Client
from midroll.relay.ads_manager import WATCH_SECONDS, AdSchedule, Room
from midroll.relay.broadcasts import open_broadcast
from midroll.relay.config import TWITCH_LENGTHS, TwitchSinkTable
from midroll.relay.outside import CallError, Clock
from midroll.relay.sources import count
from midroll.relay.terms import is_rehearsing, pace_and_gap
from midroll.relay.twitch import Twitch
from midroll.relay.twitch_ledger import AdMatcher, started_by_us

_GAP_TOLERANCE_SECONDS = 30
_SNOOZE_SECONDS = 300
# Short and renewed, so that it lapses by itself when the streamer snoozes the scheduled ad.
_HOLD_SECONDS = 3 * WATCH_SECONDS
_TIME = TypeAdapter(datetime)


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
        self._rhythms: dict[str, tuple[AdSchedule, float | None]] = {}
        """Each channel's last reading, and the time between its scheduled ads if that is known."""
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

    def watch(self, login: str, channel: str) -> str | None:
        """Tell the service of the latest ad, and hold the channel before the next.

        Returns what to change, if scheduled ads leave midroll none to place.
        """
        broadcast = open_broadcast(self._service, channel)
        if broadcast is None or broadcast.status != "live":
            return None
        schedule, now, matcher = self.schedule(login), self._now(), self._matcher(channel)
        # Twitch gives only the length of the next ad, which is the best guess there is.
        length = schedule.duration_seconds or broadcast.break_seconds
        matcher.hear(broadcast, schedule.last_ad_at, length, now, schedule.sent_at)
        lookahead = self._clearance_seconds + broadcast.lead_seconds + WATCH_SECONDS
        if schedule.is_due(now + matcher.skew, lookahead):
            self._extend_hold(channel)
        interval = self._interval(channel, schedule, now + matcher.skew)
        problem = self._room(broadcast, interval).problem() if interval else None
        return None if problem and is_rehearsing(self._service, channel) else problem

    def _interval(self, channel: str, schedule: AdSchedule, now: float) -> float | None:
        """Measured only when the next ad's time changes, as any ad in between moves the last's."""
        before, interval = self._rhythms.get(channel, (None, None))
        was_due_at = before.next_ad_at if before else None
        if not schedule.has_next:
            interval = interval if schedule.next_ad_at else None
        elif was_due_at is None:
            ours = started_by_us(self._service, channel, schedule.last_ad_at)
            interval = None if ours else schedule.interval_since(schedule.last_ad_at)
        elif abs((schedule.next_ad_at or 0) - was_due_at) > _SNOOZE_SECONDS:
            # If that ad's time had not come, the schedule was changed, and is unknown again.
            came = was_due_at <= now + WATCH_SECONDS
            interval = schedule.interval_since(was_due_at) if came else None
        self._rhythms[channel] = schedule, interval
        return interval

    def _room(self, broadcast: Broadcast, interval: float) -> Room:
        plan = broadcast.model_dump() if broadcast.decided_by == "plan" else {}
        pace, gap = pace_and_gap(self._service.settings(broadcast.channel).model_dump(), plan)
        return Room(interval, pace, gap, self._clearance_seconds)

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
