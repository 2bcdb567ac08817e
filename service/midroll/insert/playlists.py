"""Reading an origin's media playlist, so that each segment carries all that is needed to play it.

HLS libraries drop the tags that they lack, and refuse a playlist for one bad tag. Here a bad tag is
left out, and the rest plays.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

from msgspec import Struct

from midroll.common.errors import InvalidError
from midroll.insert.tags import (
    absolute,
    attributes,
    date_in,
    number_in,
    raw_attributes,
    read_lines,
    resolve,
    tag_of,
    write_tag,
)

_PLAIN_NAME = re.compile(r"\w[\w.-]*")
_BYTE_RANGE = re.compile(r"([0-9]{1,15})(?:@([0-9]{1,15}))?")
_LONGEST_SECONDS = 600
# These would mislead a player in our playlist, which has other segments and other neighbours.
_DROPPED = {
    *("#EXTM3U", "PLAYLIST-TYPE", "ALLOW-CACHE", "BITRATE", "RENDITION-REPORT", "I-FRAMES-ONLY"),
    *("MEDIA", "I-FRAME-STREAM-INF", "SESSION-DATA", "SESSION-KEY", "CONTENT-STEERING"),
}
_LASTING_TAGS = re.compile(
    r"\n#EXT-X-(?:KEY|MAP|DEFINE|DATERANGE|MEDIA-SEQUENCE|TARGETDURATION|VERSION|SERVER-CONTROL"
    r"|PART-INF|ENDLIST)[^\n]*"
)


class Segment(Struct, omit_defaults=True):
    number: int
    """The origin's media sequence number, or -1 for a segment of ours."""
    uri: str
    duration: float
    title: str = ""
    date: float | None = None
    discontinuity: bool = False
    is_gap: bool = False
    byte_range: str | None = None
    """Always with its offset, since the segment before it may give way to an ad."""
    keys: list[str] = []
    """The KEY tags in force."""
    iv: int | None = None
    """The number that its keys imply as their IV, where they state none."""
    map: str | None = None
    map_keys: list[str] = []
    """The KEY tags that were in force at the MAP tag."""
    tags: list[str] = []
    """Cues, and tags that are unknown here."""
    parts: list[str] = []


@dataclass
class MediaPlaylist:
    target: int = 0
    version: int = 3
    first_number: int = 0
    discontinuity_sequence: int = 0
    header: dict[str, str] = field(default_factory=dict)
    segments: list[Segment] = field(default_factory=list)
    date_ranges: list[str] = field(default_factory=list)
    ended: bool = False
    server_control: dict[str, str] = field(default_factory=dict)
    part_target: float | None = None
    tail: Segment = field(default_factory=lambda: Segment(0, "", 0))
    """The segment that is being made: its parts, and the hint at the next part."""

    @property
    def is_whole(self) -> bool:
        return self.first_number == self.segments[0].number

    @property
    def tail_parts(self) -> int:
        return sum(tag_of(line) == "PART" for line in self.tail.parts)

    @property
    def tail_seconds(self) -> float:
        return sum(number_in(attributes(line).get("DURATION")) or 0 for line in self.tail.parts)

    @property
    def blocks(self) -> bool:
        return self.server_control.get("CAN-BLOCK-RELOAD") == "YES"

    @property
    def newest(self) -> Segment:
        """The last segment that has media."""
        return next((s for s in reversed(self.segments) if not s.is_gap), self.segments[-1])


def parse_media(
    text: str, url: str, variables: Mapping[str, str] | None = None, newest: int | None = None
) -> MediaPlaylist:
    """Every address in the result is absolute. With `newest`, older segments may be left out."""
    text, skipped = _shortened(text, newest) if newest else (text, 0)
    reader = _Reader(url)
    for line in read_lines(text, url, variables or {})[0]:
        reader.read(line)
    playlist = reader.playlist
    if not playlist.segments:
        raise InvalidError("it lists no segment yet")
    playlist.tail = reader.unfinished()
    for number, segment in enumerate(
        [*playlist.segments, playlist.tail], playlist.first_number + skipped
    ):
        segment.number = number
        segment.iv = number if any(map(implies_iv, segment.keys)) else None
    _mend_lengths(playlist)
    return playlist


def implies_iv(key: str) -> bool:
    return ",IV=" not in key and attributes(key).get("KEYFORMAT", "identity") == "identity"


def _shortened(text: str, newest: int) -> tuple[str, int]:
    """Of a long playlist's older part, only the tags that still hold. Also, how many it had."""
    cut = len(text)
    for _ in range(newest + 1):
        if (cut := text.rfind("\n#EXTINF", 0, cut)) < 0:
            return text, 0
    address = re.compile(r"\n[^#\s][^\n]*").search(text, cut)
    if not address or re.compile(r"-BYTERANGE:\d+\s").search(text, cut):  # it counts from the top
        return text, 0
    lasting = "".join(_LASTING_TAGS.findall(text, 0, address.end()))
    return f"#EXTM3U{lasting}{text[address.end() :]}", text.count("\n#EXTINF", 0, address.end())


