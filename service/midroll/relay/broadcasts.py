"""From a source's sightings to ticks, opening and ending broadcasts on the way.

The service holds the budget and the gap, so a relay that restarts loses neither: it joins
whatever broadcast is open, whichever stream id the platform now reports.
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from midroll.client import ApiError, Broadcast, Client, Decision, Tick, UnreachableError
from midroll.relay.config import Route
from midroll.relay.outside import Backoff, Clock, log
from midroll.relay.sources import Sighting, batches

DRY_RUN_PREFIX = "dry-run:"
TICKS_PER_CALL = 500
# A tick on a closed broadcast would open one without the route's plan. The service answers
# `ended` for 5 minutes after a DELETE, and closes a broadcast after 30 minutes without a count.
_ENDED_SECONDS = 300
_TRUSTED_SECONDS = 240
_UNKNOWN_TICKS_SECONDS = 1200


def open_broadcast(service: Client, channel: str) -> Broadcast | None:
    try:
        return service.broadcast(channel)
    except ApiError as error:
        if error.status == 404:
            return None
        raise


def stand_in(channel: str) -> str:
    """The channel that a dry run uses in place of the real one."""
    name = DRY_RUN_PREFIX + channel
    return name if len(name) <= 128 else name[:120] + hashlib.sha256(name.encode()).hexdigest()[:8]


@dataclass
class _Channel:
    name: str
    target: str
    """Its name in the service."""
    backoff: Backoff
    broadcast_id: str | None = None
    counted_at: float = -math.inf
    """When the service last took a known count, so the broadcast was surely open."""
    joined_at: float = -math.inf
    offline_since: float | None = None
    closed: bool = False
    left_alone_until: float = -math.inf
    stream_id: str | None = None
    problem: str | None = None


class Broadcasts:
    """The channels of one route.

    `on_join` hears of a broadcast that was already open, and `on_stop` of a decision to run an ad.
    """

    def __init__(
        self,
        route: Route,
        service: Client,
        clock: Clock,
        on_join: Callable[[str], None],
        on_stop: Callable[[str, Decision], None],
        *,
        dry_run: bool,
    ) -> None:
        assert route.source
        self._route = route
        self._source = route.source
        self._service = service
        self._clock = clock
        self._on_join = on_join
        self._on_stop = on_stop
        self._dry_run = dry_run
        self._channels: dict[str, _Channel] = {}

    def is_offline(self, name: str) -> bool:
        channel = self._channels.get(name)
        return channel is not None and channel.offline_since is not None

    def update(self, sightings: Mapping[str, Sighting], others: Sighting) -> None:
        """Take in one poll. `others` stands for each channel that it does not mention."""
        names = list(dict.fromkeys([*self._route.channels, *self._channels, *sightings]))
        try:
            for batch in batches(names, TICKS_PER_CALL):
                seen = [(self._channel(name), sightings.get(name, others)) for name in batch]
                self._tick([pair for pair in seen if self._prepare(*pair)])
        except (ApiError, UnreachableError):
            for channel in self._channels.values():
                channel.counted_at = -math.inf  # the service may come back without the broadcast
            raise

    def end_dry_run(self) -> None:
        for channel in list(self._channels.values()):
            if channel.broadcast_id:
                self._end(channel)

    def _channel(self, name: str) -> _Channel:
        if name not in self._channels:
            backoff = Backoff(name, self._clock, self._source.poll_seconds)
            self._channels[name] = _Channel(
                name, stand_in(name) if self._dry_run else name, backoff
            )
        return self._channels[name]

    def _prepare(self, channel: _Channel, sighting: Sighting) -> bool:
        """Open or end the channel's broadcast as needed, and say whether it gets a tick."""
        now = self._clock()
        if sighting.live:
            if sighting.problem and sighting.problem != channel.problem:
                log.error("%s: the count is unknown. %s", channel.name, sighting.problem)
            if sighting.stream_id != channel.stream_id:
                channel.left_alone_until = -math.inf
            channel.problem, channel.stream_id = sighting.problem, sighting.stream_id
            channel.offline_since, channel.closed = None, False
            if now < channel.left_alone_until:
                return False
            counted = sighting.viewers is not None
            doubtful = counted and now - channel.counted_at > _TRUSTED_SECONDS
            if doubtful or not channel.broadcast_id:
                return self._asking(channel, self._join)
        elif sighting.live is False:
            channel.left_alone_until = -math.inf
            if channel.offline_since is None:
                channel.offline_since = now
            if now - channel.offline_since >= self._source.offline_seconds:
                if not channel.closed:
                    self._asking(channel, self._end)
                return False
        if sighting.viewers is not None:
            return True
        alive_at = max(channel.counted_at, channel.joined_at)
        return bool(channel.broadcast_id) and now - alive_at < _UNKNOWN_TICKS_SECONDS

    def _asking(self, channel: _Channel, request: Callable[[_Channel], bool]) -> bool:
        """A refusal pauses one channel. A service that is away fails the whole poll at once."""
        done = channel.backoff.attempt(partial(request, channel), unless=UnreachableError)
        return bool(done)

    def _join(self, channel: _Channel) -> bool:
        plan = self._route.plan(channel.name)
        if self._dry_run:
            plan["clock"] = "replay"  # never delivered, and no part of the live revenue
        broadcast = open_broadcast(self._service, channel.target)
        if broadcast is None:
            if channel.stream_id and not self._dry_run:
                plan["id"] = channel.stream_id
            broadcast = self._service.plan_broadcast(channel.target, **plan)
            log.info("%s: live; opened broadcast %s.", channel.name, broadcast.id)
        elif broadcast.id != channel.broadcast_id:
            differs = any(getattr(broadcast, key) != value for key, value in plan.items())
            # One that is only planned was planned on purpose, by someone else.
            if differs and broadcast.status == "live":
                plan["id"] = broadcast.id
                self._service.plan_broadcast(channel.target, **plan)
            log.info("%s: live; joined broadcast %s.", channel.name, broadcast.id)
            self._on_join(channel.name)
        channel.broadcast_id, channel.joined_at = broadcast.id, self._clock()
        return True

    def _end(self, channel: _Channel) -> bool:
        broadcast = open_broadcast(self._service, channel.target)
        if broadcast and broadcast.status == "live":
            self._service.end_broadcast(channel.target)
            log.info("%s: ended broadcast %s.", channel.name, broadcast.id)
        channel.broadcast_id, channel.closed = None, True
        if not self._route.channels:
            del self._channels[channel.name]
        return True

    def _tick(self, seen: list[tuple[_Channel, Sighting]]) -> None:
        if not seen:
            return
        now = self._clock()
        answers = self._service.ticks(Tick(ch.target, found.viewers, now) for ch, found in seen)
        for (channel, sighting), answer in zip(seen, answers, strict=True):
            if isinstance(answer, ApiError):
                log.error("%s: the service refused the count. %s", channel.name, answer)
                continue
            viewers = "unknown" if sighting.viewers is None else f"{sighting.viewers:g}"
            log.debug(
                "%s: viewers %s: %s, %s.", channel.name, viewers, answer.action, answer.reason
            )
            if answer.reason == "ended":
                log.info("%s: its broadcast was ended elsewhere.", channel.name)
                channel.broadcast_id, channel.left_alone_until = None, now + _ENDED_SECONDS
            elif sighting.viewers is not None:
                channel.counted_at = now
            if answer.action == "stop":
                self._on_stop(channel.name, answer)
