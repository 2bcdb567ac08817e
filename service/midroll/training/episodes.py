"""Recordings cut into the units that get an ad budget: whole broadcasts, or days of long ones."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from midroll.history import Recording
from midroll.model.arrays import Floats, Ints
from midroll.schedule.spikes import believed

DAY_MINUTES = 1440
MIN_MINUTES = 30
MIN_READINGS = 5
MAX_SILENCE_MINUTES = 120
FOLDS = 5

_PROBE_MINUTES = 20
_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False)
class Episode:
    """A broadcast or a day, on a grid of minutes."""

    channel: str
    broadcast: str
    start: int
    """In minutes since the Unix epoch."""
    viewers: Floats
    """For each minute, its first reading, or else the last one before it."""
    seen: Ints
    """The minutes that have a reading of their own."""
    times: Floats
    """When those readings were taken, in Unix seconds."""
    believed: Floats
    """Like `viewers`, without the lone wild counts."""
    prices: Floats | None
    """For each minute, if the history has them."""

    @cached_property
    def worth(self) -> Floats:
        """Each minute's audience, times the price when a break for it was decided on."""
        if self.prices is None:
            return self.believed
        result: Floats = self.believed * np.append(self.prices[0], self.prices[:-1])
        return result

    @property
    def length(self) -> int:
        """Minutes from the first reading to the last."""
        return len(self.viewers) - 1

    @property
    def is_day(self) -> bool:
        """Whether it is a slice of a channel that never stops, with no start or end of its own."""
        return self.length >= 0.9 * DAY_MINUTES

    @property
    def minutes(self) -> Floats:
        """The Unix time of each minute."""
        return 60.0 * np.arange(self.start, self.start + len(self.viewers), dtype=np.float64)

    @property
    def fresh(self) -> Floats:
        """1 for each minute, or 0 where its count has been held too long to learn from."""
        minutes = np.arange(len(self.viewers))
        last = self.seen[np.maximum(np.searchsorted(self.seen, minutes, "right") - 1, 0)]
        return np.where(np.abs(minutes - last) <= MAX_SILENCE_MINUTES, 1.0, 0.0)


def cut(recordings: Sequence[Recording]) -> tuple[list[Episode], list[str]]:
    """The usable episodes, oldest first, and sentences on what was left out."""
    episodes, unusable, minutes_over = [], 0, 0
    for recording in recordings:
        minutes, firsts = np.unique((recording.times // 60).astype(np.int64), return_index=True)
        sound = believed(recording.viewers)
        span = int(minutes[-1] - minutes[0]) + 1
        size = min(span, DAY_MINUTES)
        # A last day is whole if only the wait for its next reading is missing.
        pieces = (span + MIN_MINUTES) // size if span > size else 1
        minutes_over += max(0, span - pieces * size)
        for piece in np.unique((minutes - minutes[0]) // size).tolist():
            if piece >= pieces:
                break
            start = int(minutes[0]) + piece * size
            low, high = np.searchsorted(minutes, [start, start + size])
            held = firsts[np.searchsorted(minutes, start + np.arange(size), "right") - 1]
            viewers, times = recording.viewers[held], recording.times[firsts[low:high]]
            if size <= MIN_MINUTES or high - low < MIN_READINGS or np.median(viewers) < 1:
                unusable += 1
                continue
            name = recording.channel, recording.broadcast
            seen = minutes[low:high] - start
            prices = None if recording.prices is None else recording.prices[held]
            episodes.append(Episode(*name, start, viewers, seen, times, sound[held], prices))
    notes = []
    if unusable:
        notes.append(
            f"Plans left out {counted(unusable, 'broadcast')} with under {MIN_MINUTES} minutes, "
            f"under {MIN_READINGS} readings, or nobody watching most of the time."
        )
    if minutes_over >= 60:
        hours = counted(minutes_over // 60, "hour")
        notes.append(f"Plans cut long broadcasts into days, leaving out {hours} at their ends.")
    return sorted(episodes, key=lambda each: (each.start, each.channel)), notes


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def mostly_days(episodes: Sequence[Episode]) -> bool:
    return 2 * sum(each.is_day for each in episodes) > len(episodes)


def describe(episodes: Sequence[Episode]) -> str:
    """Such as '37 days' or '2 days and 5 broadcasts'."""
    days = sum(each.is_day for each in episodes)
    parts = ((days, "day"), (len(episodes) - days, "broadcast"))
    return " and ".join(counted(*part) for part in parts if part[0]) or "no usable broadcasts"


def sample(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most that many, in their order, and the same ones every time."""
    chosen = np.random.default_rng(0).permutation(len(items))[:most]
    return [items[place] for place in np.sort(chosen)]


def folds(episodes: Sequence[Episode]) -> Iterator[tuple[list[Episode], list[Episode]]]:
    """(learn from, try on) pairs. Each holds out one stretch of time, as neighbours are alike."""
    for held_out in np.array_split(np.arange(len(episodes)), min(FOLDS, len(episodes))):
        first, last = held_out[0], held_out[-1] + 1
        yield [*episodes[:first], *episodes[last:]], list(episodes[first:last])


def fingerprints(episodes: Sequence[Episode]) -> str:
    """A word for each episode, by which its counts are recognised under any name in any file."""
    middles = ((each, int(each.seen[len(each.seen) // 2])) for each in episodes)
    return " ".join(_probe(each, min(at, each.length - _PROBE_MINUTES)) for each, at in middles)


def recognised(episodes: Sequence[Episode], known: object) -> list[Episode]:
    """The episodes that hold counts from which the `known` fingerprints were taken."""
    words = set(known.split()) if isinstance(known, str) else set()
    stamps = (word.partition(":")[0] for word in words)
    minutes = np.array([int(text) for text in stamps if text.isdecimal() and len(text) < 12])
    return [
        each
        for each in episodes
        if any(
            _probe(each, int(minute) - each.start) in words
            for minute in minutes[(minutes >= each.start) & (minutes < each.start + each.length)]
        )
    ]


def _probe(episode: Episode, minute: int) -> str:
    counts = episode.viewers[minute : minute + _PROBE_MINUTES].astype("<f8")
    return f"{episode.start + minute}:{hashlib.sha256(counts.tobytes()).hexdigest()[:6]}"
