"""A sponsor's sponsor.toml."""

import codecs
import difflib
import math
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

from msgspec import Struct

from midroll.common.errors import InvalidError
from midroll.common.files import read_limited

FILE_NAME = "sponsor.toml"


class Terms(Struct, frozen=True, omit_defaults=True):
    start: date | None = None
    until: date | None = None
    impressions: int | None = None
    cpm: float | None = None
    category: str | None = None
    house: bool = False

    def covers(self, day: date) -> bool:
        return (self.start or date.min) <= day <= (self.until or date.max)

    def is_rival_of(self, other: "Terms") -> bool:
        return bool(self.category) and self.category == other.category

    def overlaps(self, first: date | None, last: date | None) -> bool:
        return max(self.start or date.min, first or date.min) <= min(
            self.until or date.max, last or date.max
        )


def _day(value: Any) -> date | None:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        with suppress(ValueError):
            return date.fromisoformat(value)
    return value if isinstance(value, date) and not isinstance(value, datetime) else None


def _goal(value: Any) -> int | None:
    return value if type(value) is int and 0 <= value <= 10**12 else None


def _price(value: Any) -> float | None:
    is_number = type(value) in (int, float) and 0 <= value <= 10**9 and math.isfinite(value)
    return float(value) if is_number else None


def _category(value: Any) -> str | None:
    return " ".join(value.casefold().split()) if isinstance(value, str) else None


def _switch(value: Any) -> bool | None:
    return value if isinstance(value, bool) else None


_KEYS: dict[str, tuple[str, Callable[[Any], Any], str]] = {
    "from": ("start", _day, "a date, such as 2026-03-01"),
    "until": ("until", _day, "a date, such as 2026-03-31"),
    "impressions": ("impressions", _goal, "a whole number, such as 50_000 with no quotes"),
    "cpm": ("cpm", _price, "the price of 1,000 impressions, such as 18.0 with no quotes"),
    "category": ("category", _category, 'text in quotes, such as "coffee"'),
    "house": ("house", _switch, "true or false"),
}


def read_terms(path: Path) -> Terms:
    """Any mistake is an InvalidError that names the file and the line."""
    content = read_limited(path, 2**16)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InvalidError(f"{path}, line {line}: save the file as UTF-8.") from None
    lines = re.split(r"\r\n|\r|\n", text.replace("\xa0", " "))

    def mistake(line: int, advice: str) -> InvalidError:
        return InvalidError(f"{path}, line {line}: {advice}.")

    def line_of(key: str) -> int:
        pattern = re.compile(rf"""[\s\["']*{re.escape(key)}["']?\s*[=.\]]""")
        return next((n for n, line in enumerate(lines, 1) if pattern.match(line)), 1)

    try:
        given = tomllib.loads("\n".join([*lines, ""]))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = min(int(place[1]), len(lines)) if place else len(text.rstrip().split("\n"))
        key = lines[min(line, len(lines)) - 1].partition("=")[0].strip()
        cause = str(error).partition(" (at ")[0].lower()
        if key in _KEYS:
            cause = f"{key} is given twice" if "overwrite" in cause else f"{key} is {_KEYS[key][2]}"
        raise mistake(line, cause) from None
    values = {}
    for key, value in given.items():
        if key not in _KEYS:
            near = difflib.get_close_matches(key.lower(), _KEYS, 1)
            advice = f"write {near[0]}" if near else f"the keys are {', '.join(_KEYS)}"
            raise mistake(line_of(key), f"there is no key {key!r}; {advice}")
        name, read, wanted = _KEYS[key]
        values[name] = read(value)
        if values[name] is None:
            raise mistake(line_of(key), f"{key} is {wanted}")
    terms = Terms(**values)
    if terms.start and terms.until and terms.until < terms.start:
        raise mistake(line_of("until"), "until is before from")
    return terms
