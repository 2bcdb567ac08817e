"""What is new in each copy of an origin's media playlist.

A segment is its sequence number. Its name, length and date are only evidence of a restart, since
some origins change them from one copy to the next.
"""

from itertools import accumulate
from statistics import median_low
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from midroll.insert.playlists import MediaPlaylist, Segment

Join = Literal["first", "gap", "restart"]
"""Why new segments do not follow on from the last ones."""

_REMEMBERED = 30
# A cache may serve an older copy for this many target durations. After that it is a restart.
_STALE_TARGETS = 2
_STALE_TARGETS_IF_DATES_AGREE = 10
_STRAY_SECONDS = 2
_FUTURE_SECONDS = 86400


class Seen(Struct, array_like=True):
    number: int
    name: str
    duration: float
    date: float | None

    def is_redated(self, other: "Seen") -> bool:
        if self.date is None or other.date is None:
            return False
        return abs(self.date - other.date) > max(self.duration, 1)

    def is_like(self, other: "Seen") -> bool:
        is_as_long = abs(self.duration - other.duration) < 0.01
        return self.name == other.name and is_as_long and not self.is_redated(other)


class Feed(Struct):
    seen: list[Seen] = []
    offset: int = 0
    """Added to the origin's numbers, when it has renumbered segments that it had listed."""
    first_number: int = 0
    """Of the latest copy."""
    names_hold: bool | None = None
    """Whether a segment keeps its name from copy to copy."""
    looked_at: float = 0
    behind_since: float | None = None
    ended_at: float | None = None
    upsets: int = 0
    """Counts the times that the encoder may have changed."""
    next_date: float | None = None
    undated_seconds: float = 0
    date_jump: float | None = None
    """How far off the last date was, if it was not believed."""

    def news(self, playlist: MediaPlaylist, now: float) -> tuple[list[Segment], Join | None] | None:
        """The segments not seen before, or None if this copy is out of date."""
        offset, join = self._relate(playlist, now)
        if not join and playlist.segments[-1].number + offset < self.seen[-1].number:
            self.behind_since = self.behind_since or now
            if self._may_be_stale(playlist, offset, now - self.behind_since):
                return None
            join = "restart"
        segments = playlist.segments
        if join:
            offset, self.seen = 0, []
        else:
            if (pair := self._shared(playlist, offset)) and self.names_hold is not False:
                self.names_hold = pair[0].name == pair[1].name
            segments = segments[self.seen[-1].number + 1 - offset - segments[0].number :]
        listed = [_seen(segment, offset) for segment in playlist.segments[-_REMEMBERED:]]
        older = [each for each in self.seen if each.number < listed[0].number]
        self.seen = (older + listed)[-_REMEMBERED:]
        self.offset, self.first_number = offset, playlist.first_number + offset
        self.looked_at, self.behind_since = now, None
        if not playlist.ended:
            self.ended_at = None
        elif self.ended_at is None:
            self.ended_at = 0 if join == "first" else now
        self.upsets += bool(join) or any(segment.discontinuity for segment in segments)
        if join:
            self.next_date, self.date_jump = _first_date(segments, now), None
        return [
            replace(each, number=each.number + offset, date=self._date(each, now))
            for each in segments
        ], join

    def follows_on(self, playlist: MediaPlaylist, now: float) -> bool:
        """Whether nothing in a copy suggests another encoder. It changes nothing here."""
        offset, join = self._relate(playlist, now)
        if join:
            return False
        pair, last = self._shared(playlist, offset), self.seen[-1].number - offset
        is_renamed = pair and self.names_hold and pair[0].name != pair[1].name
        is_broken = any(each.discontinuity for each in playlist.segments if each.number > last)
        return not (is_renamed or is_broken or playlist.segments[-1].number < last)

    def _relate(self, playlist: MediaPlaylist, now: float) -> tuple[int, Join | None]:
        if not self.seen:
            return 0, "first"
        offset = self._offset_by_names(playlist, now)
        first, following = playlist.segments[0].number + offset, self.seen[-1].number + 1
        if first >= following:
            return offset, None if first == following and self.ended_at is None else "gap"
        return offset, "restart" if self._is_another_stream(playlist, offset, now) else None

    def _offset_by_names(self, playlist: MediaPlaylist, now: float) -> int:
        """Some origins never count MEDIA-SEQUENCE up, or count it wrongly."""
        pair = self._shared(playlist, self.offset)
        is_recent = now - self.looked_at < 3 * playlist.target and self.ended_at is None
        if not is_recent or (pair and pair[0].name == pair[1].name):
            return self.offset
        listed = [_seen(segment, 0) for segment in playlist.segments[-_REMEMBERED:]]
        recent = self.seen[-len(listed) - 1 :]
        for old, new in (
            *((recent[-1], each) for each in listed),
            *((each, listed[-1]) for each in recent),
        ):
            if old.is_like(new) and sum(each.name == new.name for each in listed) == 1:
                return old.number - new.number
        return self.offset

    def _shared(self, playlist: MediaPlaylist, offset: int) -> tuple[Seen, Seen] | None:
        """The newest number that we and the playlist both have, as each of us has it."""
        first, last = playlist.segments[0].number + offset, playlist.segments[-1].number + offset
        number = min(self.seen[-1].number, last)
        if number < max(self.seen[0].number, first):
            return None
        old = self.seen[number - self.seen[0].number]
        return old, _seen(playlist.segments[number - first], offset)

    def _is_another_stream(self, playlist: MediaPlaylist, offset: int, now: float) -> bool:
        """One change in a segment counts only if the playlist has not moved on as it should."""
        if (pair := self._shared(playlist, offset)) is None:
            return True
        old, new = pair
        is_renamed, last = old.name != new.name, self.seen[-1].number
        changes = old.is_redated(new) + (abs(old.duration - new.duration) >= 0.01)
        if is_renamed and self.names_hold and (changes or len(self.seen) == 1):
            return True
        added = sum(each.duration for each in playlist.segments if each.number + offset > last)
        is_amiss = (
            playlist.segments[-1].number + offset < last
            or playlist.first_number + offset < self.first_number
            or (self.ended_at is not None and not playlist.ended)
            or (added < now - self.looked_at - 2 * playlist.target and not playlist.ended)
        )
        return is_amiss and bool(changes or (is_renamed and self.names_hold is not False))

    def _may_be_stale(self, playlist: MediaPlaylist, offset: int, waited: float) -> bool:
        pair = self._shared(playlist, offset)
        if pair and pair[0].date is not None and pair[0].date == pair[1].date:
            return waited <= _STALE_TARGETS_IF_DATES_AGREE * playlist.target
        return waited <= _STALE_TARGETS * playlist.target and self.ended_at is None

    def _date(self, segment: Segment, now: float) -> float | None:
        """Dates follow from lengths. A jump is believed at a discontinuity, or once it repeats."""
        date = _stated(segment, now)
        if date is not None and not segment.discontinuity:
            expected = self.undated_seconds if self.next_date is None else self.next_date
            jump, before = date - expected, self.date_jump
            repeats = before is not None and abs(jump - before) <= _STRAY_SECONDS
            self.date_jump = None if repeats or abs(jump) <= _STRAY_SECONDS else jump
            date = date if self.date_jump is None else None
        date = self.next_date if date is None else date
        self.next_date = None if date is None else date + segment.duration
        self.undated_seconds += segment.duration * (date is None)
        return date


def _stated(segment: Segment, now: float) -> float | None:
    return None if segment.date is None or segment.date > now + _FUTURE_SECONDS else segment.date


def _first_date(segments: list[Segment], now: float) -> float | None:
    """What the first few dates say of the first segment. Some origins date only the newest."""
    offsets = accumulate((segment.duration for segment in segments), initial=0.0)
    guesses: list[float] = []
    for segment, offset in zip(segments, offsets, strict=False):
        if len(guesses) == 3 or (guesses and segment.discontinuity):
            break
        if (date := _stated(segment, now)) is not None:
            guesses.append(max(date - offset, 0))
    return median_low(guesses) if guesses else None


def _seen(segment: Segment, offset: int) -> Seen:
    """Hosts, folders and queries may hold tokens that change from copy to copy."""
    name = segment.uri.partition("?")[0].rpartition("/")[2] + (segment.byte_range or "")
    return Seen(segment.number + offset, name, segment.duration, segment.date)
