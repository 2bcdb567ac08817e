"""One rendition's playlist as viewers get it.

`start` and `edge` are on the programme's clock, which all renditions share. It begins at Unix
time and advances by the segments' durations.
"""

from bisect import bisect_right

from msgspec import Struct, field
from msgspec.structs import replace

from midroll.insert.feed import Feed, Join
from midroll.insert.playlists import MediaPlaylist, Segment

SLACK = 0.12
"""Boundaries this close are the same one: sound and picture frames seldom end together."""
_LONGEST_OVERLAP_SECONDS = 30
"""Dates that go back by more are the origin's own doing, and are passed on."""


class Position(Struct):
    """How far a playlist has come."""

    sequence: int = 0
    """The next entry's media sequence number."""
    period: int = 0
    """The last entry's discontinuity sequence number."""
    splice: int = 0
    """The serial number of the splice that is under way, or else of the next."""
    spliced: int = 0
    """How many of that splice's entries are out."""
    shift: float = 0
    """By how much the ads so far were longer than the programme that they replaced."""


class Entry(Struct, omit_defaults=True):
    sequence: int
    period: int
    start: float
    segment: Segment


class Passage(Struct):
    """One of the origin's segments, shown or replaced, by which other renditions line up."""

    number: int
    start: float
    duration: float
    date: float | None
    before: Position
    after: Position
    discontinuity: bool


class Note(Struct):
    """A date range, which stands before the entry `sequence` or else at the top."""

    sequence: int
    until: float


class Track(Struct):
    feed: Feed = field(default_factory=Feed)
    position: Position = field(default_factory=Position)
    window: list[Entry] = []
    notes: dict[str, Note] = {}
    passages: list[Passage] = []
    waiting: list[Segment] = []
    join: Join | None = None
    """Set until the waiting segments have been lined up with the other renditions."""
    restarts: int = 0
    edge: float = 0
    advanced_at: float = 0
    target: int = 1
    longest_window: float = 0
    unfinished: float | None = None
    """In low-latency HLS, the length of the next segment's parts that are out already."""

    next_date: float | None = None
    """Where the last entry ends, by its date."""

    def append(self, segment: Segment, start: float) -> None:
        if segment.date is not None:
            # After a break that an outage or a restart cut into, the ads may have run past it.
            overlap = 0 if self.next_date is None else self.next_date - segment.date
            date = segment.date + overlap * (SLACK < overlap < _LONGEST_OVERLAP_SECONDS)
            segment, self.next_date = replace(segment, date=date), date + segment.duration
        self.position.period += segment.discontinuity
        self.window.append(Entry(self.position.sequence, self.position.period, start, segment))
        self.position.sequence += 1

    def abandon_unfinished(self) -> None:
        """Players know the unfinished segment by its number, which must not go to another."""
        if self.unfinished is None or not self.window:
            return
        last, seconds = self.window[-1].segment, max(self.unfinished, 0.01)
        date = None if last.date is None else last.date + last.duration
        tags = [f"#EXTINF:{seconds:.3f},", "#EXT-X-GAP"]
        self.append(Segment(-1, "gap", seconds, date, tags=tags, context=last.context), self.edge)
        self.edge, self.unfinished = self.edge + seconds, None

    def is_flowing(self, now: float) -> bool:
        return now - self.advanced_at < 1.5 * self.target + 1

    def passage_at(self, time: float) -> Passage | None:
        """The last to start by then."""
        index = bisect_right(self.passages, time, key=lambda passage: passage.start)
        return self.passages[index - 1] if index else None

    def start_of(self, segment: Segment) -> float | None:
        """When another rendition's segment starts, if this one has its twin or covers its date."""
        if not self.passages:
            return None
        index = segment.number - self.passages[0].number
        twin = self.passages[index] if 0 <= index < len(self.passages) else None
        if twin and (abs(twin.duration - segment.duration) < SLACK or twin.number == 0):
            undated = twin.date is None or segment.date is None
            if undated or abs((twin.date or 0) - (segment.date or 0)) < segment.duration / 2:
                return twin.start
        if segment.date is not None:
            middle = segment.date + segment.duration / 2
            index = bisect_right(self.passages, middle, key=lambda passage: passage.date or 0)
            near = self.passages[max(index - 1, 0)]
            if near.date is not None and 0 <= middle - near.date <= near.duration + SLACK:
                return near.start + segment.date - near.date
        return None

    def mirror(self, playlist: MediaPlaylist, first_new: int) -> None:
        """Let go of what the origin has let go of, and carry its own date ranges."""
        if self.join or not self.passages:
            return
        gone = playlist.segments[0].number - self.passages[0].number
        oldest = self.passages[min(max(gone, 0), len(self.passages) - 1)].start
        del self.passages[: max(min(gone, len(self.passages)) - 5, 0)]

        # Around a break or a restart, that alone could leave players too little to start on.
        self.longest_window = max(self.longest_window, sum(s.duration for s in playlist.segments))
        needed = min(3 * self.target, self.longest_window) - SLACK
        left = sum(entry.segment.duration for entry in self.window)
        count = 0
        for entry in self.window[:-1]:
            left -= entry.segment.duration
            age = oldest - entry.start - entry.segment.duration
            if age < -SLACK or (left < needed and age < 60 and entry.period < self.position.period):
                break
            count += 1
        del self.window[:count]

        for line in playlist.date_ranges:
            self.notes.setdefault(line, Note(first_new, 0)).until = oldest + SLACK
        if self.window:
            first = self.window[0]
            self.notes = {
                line: note
                for line, note in self.notes.items()
                if note.until > first.start or note.sequence >= first.sequence
            }
