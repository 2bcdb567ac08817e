"""A track as the text of a media playlist, which is valid whatever the origin's was."""

import gzip
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from msgspec.structs import replace

from midroll.insert.past import Past
from midroll.insert.playlists import MediaPlaylist, Segment, implies_iv
from midroll.insert.renditions import is_subtitles
from midroll.insert.tags import attributes, date_text, number_in, tag_of
from midroll.insert.timeline import Timeline
from midroll.insert.tracks import Entry, Track

# Encoders write ENDLIST when they are restarted, too, and a player that sees it stops for good.
END_WITHHELD_SECONDS = 10


class Router(Protocol):
    def route(self, name: str, sequence: int, period: int, segment: Segment) -> Segment:
        """The segment with the addresses at which viewers can get it."""


@dataclass
class Rendered:
    pieces: list[bytes]
    next_sequence: int
    parts: int
    """Of the segment `next_sequence`."""
    ended: bool

    @cached_property
    def body(self) -> bytes:
        return b"".join(self.pieces)

    @cached_property
    def gzipped(self) -> bytes:
        return gzip.compress(self.body, compresslevel=1, mtime=0)

    def holds(self, sequence: int, part: int | None) -> bool:
        begun = sequence == self.next_sequence and part is not None and part < self.parts
        return begun or sequence < self.next_sequence or self.ended


def render(
    timeline: Timeline,
    name: str,
    playlists: Mapping[str, MediaPlaylist],
    now: float,
    past: Past | None = None,
    router: Router | None = None,
) -> Rendered:
    """`playlists` has the origin's latest copy for each rendition."""
    track, origin, past = timeline.tracks[name], playlists[name], past or Past()
    # Only an interstitial leaves every part in place.
    low_latency = timeline.mode == "interstitial" and origin.part_target is not None

    def shown(entry: Entry) -> Segment:
        listed = track.listed(entry, origin) if low_latency else None
        segment = replace(entry.segment, parts=listed.parts) if listed else entry.segment
        segment = _with_iv(segment, entry.sequence)
        return router.route(name, entry.sequence, entry.period, segment) if router else segment

    def written(entry: Entry, before: Entry | None) -> bytes:
        return _text(_lines(shown(entry), shown(before) if before else None, entry.ranges))

    first = (past.entries or track.window)[0]
    pieces = [_text(_header(timeline, name, origin, first, low_latency)), *past.text(written)]
    notes = defaultdict(list)
    for line, note in track.notes.items():
        notes[max(note.sequence, track.window[0].sequence)].append(line)
    lines: list[str] = []
    before = shown(past.entries[-1]) if past.entries else None
    for entry in track.window:
        segment = shown(entry)
        lines += _lines(segment, before, notes[entry.sequence])
        before = segment

    is_current = not (track.waiting or track.join)
    ended = is_current and has_ended(track, now)
    has_tail = low_latency and is_current and not ended
    if has_tail:
        if origin.tail.parts:
            sequence = track.position.sequence
            tail = _with_iv(origin.tail, sequence)
            tail = router.route(name, sequence, track.position.period, tail) if router else tail
            lines += _context(tail, before) + tail.parts
        lines += _reports(timeline, name, playlists)
    if ended:
        lines.append("#EXT-X-ENDLIST")
    parts = origin.tail_parts if has_tail else 0
    return Rendered([*pieces, _text(lines)], track.position.sequence, parts, ended)


def has_ended(track: Track, now: float) -> bool:
    return track.feed.ended_at is not None and now - track.feed.ended_at > END_WITHHELD_SECONDS


def _text(lines: list[str]) -> bytes:
    return "\n".join([*lines, ""]).encode()


def _with_iv(segment: Segment, sequence: int) -> Segment:
    """A key with no IV takes the sequence number for it, and ours may not be the origin's."""
    if segment.iv in (None, sequence):
        return segment
    keys = [f"{key},IV=0x{segment.iv:032X}" if implies_iv(key) else key for key in segment.keys]
    return replace(segment, keys=keys)


