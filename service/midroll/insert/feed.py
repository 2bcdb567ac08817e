"""What is new in each copy of an origin's media playlist."""

from typing import Literal

from msgspec import Struct

from midroll.insert.playlists import MediaPlaylist, Segment

Join = Literal["first", "gap", "restart"]
"""Why new segments do not follow on from the last ones."""

_REMEMBERED = 30
# A cache may serve an older copy for this many target durations. After that it is a restart.
_STALE_TARGETS = 2


class Feed(Struct):
    seen: list[Segment] = []
    behind_since: float | None = None
    ended_at: float | None = None
    upsets: int = 0
    """Counts the times that the encoder may have changed."""

    def news(self, playlist: MediaPlaylist, now: float) -> tuple[list[Segment], Join | None] | None:
        """The segments not seen before, or None if this copy is out of date."""
        segments = playlist.segments
        join: Join | None = "first"
        if self.seen:
            last = self.seen[-1].number
            if segments[0].number > last + 1:
                join = "gap"
            elif segments[0].number == last + 1:
                join = None if self.ended_at is None else "gap"
            elif not self._agrees(segments):
                join = "restart"
            elif segments[-1].number < last:
                self.behind_since = self.behind_since or now
                waited = now - self.behind_since > _STALE_TARGETS * playlist.target
                if not waited and self.ended_at is None:
                    return None
                join = "restart"
            else:
                join, segments = None, segments[last + 1 - segments[0].number :]
        self.behind_since = None
        if not playlist.ended:
            self.ended_at = None
        elif self.ended_at is None:
            self.ended_at = 0 if join == "first" else now
        self.upsets += bool(join) or any(segment.discontinuity for segment in segments)
        self.seen = ([] if join else self.seen) + segments
        del self.seen[:-_REMEMBERED]
        return segments, join

    def _agrees(self, segments: list[Segment]) -> bool:
        """Whether the newest number that we and the playlist share is still the same segment."""
        number = min(self.seen[-1].number, segments[-1].number)
        if number < self.seen[0].number:
            return False
        old, new = self.seen[number - self.seen[0].number], segments[number - segments[0].number]
        redated = (
            old.date_is_stated
            and new.date_is_stated
            and abs((old.date or 0) - (new.date or 0)) > max(old.duration, 1)
        )
        return not redated and _name(old) == _name(new) and abs(old.duration - new.duration) < 0.01


def _name(segment: Segment) -> str:
    """Hosts, folders and queries may hold tokens that change from copy to copy."""
    return segment.uri.partition("?")[0].rpartition("/")[2]
