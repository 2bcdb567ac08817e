"""A track as the text of a media playlist."""

from collections import defaultdict
from typing import NamedTuple

from midroll.insert.playlists import MediaPlaylist, tag_of
from midroll.insert.splices import date_text
from midroll.insert.timeline import Timeline
from midroll.insert.tracks import Track

# Encoders write ENDLIST when they are restarted, too, and a player that sees it stops for good.
END_WITHHELD_SECONDS = 10


class Rendered(NamedTuple):
    body: bytes
    next_sequence: int
    parts: int
    """Of the segment `next_sequence`."""
    ended: bool

    def holds(self, sequence: int, part: int | None) -> bool:
        begun = sequence == self.next_sequence and part is not None and part < self.parts
        return begun or sequence < self.next_sequence or self.ended


def render(
    timeline: Timeline, name: str, playlists: dict[str, MediaPlaylist], now: float
) -> Rendered:
    """`playlists` has the origin's latest copy for each rendition."""
    track, origin = timeline.tracks[name], playlists[name]
    # Only an interstitial leaves every part in place.
    low_latency = timeline.mode == "interstitial" and origin.part_info is not None
    parts = {s.uri: s.parts for s in origin.segments if s.parts} if low_latency else {}
    first = track.window[0]
    notes = defaultdict(list)
    for line, note in track.notes.items():
        notes[max(note.sequence, first.sequence)].append(line)

    lines = _header(track, origin, low_latency)
    context: list[str] = []
    for entry in track.window:
        segment = entry.segment
        if segment.discontinuity:
            lines.append("#EXT-X-DISCONTINUITY")
        lines += [line for line in segment.context if line not in context]
        context = segment.context
        if segment.date is not None:
            lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{date_text(segment.date)}")
        lines += notes.get(entry.sequence, ())
        lines += parts.get(segment.uri, ())
        cues = [tag for tag in segment.tags[1:] if tag_of(tag) != "BYTERANGE"]
        lines += [*cues, *(tag for tag in segment.tags if tag not in cues), segment.uri]

    ended_at, is_current = track.feed.ended_at, not (track.waiting or track.join)
    ended = is_current and ended_at is not None and now - ended_at > END_WITHHELD_SECONDS
    tail = low_latency and is_current and not ended
    if tail:
        lines += origin.tail + _reports(timeline, name, playlists)
    if ended:
        lines.append("#EXT-X-ENDLIST")
    body = "\n".join([*lines, ""]).encode()
    return Rendered(body, track.position.sequence, origin.tail_parts if tail else 0, ended)


def _header(track: Track, origin: MediaPlaylist, low_latency: bool) -> list[str]:
    first = track.window[0]
    longest = max(entry.segment.duration for entry in track.window)
    # EVENT promises that nothing is ever removed, which a restart undoes.
    whole = first.sequence == origin.segments[0].number
    lines = ["#EXTM3U", *(tag for tag in origin.header if whole or tag_of(tag) != "PLAYLIST-TYPE")]
    if not any(tag_of(tag) == "VERSION" for tag in lines):
        lines.append("#EXT-X-VERSION:3")
    lines += [
        f"#EXT-X-TARGETDURATION:{max(origin.target, round(longest))}",
        f"#EXT-X-MEDIA-SEQUENCE:{first.sequence}",
        f"#EXT-X-DISCONTINUITY-SEQUENCE:{first.period - first.segment.discontinuity}",
    ]
    # No delta updates are offered, so that one text serves every viewer.
    offered = ("CAN-BLOCK-RELOAD", "HOLD-BACK", "PART-HOLD-BACK") if low_latency else ("HOLD-BACK",)
    if control := [
        f"{key}={value}" for key, value in origin.server_control.items() if key in offered
    ]:
        lines.append(f"#EXT-X-SERVER-CONTROL:{','.join(control)}")
    if low_latency and origin.part_info:
        lines.append(origin.part_info)
    return lines


def _reports(timeline: Timeline, name: str, playlists: dict[str, MediaPlaylist]) -> list[str]:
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
