"""Reading an origin's playlists, line by line, since HLS libraries drop the tags they lack."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from urllib.parse import urljoin

from msgspec import Struct

from midroll.common.errors import InvalidError

LEAD = "main0"
"""The first variant. Breaks are placed on it, and the other renditions follow."""

_ATTRIBUTE = re.compile(r'([A-Z0-9-]+)=("[^"]*"|[^,]*)')
_URI = re.compile(r'(?<=[:,])((?:X-ASSET-)?URI|X-ASSET-LIST)="([^"]*)"')
_PLAIN_NAME = re.compile(r"\w[\w.-]*")
_HEADER_TAGS = {"VERSION", "INDEPENDENT-SEGMENTS", "START", "ALLOW-CACHE", "PLAYLIST-TYPE"}
# These would lead a player to playlists that have no ads.
_BYPASS_TAGS = {"I-FRAME-STREAM-INF", "IMAGE-STREAM-INF", "CONTENT-STEERING"}


class Segment(Struct, omit_defaults=True):
    number: int
    uri: str
    duration: float
    date: float | None = None
    date_is_stated: bool = False
    discontinuity: bool = False
    tags: list[str] = []
    context: list[str] = []
    """The KEY and MAP tags in force."""
    parts: list[str] = []


@dataclass
class MediaPlaylist:
    target: int = 0
    discontinuity_sequence: int = 0
    header: list[str] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    date_ranges: list[str] = field(default_factory=list)
    ended: bool = False
    server_control: dict[str, str] = field(default_factory=dict)
    part_info: str | None = None
    tail: list[str] = field(default_factory=list)
    """The parts of the segment that is being made, and the hint at the next part."""

    @property
    def tail_parts(self) -> int:
        return sum(line.startswith("#EXT-X-PART:") for line in self.tail)

    @property
    def tail_seconds(self) -> float:
        lengths = (re.search(r"PART:.*\bDURATION=(\d+(\.\d+)?)", line) for line in self.tail)
        return sum(float(length[1]) for length in lengths if length)

    @property
    def blocks(self) -> bool:
        return self.server_control.get("CAN-BLOCK-RELOAD") == "YES"

    def has(self, tag: str) -> bool:
        return any(tag_of(line) == tag for line in self.segments[-1].context)


@dataclass
class Rendition:
    name: str
    url: str
    attributes: dict[str, str]


@dataclass
class Multivariant:
    text: str
    """With `{viewer}/NAME.m3u8` for each rendition's address."""
    renditions: list[Rendition]


def is_subtitles(name: str) -> bool:
    return name.startswith("subtitles")


def tag_of(line: str) -> str:
    return line.partition(":")[0].removeprefix("#EXT-X-")


def attributes(line: str) -> dict[str, str]:
    return {name: value.strip('"') for name, value in _ATTRIBUTE.findall(line.partition(":")[2])}


def is_multivariant(text: str) -> bool:
    return "#EXT-X-STREAM-INF:" in text


def parse_multivariant(text: str, url: str) -> Multivariant:
    renditions: dict[str, Rendition] = {}
    kinds: Counter[str] = Counter()

    def adopt(kind: str, uri: str, described: dict[str, str]) -> str:
        address = _resolve(url, uri)
        if address not in renditions:
            renditions[address] = Rendition(f"{kind}{kinds[kind]}", address, described)
            kinds[kind] += 1
        return f"{{viewer}}/{renditions[address].name}.m3u8"

    lines = _lines(text)
    variant = None
    # Variants first, because one may also be listed as an alternative.
    for index, line in enumerate(lines):
        if tag_of(line) == "STREAM-INF":
            variant = attributes(line)
        elif not line.startswith("#") and variant is not None:
            lines[index] = adopt("main", line, variant)
    if not renditions:
        raise InvalidError("it lists no variant")
    for index, line in enumerate(lines):
        described = attributes(line)
        if tag_of(line) == "MEDIA" and "URI" in described:
            kind = {"AUDIO": "audio", "SUBTITLES": "subtitles"}.get(described.get("TYPE", ""))
            ours = adopt(kind or "video", described["URI"], described)
            lines[index] = _URI.sub(f'URI="{ours}"', line)
        else:
            lines[index] = _absolute(line, url)
    kept = [line for line in lines if tag_of(line) not in _BYPASS_TAGS]
    return Multivariant("\n".join(kept) + "\n", list(renditions.values()))