def _lines(segment: Segment, before: Segment | None, ranges: list[str]) -> list[str]:
    lines = ["#EXT-X-DISCONTINUITY"] * segment.discontinuity + _context(segment, before)
    if segment.date is not None:
        lines += [f"#EXT-X-PROGRAM-DATE-TIME:{date_text(segment.date)}", *ranges]
    lines += [*segment.tags, *(line for line in segment.parts if tag_of(line) == "PART")]
    lines += ["#EXT-X-GAP"] * segment.is_gap
    length = f"{segment.duration:.6f}"
    lines.append(f"#EXTINF:{length[:-3]}{length[-3:].rstrip('0')},{segment.title}")
    if segment.byte_range:
        lines.append(f"#EXT-X-BYTERANGE:{segment.byte_range}")
    return [*lines, segment.uri]


def _context(segment: Segment, before: Segment | None) -> list[str]:
    """The KEY and MAP tags that lead from one segment's state to the next's."""
    lines, keys = [], before.keys if before else []
    if segment.map and not (before and segment.map == before.map and not segment.discontinuity):
        lines, keys = [*_key_changes(keys, segment.map_keys), segment.map], segment.map_keys
    return lines + _key_changes(keys, segment.keys)


def _key_changes(old: list[str], new: list[str]) -> list[str]:
    def formats(keys: list[str]) -> set[str]:
        return {attributes(key).get("KEYFORMAT", "identity") for key in keys}

    if old == new:
        return []
    return ["#EXT-X-KEY:METHOD=NONE"] * (not formats(old) <= formats(new)) + new


def _header(
    timeline: Timeline, name: str, origin: MediaPlaylist, first: Entry, low_latency: bool
) -> list[str]:
    """With no PLAYLIST-TYPE: EVENT promises that nothing is removed, which a restart undoes."""
    track, target = timeline.tracks[name], timeline.target
    if is_subtitles(name):  # its segments may be much longer
        target = max(target, track.target, *(round(e.segment.duration) for e in track.window))
    lines = [
        "#EXTM3U",
        f"#EXT-X-VERSION:{track.version}",
        *track.header,
        f"#EXT-X-TARGETDURATION:{target}",
        f"#EXT-X-MEDIA-SEQUENCE:{first.sequence}",
        f"#EXT-X-DISCONTINUITY-SEQUENCE:{first.period - first.segment.discontinuity}",
    ]
    # No delta updates are offered, so that one text serves every viewer.
    control = ["CAN-BLOCK-RELOAD=YES"] if low_latency and origin.blocks else []
    if hold_back := number_in(origin.server_control.get("HOLD-BACK")):
        control.append(f"HOLD-BACK={max(hold_back, 3 * target):.3f}")
    if low_latency:
        hold_back = number_in(origin.server_control.get("PART-HOLD-BACK")) or 3 * track.part_target
        control.append(f"PART-HOLD-BACK={max(hold_back, 2 * track.part_target):.5f}")
    if control:
        lines.append(f"#EXT-X-SERVER-CONTROL:{','.join(control)}")
    if low_latency:
        lines.append(f"#EXT-X-PART-INF:PART-TARGET={track.part_target:.5f}")
    return lines


def _reports(timeline: Timeline, name: str, playlists: Mapping[str, MediaPlaylist]) -> list[str]:
    lines = []
    for other, playlist in playlists.items():
        track = timeline.tracks[other]
        if other != name and not (track.waiting or track.join):
            parts = playlist.tail_parts or len(playlist.segments[-1].parts)
            sequence = track.position.sequence - (not playlist.tail_parts)
            last_part = f",LAST-PART={parts - 1}" if parts else ""
            lines.append(
                f'#EXT-X-RENDITION-REPORT:URI="{other}.m3u8",LAST-MSN={sequence}{last_part}'
            )
    return lines