def _mend_lengths(playlist: MediaPlaylist) -> None:
    """A length that cannot be right is replaced, as it would move every later time."""
    limit = min(5 * playlist.target + 30, _LONGEST_SECONDS) if playlist.target else _LONGEST_SECONDS
    good = [each.duration for each in playlist.segments if 0 < each.duration <= limit]
    usual = median(good) if good else min(playlist.target, 10) or 2
    for segment in playlist.segments:
        if not 0 <= segment.duration <= limit:
            segment.duration = usual
    longest = max(good, default=usual)
    stated = min(playlist.target or math.ceil(longest), max(3 * math.ceil(longest), 10))
    playlist.target = max(stated, least_target(longest))


def least_target(seconds: float) -> int:
    return max(math.floor(seconds + 0.5), 1)


class _Reader:
    """Holds what earlier tags mean for the segments that follow."""

    def __init__(self, url: str) -> None:
        self.playlist = MediaPlaylist()
        self._url, self._folder = url, resolve(url, ".")
        self._coming = Segment(0, "", 0)
        self._has_length = False
        self._keys: dict[str, str] = {}
        self._map: str | None = None
        self._map_keys: list[str] = []
        self._next_byte = 0

    def read(self, line: str) -> None:
        coming, tag, value = self._coming, tag_of(line), line.partition(":")[2]
        if not line.startswith("#"):
            if self._has_length:
                self._finish(line)
        elif tag == "#EXTINF":
            length, _, coming.title = value.partition(",")
            seconds = number_in(length)
            coming.duration, self._has_length = -1 if seconds is None else seconds, True
        elif tag == "PROGRAM-DATE-TIME":
            coming.date = date_in(value)
        elif tag == "DISCONTINUITY":
            coming.discontinuity = True
        elif tag == "GAP":
            coming.is_gap = True
        elif tag == "BYTERANGE":
            if found := _BYTE_RANGE.fullmatch(value.strip()):
                first = int(found[2] or self._next_byte)
                coming.byte_range, self._next_byte = f"{found[1]}@{first}", first + int(found[1])
        elif tag == "KEY":
            self._read_key(line)
        elif tag == "MAP":
            if "URI" in attributes(line):
                self._map, self._map_keys = absolute(line, self._url), list(self._keys.values())
        elif tag in ("PART", "PRELOAD-HINT"):
            if "URI" in attributes(line):
                coming.parts.append(absolute(line, self._url))
        elif not self._read_header(tag, line) and line.startswith("#EXT") and tag not in _DROPPED:
            coming.tags.append(absolute(line, self._url))

    def unfinished(self) -> Segment:
        tail = self._in_force(self._coming)
        # Parts that follow a discontinuity wait for their segment, which carries the tag.
        tail.parts = [] if tail.discontinuity else tail.parts
        return tail

    def _finish(self, uri: str) -> None:
        segment = self._in_force(self._coming)
        segment.uri = self._folder + uri if _PLAIN_NAME.fullmatch(uri) else resolve(self._url, uri)
        segment.is_gap |= not segment.uri.startswith(("http://", "https://"))
        self.playlist.segments.append(segment)
        self._coming, self._has_length = Segment(0, "", 0), False

    def _in_force(self, segment: Segment) -> Segment:
        segment.keys = list(self._keys.values())
        segment.map, segment.map_keys = self._map, self._map_keys
        return segment

    def _read_key(self, line: str) -> None:
        given = raw_attributes(absolute(line, self._url))
        if given.get("METHOD") == "NONE":
            self._keys = {}
        elif "METHOD" in given and "URI" in given:
            key = write_tag("KEY", {"METHOD": given["METHOD"]} | given)
            self._keys[given.get("KEYFORMAT", "identity").strip('"')] = key

    def _read_header(self, tag: str, line: str) -> bool:
        """False if the tag is not about the whole playlist."""
        playlist, value = self.playlist, line.partition(":")[2].strip()
        count = int(value) if re.fullmatch(r"[0-9]{1,18}", value) else 0
        if tag == "DATERANGE":
            playlist.date_ranges.append(absolute(line, self._url))
        elif tag == "MEDIA-SEQUENCE":
            playlist.first_number = count
        elif tag == "SKIP":
            raise InvalidError("it leaves segments out, which was not asked for")
        elif tag == "STREAM-INF":
            raise InvalidError("it lists variants, where it should list segments")
        elif tag == "DISCONTINUITY-SEQUENCE":
            playlist.discontinuity_sequence = count
        elif tag == "TARGETDURATION":
            playlist.target = math.ceil(number_in(value) or 0)
        elif tag == "VERSION":
            playlist.version = min(max(count, 3), 10)
        elif tag == "SERVER-CONTROL":
            playlist.server_control = attributes(line)
        elif tag == "PART-INF":
            playlist.part_target = number_in(attributes(line).get("PART-TARGET")) or None
        elif tag == "ENDLIST":
            playlist.ended = True
        elif tag in ("INDEPENDENT-SEGMENTS", "START"):
            playlist.header[tag] = line
        else:
            return False
        return True
