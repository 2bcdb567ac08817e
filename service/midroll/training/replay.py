"""Sends recordings to a running service, as the pipelines of live channels would."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from midroll.client import (
    ApiError,
    Client,
    Decision,
    MidrollError,
    Plan,
    SettingsChange,
    Tick,
    UnreachableError,
)
from midroll.common.errors import InvalidError
from midroll.common.names import MAX_NAME_LENGTH
from midroll.common.settings import IN_PLANS, MAX_DURATION_SECONDS
from midroll.history import Recording
from midroll.model.arrays import Ints
from midroll.model.policy import MAX_ADS
from midroll.training.rules import Rules
from midroll.training.timelines import Timeline

BATCH_TICKS = 1000
# Enough to fill a batch in few turns, and few enough that none waits long for its next tick.
OPEN_AT_ONCE = 100
_FUTURE_SECONDS = 300
_ROUNDING = 0.001
_TIMING = {name: each.default for name, each in IN_PLANS.items() if each.kind == "seconds"}
"""Whatever bears on the choice of breaks is sent, since the service's own defaults may differ."""


@dataclass
class Replay:
    """A planned broadcast, or a whole channel on autopilot, under the fresh name `channel`."""

    recording: Recording
    channel: str
    plan: Plan
    ads_wanted: int
    settings: SettingsChange | None = None
    """For autopilot, in place of the plan."""
    sent: int = 0
    stops: dict[str, Decision] = field(default_factory=dict)  # by break id

    @property
    def stop_places(self) -> Ints:
        """The readings that were answered with a stop."""
        times = [stop.at.timestamp() - _ROUNDING for stop in self.stops.values() if stop.at]
        return np.searchsorted(self.recording.times, times)


def prepare(
    recordings: Sequence[Recording], settings: Mapping[str, Any], ads: int | None = None
) -> list[Replay]:
    """Plan each recording firmly over its real length, with as many of its ads as fit.

    `settings` are those that were given, by the API's names.
    """
    parts = [part for recording in recordings for part in _within_longest_plan(recording)]
    return [_plan(part, channel, settings, ads) for part, channel in _named(parts)]


def prepare_autopilot(timelines: Sequence[Timeline], settings: Mapping[str, Any]) -> list[Replay]:
    """Send each channel whole, so that its bank carries over from one broadcast to the next."""
    chosen = _TIMING | Rules(**settings).for_autopilot() | dict(settings)
    change = cast(SettingsChange, chosen | {"autopilot": True, "clock": "replay"})
    whole = [
        Recording(each.channel, "", each.times, each.viewers, each.prices) for each in timelines
    ]
    return [Replay(each, channel, Plan(), 0, change) for each, channel in _named(whole)]


def _named(recordings: Sequence[Recording]) -> Iterator[tuple[Recording, str]]:
    if max(recording.times[-1] for recording in recordings) > time.time() + _FUTURE_SECONDS:
        raise InvalidError(
            "The history has times in the future, which the service refuses. See how they were"
            " read with `midroll inspect`, and check --timezone and --date-order."
        )
    run = secrets.token_hex(4)
    for number, recording in enumerate(recordings, start=1):
        yield recording, _fresh_name(f"replay-{run}-{number}", recording.channel)


def _within_longest_plan(recording: Recording) -> Iterator[Recording]:
    rounds = (recording.times - recording.times[0]) // MAX_DURATION_SECONDS
    for number in np.unique(rounds):
        own, prices = rounds == number, recording.prices
        yield replace(
            recording,
            times=recording.times[own],
            viewers=recording.viewers[own],
            prices=None if prices is None else prices[own],
        )


def _fresh_name(prefix: str, channel: str) -> str:
    allowed = "".join(char if char.isprintable() and char != "/" else "_" for char in channel)
    return f"{prefix}-{allowed}"[:MAX_NAME_LENGTH]


def _plan(
    recording: Recording, channel: str, settings: Mapping[str, Any], ads: int | None
) -> Replay:
    start, end = float(recording.times[0]), float(recording.times[-1])
    rules = Rules(**settings)
    length = max(end - start, rules.break_seconds)
    wanted = max(1, round(length / 3600)) if ads is None else ads
    plan = Plan(
        ads=min(wanted, rules.terms(duration_seconds=length).capacity, MAX_ADS),
        starts_at=start,
        duration_seconds=length,
        end="firm",
        clock="replay",
    )
    return Replay(recording, channel, cast(Plan, _TIMING | dict(settings) | plan), wanted)


def send(client: Client, replays: Sequence[Replay], advanced: Callable[[int], object]) -> None:
    """Fill in each replay's `stops`. `advanced` is told of progress, in ticks."""
    waiting = deque(replays)
    live: list[Replay] = []
    try:
        while waiting or live:
            while waiting and len(live) < OPEN_AT_ONCE:
                live.append(waiting.popleft())
                _begin(client, live[-1])
            advanced(_send_batch(client, live))
            for replay in [each for each in live if each.sent == len(each.recording.times)]:
                _end(client, replay)
                live = [each for each in live if each is not replay]
    except UnreachableError:
        raise  # it would not answer now either, and closes idle broadcasts by itself
    except BaseException:
        with suppress(MidrollError):
            for replay in live:
                _end(client, replay)
        raise


def _begin(client: Client, replay: Replay) -> None:
    if replay.settings:
        client.replace_settings(replay.channel, **replay.settings)
    else:
        client.plan_broadcast(replay.channel, **replay.plan)


def _send_batch(client: Client, live: list[Replay]) -> int:
    share = BATCH_TICKS // len(live)
    owners: list[Replay] = []
    ticks: list[Tick] = []
    for replay in live:
        window = slice(replay.sent, replay.sent + share)
        times, counts = replay.recording.times[window], replay.recording.viewers[window]
        prices = replay.recording.prices
        quoted = np.full(len(times), np.nan) if prices is None else prices[window]
        ticks += [
            Tick(replay.channel, count, at, cpm=None if math.isnan(price) else price)
            for at, count, price in np.column_stack([times, counts, quoted]).tolist()
        ]
        owners += [replay] * len(times)
        replay.sent += len(times)
    for replay, answer in zip(owners, client.ticks(ticks), strict=True):
        if isinstance(answer, ApiError):
            raise MidrollError(f"The service refused a tick of {replay.channel}: {answer}")
        if answer.break_ is not None:
            replay.stops.setdefault(answer.break_.id, answer)
    return len(ticks)


def _end(client: Client, replay: Replay) -> None:
    try:
        client.end_broadcast(replay.channel)
    except ApiError as error:
        if error.status != 404:  # never opened, or ended by someone else
            raise
