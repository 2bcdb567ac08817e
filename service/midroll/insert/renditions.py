"""Knowing a rendition by what it is, wherever the origin lists it and whatever its address.

Our names for them are a kind and a number: main0, audio1, subtitles0, video0.
"""

import math
from collections import Counter
from itertools import count

from msgspec import Struct

from midroll.insert.tags import number_in

FIRST = "main0"

_SHAPE = ("RESOLUTION", "FRAME-RATE", "VIDEO-RANGE", "LANGUAGE", "NAME", "CHANNELS")
_GROUPS = ("GROUP-ID", "AUDIO", "PATHWAY-ID")
_STABLE_IDS = ("STABLE-VARIANT-ID", "STABLE-RENDITION-ID")
_FORGOTTEN_SECONDS = 3600


class Rendition(Struct):
    kind: str
    url: str
    attributes: dict[str, str] = {}

    @property
    def place(self) -> str:
        """The address without its query, which may hold a token."""
        return self.url.partition("?")[0]

    @property
    def bandwidth(self) -> int:
        return round(number_in(self.attributes.get("BANDWIDTH")) or 0)


class Roster(Struct):
    """Every rendition that viewers may still be asking for."""

    known: dict[str, Rendition] = {}
    missing_since: dict[str, float] = {}

    def name(self, listed: list[Rendition], now: float) -> list[str]:
        """A name for each: the one that it had before, or else a new one."""
        listed_kinds = Counter(each.kind for each in listed)
        known_kinds = Counter(each.kind for each in self.known.values())
        pairs = [
            (_likeness(old, new), name, index)
            for name, old in self.known.items()
            for index, new in enumerate(listed)
            if old.kind == new.kind
            and (_may_be(old, new) or listed_kinds[new.kind] == known_kinds[new.kind] == 1)
        ]
        names: dict[int, str] = {}
        for _, name, index in sorted(pairs, key=lambda pair: pair[0], reverse=True):
            if index not in names and name not in names.values():
                names[index] = name
        for index, new in enumerate(listed):
            unused = (name for n in count() if (name := f"{new.kind}{n}") not in self.known)
            name = names[index] if index in names else names.setdefault(index, next(unused))
            self.known[name] = Rendition(new.kind, new.place, new.attributes)
        missing = self.known.keys() - names.values()
        self.missing_since = {name: self.missing_since.get(name, now) for name in missing}
        for name, since in self.missing_since.items():
            if now - since > _FORGOTTEN_SECONDS:
                del self.known[name]
        return [names[index] for index in range(len(listed))]


def kind_of(name: str) -> str:
    return name.rstrip("0123456789")


def is_subtitles(name: str) -> bool:
    return name.startswith("subtitles")


def is_variant(name: str) -> bool:
    return name.startswith("main")


def _agree(old: Rendition, new: Rendition, names: tuple[str, ...]) -> bool:
    return all(old.attributes.get(name) == new.attributes.get(name) for name in names)


def _has_same_id(old: Rendition, new: Rendition) -> bool:
    return any(name in old.attributes for name in _STABLE_IDS) and _agree(old, new, _STABLE_IDS)


def _rate_gap(old: Rendition, new: Rendition) -> float:
    return abs(math.log((old.bandwidth + 1) / (new.bandwidth + 1)))


def _may_be(old: Rendition, new: Rendition) -> bool:
    is_described = "RESOLUTION" in old.attributes or _rate_gap(old, new) < math.log(1.5)
    is_alike = is_described and _agree(old, new, ("RESOLUTION", "LANGUAGE"))
    return is_alike or old.place == new.place or _has_same_id(old, new)


def _likeness(old: Rendition, new: Rendition) -> tuple[float, ...]:
    """Weightiest first. Some origins measure BANDWIDTH afresh for each request."""
    return (
        _has_same_id(old, new),
        *(_agree(old, new, (name,)) for name in (*_SHAPE, "CODECS", *_GROUPS)),
        _rate_gap(old, new) < math.log(1.25),
        _rate_gap(old, new) == 0,
        old.place == new.place,
        -_rate_gap(old, new),
    )
