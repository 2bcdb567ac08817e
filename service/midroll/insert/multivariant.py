"""An origin's multivariant playlist, and ours: index.m3u8."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from midroll.common.errors import InvalidError
from midroll.insert.renditions import Rendition
from midroll.insert.tags import (
    absolute,
    attributes,
    raw_attributes,
    read_lines,
    resolve,
    tag_of,
    write_tag,
)

VIEWER = "{viewer}"
"""Stands for a viewer's token in the text of index.m3u8."""

# Of the rest, I-frame playlists and steering would lead a player to playlists that have no ads.
_KEPT_ONCE = {"VERSION", "INDEPENDENT-SEGMENTS", "START"}
_KEPT = {"SESSION-DATA", "SESSION-KEY"}
_KINDS = {"AUDIO": "audio", "SUBTITLES": "subtitles"}
_GROUP_TYPES = ("AUDIO", "VIDEO", "SUBTITLES", "CLOSED-CAPTIONS")
_UNKNOWN_BANDWIDTH = 2_000_000


class Listing(NamedTuple):
    """A STREAM-INF or MEDIA tag, and the address that it is about."""

    raw: dict[str, str]
    url: str | None


class Measured(NamedTuple):
    """What a rendition's segments, ads included, turned out to need."""

    bandwidth: int
    codecs: tuple[str, ...] = ()
    resolution: str | None = None


@dataclass
class Multivariant:
    renditions: list[Rendition] = field(default_factory=list)
    variants: list[Listing] = field(default_factory=list)
    alternatives: list[Listing] = field(default_factory=list)
    header: dict[str, str] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    is_the_origins: bool = True

    @property
    def states_codecs(self) -> bool:
        return all("CODECS" in variant.raw for variant in self.variants)

    def text(
        self, names: Mapping[str, str], live: Collection[str], measured: Mapping[str, Measured]
    ) -> str:
        """`names` has our name for each address. Renditions that are not `live` are left out."""

        def is_live(listing: Listing) -> bool:
            return listing.url is None or names[listing.url] in live

        groups: dict[tuple[str, str], list[Listing]] = {}
        for each in self.alternatives:
            key = each.raw.get("TYPE", ""), each.raw.get("GROUP-ID", "")
            groups.setdefault(key, []).append(each)
        lines = ["#EXTM3U", *self.header.values()]
        for (kind, group), members in groups.items():
            # A variant can do without its subtitles, but not without its sound.
            working = [each for each in members if is_live(each)]
            groups[kind, group] = working or ([] if kind == "SUBTITLES" else members)
            for raw, url in groups[kind, group]:
                ours = {"URI": f'"{VIEWER}/{names[url]}.m3u8"'} if url else {}
                lines.append(write_tag("MEDIA", raw | ours))

        def sounds_of(variant: Listing) -> list[Listing]:
            return groups.get(("AUDIO", variant.raw.get("AUDIO", "")), [])

        alive = [each for each in self.variants if is_live(each)]
        whole = [each for each in alive if all(map(is_live, sounds_of(each)))]
        for variant in whole or alive or self.variants:
            name = names[variant.url or ""]
            sounds = {names[url] for _, url in sounds_of(variant) if url} - {name}
            raw = _described(variant.raw, measured.get(name), list(map(measured.get, sounds)))
            for kind in _GROUP_TYPES:
                if raw.get(kind, "NONE") != "NONE" and not groups.get((kind, raw[kind])):
                    del raw[kind]
            lines += [write_tag("STREAM-INF", raw), f"{VIEWER}/{name}.m3u8"]
        return "\n".join([*lines, ""])


def _described(
    stated: dict[str, str], own: Measured | None, sounds: list[Measured | None]
) -> dict[str, str]:
    """A variant's attributes, with what the origin left out and a BANDWIDTH that holds the ads."""
    raw, known = {"BANDWIDTH": "0"} | stated, [each for each in sounds if each]
    bandwidth = Rendition("", "", raw).bandwidth
    if own:
        bandwidth = max(bandwidth, own.bandwidth + max((s.bandwidth for s in known), default=0))
        if own.codecs and all(each and each.codecs for each in sounds):
            codecs = dict.fromkeys(codec for each in (own, *known) for codec in each.codecs)
            raw.setdefault("CODECS", f'"{",".join(codecs)}"')
        if own.resolution:
            raw.setdefault("RESOLUTION", own.resolution)
    return raw | {"BANDWIDTH": str(bandwidth or _UNKNOWN_BANDWIDTH)}


def parse_multivariant(text: str, url: str, asked: str) -> Multivariant:
    """`url` is where `asked` led. A media playlist is taken as a stream's only variant."""
    if "#EXT-X-STREAM-INF:" not in text:
        return Multivariant([Rendition("main", asked)], [Listing({}, asked)], is_the_origins=False)
    lines, variables = read_lines(text, url, {})
    found = Multivariant(variables=variables)
    renditions: dict[str, Rendition] = {}
    described = None
    # Variants first, because one may also be listed as an alternative.
    for line in lines:
        if tag_of(line) == "STREAM-INF":
            described = line
        elif described and not line.startswith("#"):
            address = resolve(url, line)
            renditions.setdefault(address, Rendition("main", address, attributes(described)))
            found.variants.append(Listing(raw_attributes(described), address))
            described = None
    if not renditions:
        raise InvalidError("it lists no variant")
    for line in lines:
        tag, given = tag_of(line), attributes(line)
        if tag == "MEDIA":
            own = resolve(url, given["URI"]) if "URI" in given else None
            if own:
                kind = _KINDS.get(given.pop("TYPE", ""), "video")
                del given["URI"]
                renditions.setdefault(own, Rendition(kind, own, given))
            found.alternatives.append(Listing(raw_attributes(line), own))
        elif tag in _KEPT_ONCE | _KEPT:
            found.header.setdefault(tag if tag in _KEPT_ONCE else line, absolute(line, url))
    found.renditions = list(renditions.values())
    return found
