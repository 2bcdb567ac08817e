"""RFC 8216's rules for a media playlist, read with none of midroll's code."""

import math
import re
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise

_ONCE = {"VERSION", "TARGETDURATION", "MEDIA-SEQUENCE", "DISCONTINUITY-SEQUENCE", "PLAYLIST-TYPE"}
_ONCE |= {"INDEPENDENT-SEGMENTS", "START", "SERVER-CONTROL", "PART-INF"}
_OF_MULTIVARIANTS = {"MEDIA", "STREAM-INF", "I-FRAME-STREAM-INF", "SESSION-DATA", "SESSION-KEY"}
_ATTRIBUTE = r'([A-Z0-9-]+)=("[^"]*"|[^,"\s]+)'


@dataclass
class Listed:
    sequence: int
    period: int
    uri: str
    duration: float
    date: float | None
    keys: dict
    """By KEYFORMAT: the address, and the IV that a player would use."""
    map: tuple | None
    """Its address, and the addresses of its keys."""
    byte_range: str | None
    cues: list


@dataclass
class Playlist:
    header: dict = field(default_factory=dict)
    segments: list = field(default_factory=list)
    ranges: dict = field(default_factory=dict)

    @property
    def target(self):
        return int(self.header["TARGETDURATION"])


def attribute_list(text):
    """Section 4.2."""
    assert re.fullmatch(rf"{_ATTRIBUTE}(,{_ATTRIBUTE})*", text), text
    pairs = re.findall(_ATTRIBUTE, text)
    assert len(dict(pairs)) == len(pairs), f"an attribute comes twice in {text}"
    return {name: value.strip('"') for name, value in pairs}


def seconds(date):
    return datetime.fromisoformat(date).timestamp()


def read(text):
    """The playlist as a player takes it. Fails on any rule that it breaks by itself."""
    assert text.startswith("#EXTM3U\n")
    assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]|\{\$", text), "section 4.1"
    playlist, version = Playlist(), 3
    keys, section, coming, period = {}, None, {}, 0
    for line in text.splitlines()[1:]:
        tag, _, value = line.removeprefix("#EXT-X-").partition(":")
        assert tag not in {*_OF_MULTIVARIANTS, "#EXTM3U"}, line
        if tag in _ONCE:
            assert tag not in playlist.header, f"{tag} comes twice"
            assert len(playlist.segments) + period == 0, f"{tag} comes too late"
            playlist.header[tag] = value
        elif tag == "#EXTINF":
            assert re.fullmatch(r"\d+(\.\d+)?,.*", value), line
            coming["duration"] = float(value.partition(",")[0])
        elif tag == "DISCONTINUITY":
            period += 1
        elif tag == "PROGRAM-DATE-TIME":
            coming["date"] = seconds(value)
        elif tag == "BYTERANGE":
            assert re.fullmatch(r"\d+@\d+", value), line
            coming["byte_range"], version = value, max(version, 4)
        elif tag == "KEY":
            key = attribute_list(value)
            if key["METHOD"] == "NONE":
                assert len(key) == 1, line
                keys = {}
            else:
                keys = keys | {key.get("KEYFORMAT", "identity"): (key["URI"], key.get("IV"))}
                version = max(version, 5 if "KEYFORMAT" in key else 3)
        elif tag == "MAP":
            section = attribute_list(value)["URI"], sorted(uri for uri, _ in keys.values())
            version = 6
        elif tag == "DATERANGE":
            _add_range(playlist.ranges, attribute_list(value))
        elif tag.startswith("CUE-"):
            coming.setdefault("cues", []).append(tag)
        elif not line.startswith("#"):
            sequence = int(playlist.header.get("MEDIA-SEQUENCE", 0)) + len(playlist.segments)
            used = {
                name: (uri, int(iv, 16) if iv else sequence if name == "identity" else None)
                for name, (uri, iv) in keys.items()
            }
            assert not re.search(r'[\s"]', line), line
            playlist.segments.append(
                Listed(
                    sequence,
                    int(playlist.header.get("DISCONTINUITY-SEQUENCE", 0)) + period,
                    line,
                    coming["duration"],
                    coming.get("date"),
                    used,
                    section,
                    coming.get("byte_range"),
                    coming.get("cues", []),
                )
            )
            coming = {}
    assert int(playlist.header.get("VERSION", 1)) >= version, "section 7"
    for segment in playlist.segments:
        assert math.floor(segment.duration + 0.5) <= playlist.target, "section 4.3.3.1"
    dated = [segment for segment in playlist.segments if segment.date is not None]
    assert dated or not playlist.ranges, "section 4.3.2.7"
    for before, after in pairwise(dated):
        assert after.date > before.date + before.duration - 0.15, "section 6.2.1: ambiguous dates"
    return playlist


def _add_range(ranges, given):
    """Section 4.3.2.7."""
    known = ranges.setdefault(given["ID"], {})
    assert all(known.get(name, value) == value for name, value in given.items()), (known, given)
    known |= given
    start = seconds(given["START-DATE"])
    assert all(float(known.get(name, 0)) >= 0 for name in ("DURATION", "PLANNED-DURATION"))
    if "END-DATE" in known:
        length = seconds(known["END-DATE"]) - start
        assert length >= 0
        assert abs(float(known.get("DURATION", length)) - length) < 0.002
    if "END-ON-NEXT" in known:
        assert "CLASS" in known
        assert not {"DURATION", "END-DATE"} & known.keys()


def check_change(old, new):
    """Section 6.2.1: what a server may do to a playlist that is out."""
    for tag in ("PLAYLIST-TYPE", "INDEPENDENT-SEGMENTS", "START"):
        assert old.header.get(tag) == new.header.get(tag), f"{tag} changed"
    if old.header.get("PLAYLIST-TYPE"):
        assert new.segments[0].sequence == old.segments[0].sequence
    # It must rise for a segment that would not fit, in this rendition or another.
    assert new.target >= old.target, "the target duration fell"
    for name in old.ranges.keys() & new.ranges.keys():
        for key in old.ranges[name].keys() & new.ranges[name].keys():
            assert old.ranges[name][key] == new.ranges[name][key], f"{key} of {name} changed"
