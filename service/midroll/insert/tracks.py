"""One rendition's playlist as viewers get it.

`start` and `edge` are on the programme's clock, which all renditions share. It begins at Unix
time and advances by the segments' durations.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterable
from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from midroll.insert.feed import Feed, Join
from midroll.insert.playlists import MediaPlaylist, Segment
from midroll.insert.signals import Cues, DateRanges

SLACK = 0.12
"""Boundaries this close are the same one: sound and picture frames seldom end together."""
WINDOW_ENTRIES = 40
"""A longer playlist's older entries are kept apart, in a `Past`."""

_SPARE_PASSAGES = 5
_LONGEST_OVERLAP_SECONDS = 30
_LONGEST_RANGE_SECONDS = 3600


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
    skew: float = 0
    """By how much the origin's clock has gone back. Our dates never do."""


class Entry(Struct, omit_defaults=True):
    sequence: int
    period: int
    start: float
    segment: Segment
    ranges: list[str] = []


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
    joined_at: float = 0
    run_start: int = 0
    """The first entry since the last join. Earlier ones have another encoder's numbers."""
    cues: Cues = field(default_factory=Cues)
    header: list[str] = []
    version: int = 3
    part_target: float = 0
    is_readdressed: bool = False
    """The latest copy had new addresses for segments that were out already."""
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
            date = segment.date + overlap * (overlap > SLACK)
            segment, self.next_date = replace(segment, date=date), date + segment.duration
        if self.window and self.window[-1].segment.map and not segment.map:
            self.window.clear()  # no tag can take a MAP back
        self.version = max(self.version, _version_for(segment))
        self.position.period += segment.discontinuity
        self.window.append(Entry(self.position.sequence, self.position.period, start, segment))
        self.position.sequence += 1

    def our_date(self, theirs: float) -> float:
        position = self.position
        jump = 0 if self.next_date is None else theirs + position.skew - self.next_date
        if abs(jump) > _LONGEST_OVERLAP_SECONDS:
            position.skew = max(position.skew - jump, 0)
        return theirs + position.shift + position.skew

    def abandon_unfinished(self) -> None:
        """Players know the unfinished segment by its number, which must not go to another."""
        if self.unfinished is None or not self.window:
            return
        last, seconds = self.window[-1].segment, max(self.unfinished, 0.01)
        date = None if last.date is None else last.date + last.duration
        seconds = min(seconds, self.target)
        gap = Segment(-1, "gap", seconds, date=date, is_gap=True, map=last.map)
        self.append(replace(gap, map_keys=last.map_keys), self.edge)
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

    def mirror(self, playlist: MediaPlaylist, target: int) -> None:
        """Let go of what the origin has let go of, and take its newest addresses for the rest."""
        if self.join or not self.passages:
            return
        gone = self.feed.first_number - self.passages[0].number
        oldest = self.passages[min(max(gone, 0), len(self.passages) - 1)].start
        del self.passages[: max(min(gone, len(self.passages)) - _SPARE_PASSAGES, 0)]

        # That alone could leave players too little to start on. An origin keeps a segment for as
        # long again as its playlist lasts.
        self.longest_window = max(self.longest_window, sum(s.duration for s in playlist.segments))
        left = sum(entry.segment.duration for entry in self.window)
        count = 0
        for entry in self.window[:-1]:
            left -= entry.segment.duration
            age = oldest - entry.start - entry.segment.duration
            is_kept = age < (60 if entry.period < self.position.period else self.longest_window)
            if age < -SLACK or (left < 3 * target and is_kept):
                break
            count += 1
        del self.window[:count]
        self.is_readdressed = self.readdress(self.window, playlist)

    def readdress(self, entries: Iterable[Entry], playlist: MediaPlaylist) -> bool:
        """Give entries the addresses that they have in this copy. True if any has changed."""
        changed = False
        for entry in entries:
            old, new = entry.segment, self.listed(entry, playlist)
            if new and not (old.is_gap or new.is_gap) and _addresses(old) != _addresses(new):
                entry.segment, changed = replace(old, **_addresses(new)), True
        return changed

    def listed(self, entry: Entry, playlist: MediaPlaylist) -> Segment | None:
        """An entry's segment as the origin's latest copy has it."""
        if self.join or entry.sequence < self.run_start or entry.segment.number < 0:
            return None
        index = entry.segment.number - self.feed.offset - playlist.segments[0].number
        return playlist.segments[index] if 0 <= index < len(playlist.segments) else None

    def note_ranges(self, playlist: MediaPlaylist, first_new: int, ours: Collection[str]) -> None:
        """Carry the origin's date ranges for as long as it does, or their segments are listed."""
        if not self.window:
            return
        first, is_fresh = self.window[0], first_new <= self.run_start
        ranges = DateRanges(self.notes if playlist.date_ranges else ())
        for line in playlist.date_ranges:
            found = ranges.read(line)
            if found is None or found.id in ours or first.segment.date is None:
                continue
            # It went with older entries, when they were shed.
            is_past = len(self.window) >= WINDOW_ENTRIES and found.end < first.segment.date
            if ranges.is_news(found) and not is_past:
                ranges.add(found, found.line())
                sequence = self._sequence_at(found.start or 0) if is_fresh else first_new
                self.notes[found.line()] = Note(sequence, 0)
            for said in ranges.lines.get(found.id, ()):
                ends = first.start + min(found.end - first.segment.date, _LONGEST_RANGE_SECONDS)
                self.notes[said].until = max(ends, first.start + SLACK)
        self.notes = {
            line: note
            for line, note in self.notes.items()
            if note.until > first.start or note.sequence >= first.sequence
        }

    def _sequence_at(self, date: float) -> int:
        index = bisect_right(self.window, date + SLACK, key=lambda entry: entry.segment.date or 0)
        return self.window[max(index - 1, 0)].sequence

    def shed(self) -> list[Entry]:
        """Take the older entries out of a long window, with their date ranges."""
        older, self.window = self.window[:-WINDOW_ENTRIES], self.window[-WINDOW_ENTRIES:]
        if older:
            first = self.window[0]
            for line, note in list(self.notes.items()):
                if note.sequence < first.sequence:
                    older[max(note.sequence - older[0].sequence, 0)].ranges.append(line)
                    del self.notes[line]
            count = bisect_right(self.passages, first.start, key=lambda passage: passage.start)
            del self.passages[: max(count - _SPARE_PASSAGES, 0)]
        return older


def _addresses(segment: Segment) -> dict[str, Any]:
    names = "uri", "byte_range", "keys", "iv", "map", "map_keys"
    return {name: getattr(segment, name) for name in names}


def _version_for(segment: Segment) -> int:
    if segment.map:
        return 6
    if any("KEYFORMAT" in key or "SAMPLE-AES" in key for key in segment.keys):
        return 5
    return 4 if segment.byte_range else 3