def parse_media(text: str, url: str) -> MediaPlaylist:
    """Every address in the result is absolute, so that players fetch it from the origin."""
    try:
        playlist = _parse_media(_lines(text), url)
    except (ValueError, OverflowError) as error:
        raise InvalidError(f"a tag in it is malformed: {error}") from None
    if not playlist.segments:
        raise InvalidError("it lists no segment yet")
    playlist.target = playlist.target or math.ceil(max(s.duration for s in playlist.segments)) or 1
    _spread_dates(playlist.segments)
    return playlist


def _parse_media(lines: list[str], url: str) -> MediaPlaylist:
    playlist = MediaPlaylist()
    folder = urljoin(url, ".")
    coming = Segment(0, "", 0)
    context: dict[str, str] = {}
    next_byte = 0
    for line in lines[1:]:
        tag, value = tag_of(line), line.partition(":")[2]
        if not line.startswith("#"):
            coming.uri = folder + line if _PLAIN_NAME.fullmatch(line) else _resolve(url, line)
            coming.context = list(context.values())
            playlist.segments.append(coming)
            coming = Segment(coming.number + 1, "", 0)
        elif tag == "#EXTINF":
            coming.duration = _seconds(value.partition(",")[0])
            coming.tags.insert(0, line)
        elif tag == "PROGRAM-DATE-TIME":
            date = datetime.fromisoformat(value)
            coming.date = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
            coming.date_is_stated = True
        elif tag == "DISCONTINUITY":
            coming.discontinuity = True
        elif tag == "BYTERANGE":
            # Spelt out, since the segment that it would count from may give way to an ad.
            length, _, offset = value.partition("@")
            first = int(offset or next_byte)
            next_byte = first + int(length)
            coming.tags.append(f"#EXT-X-BYTERANGE:{length}@{first}")
        elif tag in ("KEY", "MAP"):
            context[tag + attributes(line).get("KEYFORMAT", "")] = _absolute(line, url)
        elif tag in ("PART", "PRELOAD-HINT"):
            coming.parts.append(_absolute(line, url))
        elif tag == "DATERANGE":
            playlist.date_ranges.append(_absolute(line, url))
        elif tag == "MEDIA-SEQUENCE":
            coming.number = int(value)
        elif tag == "DISCONTINUITY-SEQUENCE":
            playlist.discontinuity_sequence = int(value)
        elif tag == "TARGETDURATION":
            playlist.target = math.ceil(_seconds(value))
        elif tag == "SERVER-CONTROL":
            playlist.server_control = attributes(line)
        elif tag == "PART-INF":
            playlist.part_info = line
        elif tag == "ENDLIST":
            playlist.ended = True
        elif tag in _HEADER_TAGS:
            playlist.header.append(line)
        elif tag != "RENDITION-REPORT" and line.startswith("#EXT"):
            coming.tags.append(line)
    # Parts that follow a discontinuity wait for their segment, which carries the tag.
    playlist.tail = [] if coming.discontinuity else coming.parts
    return playlist


def _seconds(text: str) -> float:
    if not 0 <= (seconds := float(text)) < 86400:
        raise ValueError(f"{text} is no segment's length")
    return seconds


def _spread_dates(segments: list[Segment]) -> None:
    """An origin may date only some segments. The rest follow from the durations."""
    for before, after in pairwise(segments):
        if after.date is None and before.date is not None:
            after.date = before.date + before.duration
    for after, before in pairwise(reversed(segments)):
        if before.date is None and after.date is not None:
            before.date = after.date - before.duration


def _lines(text: str) -> list[str]:
    lines = [line for raw in text.removeprefix("\ufeff").split("\n") if (line := raw.strip())]
    if not lines or not lines[0].startswith("#EXTM3U"):
        raise InvalidError("it is not an HLS playlist, which starts with #EXTM3U")
    return lines


def _resolve(url: str, uri: str) -> str:
    try:
        return urljoin(url, uri)
    except ValueError:
        raise InvalidError("an address in it is malformed") from None


def _absolute(line: str, url: str) -> str:
    return _URI.sub(lambda match: f'{match[1]}="{_resolve(url, match[2])}"', line)
