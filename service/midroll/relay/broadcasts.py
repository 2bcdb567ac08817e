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
from midroll.common.names import DRY_RUN_PREFIX
from midroll.relay.config import Route
from midroll.relay.droughts import Drought
from midroll.relay.health import Health
from midroll.relay.outside import Backoff, Clock, log
from midroll.relay.sources import Sighting, batches
from midroll.relay.terms import RouteTerms, is_rehearsed_stop, is_rehearsing

TICKS_PER_CALL = 500
# A tick on a closed broadcast would open one without the route's plan. The service answers
# `ended` for 5 minutes after a DELETE, and closes a broadcast after 30 minutes without a count.
_ENDED_SECONDS = 300
_TRUSTED_SECONDS = 240
_UNKNOWN_TICKS_SECONDS = 1200
_UNCOUNTED_SECONDS = 300
_NO_COUNT = "It is live, but the source gives no count, as with a hidden or empty audience."


def open_broadcast(service: Client, channel: str) -> Broadcast | None:
    try:
        return service.broadcast(channel)
    except ApiError as error:
        if error.status == 404:
            return None
        raise


def _delete(service: Client, channel: str) -> None:
    try:
        service.delete_channel(channel)
    except ApiError as error:
        if error.status != 404:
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
    settings_backoff: Backoff
    broadcast_backoff: Backoff
    drought: Drought | None = None
    """Set while the relay has joined its broadcast."""
    broadcast_id: str | None = None
    counted_at: float = -math.inf
    """When the service last took a known count, so the broadcast was surely open."""
    joined_at: float = -math.inf
    uncounted_since: float | None = None
    offline_since: float | None = None
    closed: bool = False
    left_alone_until: float = -math.inf
    stream_id: str | None = None
    reason: str | None = None

    @property
    def joined(self) -> bool:
        return self.drought is not None

    def leave(self) -> None:
        self.drought = self.broadcast_id = None


def _ask(backoff: Backoff, request: Callable[[], bool]) -> bool:
    """A refusal pauses one channel. A service that is away fails the whole poll at once."""
    return bool(backoff.attempt(request, unless=UnreachableError))


