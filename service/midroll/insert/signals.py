"""The origin's own cues and date ranges, kept in order around our breaks."""

from collections.abc import Iterable

from msgspec import Struct

from midroll.insert.tags import date_in, date_text, number_in, raw_attributes, tag_of, write_tag

CUE_IN = "#EXT-X-CUE-IN"

_CONTINUING = {"CUE-OUT-CONT", "CUE-SPAN"}
_DESCRIBING = {
    "#EXT-OATCLS-SCTE35",
    "OATCLS-SCTE35",
    "SCTE35",
    "SPLICEPOINT-SCTE35",
    "ASSET",
    "CUE",
}
_LENGTHS = ("DURATION", "PLANNED-DURATION")
# An ID that comes again with a start further off than this is another range.
_SAME_START_SECONDS = 5


class Cues(Struct):
    """Every CUE-OUT that we pass on is closed once, before the next and before a break of ours."""

    is_open: bool = False

    def close(self) -> list[str]:
        was_open, self.is_open = self.is_open, False
        return [CUE_IN] * was_open

    def carry(self, tags: list[str], *, in_our_break: bool) -> list[str]:
        kept = []
        for line in tags:
            tag = tag_of(line)
            if tag == "CUE-IN":
                kept += self.close()
            elif tag == "CUE-OUT":
                if not in_our_break:
                    kept += [*self.close(), line]
                    self.is_open = True
            elif tag in _CONTINUING:
                kept += [line] * self.is_open
            elif not (in_our_break and tag in _DESCRIBING):
                kept.append(line)
        return kept


class DateRange:
    """All the tags of one ID, taken together."""

    def __init__(self, raw: dict[str, str]) -> None:
        self.raw = raw
        self.start = date_in(raw.get("START-DATE", "").strip('"'))

    @property
    def id(self) -> str:
        return self.raw["ID"].strip('"')

    @property
    def end(self) -> float:
        lengths = [number_in(self.raw.get(name)) or 0 for name in _LENGTHS]
        stated = date_in(self.raw.get("END-DATE", "").strip('"'))
        return max(stated or 0, (self.start or 0) + max(lengths))

    def line(self) -> str:
        return write_tag("DATERANGE", self.raw)


class DateRanges:
    """What a playlist has said of each range, which it may add to but never change."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._said: dict[str, dict[str, str]] = {}
        self.lines: dict[str, list[str]] = {}
        for line in lines:
            self.add(DateRange(raw_attributes(line)), line)

    def add(self, said: DateRange, line: str) -> None:
        self._said.setdefault(said.id, {}).update(said.raw)
        self.lines.setdefault(said.id, []).append(line)

    def is_news(self, found: DateRange) -> bool:
        return not found.raw.keys() <= self._said.get(found.id, {}).keys()

    def read(self, line: str) -> DateRange | None:
        """An origin's tag, mended to agree with itself and with earlier ones. None if past help."""
        found = DateRange(raw_attributes(line))
        if "ID" not in found.raw:
            return None
        name = found.id
        before = DateRange(self._said.get(name, {})).start
        if found.start and before and abs(found.start - before) > _SAME_START_SECONDS:
            name = f"{name}@{date_text(found.start)}"
        said = self._said.get(name, {})
        raw = {"ID": ""} | found.raw | {key: said[key] for key in said.keys() & found.raw.keys()}
        raw["ID"] = f'"{name}"'
        if (start := DateRange(raw | said).start) is None:
            return None
        raw["START-DATE"] = said.get("START-DATE", f'"{date_text(start)}"')
        for key in _faulty(raw | said, start, said):
            raw.pop(key, None)
        return DateRange(raw)


def _faulty(raw: dict[str, str], start: float, said: dict[str, str]) -> set[str]:
    """The attributes that break a rule. Of two that disagree, the one that is out already stays."""
    faulty = {name for name in _LENGTHS if name in raw and number_in(raw[name]) is None}
    end, length = date_in(raw.get("END-DATE", "").strip('"')), number_in(raw.get("DURATION"))
    if end is None or end < start:
        faulty.add("END-DATE")
    elif length is not None and abs(start + length - end) > 0.001:
        faulty.add("DURATION" if "END-DATE" in said else "END-DATE")
    ends = {"DURATION", "END-DATE"}
    if "END-ON-NEXT" in said:
        faulty |= ends
    elif raw.get("END-ON-NEXT") != "YES" or "CLASS" not in raw or (ends - faulty) & raw.keys():
        faulty.add("END-ON-NEXT")
    return faulty