class Broadcasts:
    """The channels of one route.

    `on_join` hears of a broadcast that was already open, and `on_stop` of a decision to run an ad.
    """

    def __init__(
        self,
        route: Route,
        service: Client,
        clock: Clock,
        health: Health,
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
        self._health = health
        self._terms = RouteTerms(route, service, health, dry_run=dry_run)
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
            _delete(self._service, channel.target)

    def _channel(self, name: str) -> _Channel:
        self._health.add(name, self._route)
        if name not in self._channels:
            backoff = partial(Backoff, name, self._clock, self._source.poll_seconds)
            self._channels[name] = _Channel(
                name,
                stand_in(name) if self._dry_run else name,
                backoff(tell=partial(self._health.note, name, "settings")),
                backoff(tell=partial(self._health.note, name, "broadcast")),
            )
        return self._channels[name]

    def _prepare(self, channel: _Channel, sighting: Sighting) -> bool:
        """Open or end the channel's broadcast as needed, and say whether it gets a tick."""
        now = self._clock()
        self._note(channel, sighting, now)
        configured = _ask(channel.settings_backoff, partial(self._configure, channel))
        if sighting.live:
            if sighting.stream_id != channel.stream_id:
                channel.left_alone_until = -math.inf
            channel.stream_id = sighting.stream_id
            channel.offline_since, channel.closed = None, False
            if now < channel.left_alone_until or not configured:
                return False
            counted = sighting.viewers is not None
            doubtful = counted and now - channel.counted_at > _TRUSTED_SECONDS
            if doubtful or not channel.joined:
                return _ask(channel.broadcast_backoff, partial(self._join, channel))
        elif sighting.live is False:
            channel.left_alone_until = -math.inf
            if channel.offline_since is None:
                channel.offline_since = now
                if not channel.joined:
                    log.info("%s: offline; waiting for its stream.", channel.name)
            if now - channel.offline_since >= self._source.offline_seconds:
                if not channel.closed:
                    _ask(channel.broadcast_backoff, partial(self._end, channel))
                return False
        if sighting.viewers is not None:
            return True
        alive_at = max(channel.counted_at, channel.joined_at)
        return channel.joined and now - alive_at < _UNKNOWN_TICKS_SECONDS

    def _note(self, channel: _Channel, sighting: Sighting, now: float) -> None:
        problem = sighting.problem
        if sighting.live is None:
            if problem:  # the source has logged it
                self._health.note(channel.name, "source", problem)
            return
        self._health.see(channel.name, live=sighting.live)
        if not sighting.live or sighting.viewers is not None:
            channel.uncounted_since = None
        elif channel.uncounted_since is None:
            channel.uncounted_since = now
        elif now - channel.uncounted_since >= _UNCOUNTED_SECONDS:
            problem = problem or _NO_COUNT
        if self._health.note(channel.name, "source", problem) and problem:
            log.error("%s: no ad can start. %s", channel.name, problem)

    def _configure(self, channel: _Channel) -> bool:
        self._terms.apply_settings(channel.name)
        if self._terms.has_lost_plan(channel.name):
            channel.leave()
        return True

    def _join(self, channel: _Channel) -> bool:
        name = channel.name
        broadcast = self._terms.prepare_broadcast(name, channel.target, channel.stream_id)
        if not channel.joined:
            log.info("%s: live%s.", name, f", as broadcast {broadcast.id}" if broadcast else "")
        if broadcast and broadcast.id != channel.broadcast_id:
            self._on_join(name)
        channel.broadcast_id = broadcast.id if broadcast else None
        channel.joined_at = self._clock()
        channel.drought = channel.drought or Drought(
            name, partial(is_rehearsing, self._service, channel.target), since=channel.joined_at
        )
        return True

    def _end(self, channel: _Channel) -> bool:
        broadcast = open_broadcast(self._service, channel.target)
        if broadcast and broadcast.status == "live":
            self._service.end_broadcast(channel.target)
            log.info("%s: ended broadcast %s.", channel.name, broadcast.id)
        channel.leave()
        channel.closed = True
        self._health.note(channel.name, "delivery", None)
        if not self._route.channels:
            if self._dry_run:
                _delete(self._service, channel.target)
            del self._channels[channel.name]
        return True

    def _tick(self, seen: list[tuple[_Channel, Sighting]]) -> None:
        if not seen:
            return
        now = self._clock()
        # With no `at`, the service dates each count, so this machine's clock does not matter.
        answers = self._service.ticks(Tick(ch.target, found.viewers) for ch, found in seen)
        for (channel, sighting), answer in zip(seen, answers, strict=True):
            refusal = answer if isinstance(answer, ApiError) else None
            self._health.note(channel.name, "ticks", refusal)
            if isinstance(answer, ApiError):
                log.error("%s: the service refused the count. %s", channel.name, answer)
            else:
                self._hear(channel, sighting, answer, now)

    def _hear(self, channel: _Channel, sighting: Sighting, answer: Decision, now: float) -> None:
        viewers = "unknown" if sighting.viewers is None else f"{sighting.viewers:g}"
        log.debug("%s: viewers %s: %s, %s.", channel.name, viewers, answer.action, answer.reason)
        if channel.drought:
            channel.drought.hear(answer, now)
        if answer.reason == "ended":
            if channel.reason != "ended":
                log.info("%s: its broadcast was ended; the next opens in 5 minutes.", channel.name)
            if self._terms.plans(channel.name):
                channel.leave()
                channel.left_alone_until = now + _ENDED_SECONDS
        elif sighting.viewers is not None:
            channel.counted_at = now
        channel.reason = answer.reason
        if answer.action == "stop" or is_rehearsed_stop(answer):
            self._on_stop(channel.name, answer)
