"""Fills `{{name}}` with a break's values, escaped for where they land."""

import re
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote
from xml.sax.saxutils import escape

from midroll.client import Break

PLACEHOLDER = re.compile(r"\{\{\s*(.*?)\s*\}\}")

_VALUES: dict[str, Callable[[Break], object]] = {
    "channel": lambda ad: ad.channel,
    "break_id": lambda ad: ad.id,
    "event_id": lambda ad: int(ad.id[:8], 16),
    "starts_at": lambda ad: ad.starts_at.isoformat().replace("+00:00", "Z"),
    "duration_seconds": lambda ad: _whole(ad.duration_seconds),
    "duration_ms": lambda ad: round(ad.duration_seconds * 1000),
    "scte35_base64": lambda ad: ad.cue.scte35_base64,
    "scte35_hex": lambda ad: ad.cue.scte35_hex,
    "hls_daterange": lambda ad: ad.cue.hls_daterange,
}
_SAFE_IN_HEADERS = "".join(chr(code) for code in range(0x21, 0x7F) if chr(code) != "%")


def check(template: Any) -> Any:
    """Refuse a placeholder with an unknown name, anywhere in a string, list or table."""
    if isinstance(template, str):
        for name in PLACEHOLDER.findall(template):
            if name not in _VALUES:
                raise ValueError(f"there is no value named {name!r}; use {', '.join(_VALUES)}")
    elif isinstance(template, dict | list):
        for part in template.values() if isinstance(template, dict) else template:
            check(part)
    return template


def fill_text(template: str, ad: Break, escaped: Callable[[str], str] = str) -> str:
    return PLACEHOLDER.sub(lambda match: escaped(str(_VALUES[match[1]](ad))), template)


def fill_url(template: str, ad: Break) -> str:
    def escaped(text: str) -> str:
        # Left as they are, "." and ".." would move up the path.
        return "%2E" * len(text) if text in (".", "..") else quote(text, safe="")

    return fill_text(template, ad, escaped)


def fill_headers(templates: Mapping[str, str], ad: Break) -> dict[str, str]:
    return {
        name: fill_text(template, ad, lambda text: quote(text, safe=_SAFE_IN_HEADERS))
        for name, template in templates.items()
    }


def fill_xml(template: str, ad: Break) -> str:
    return fill_text(template, ad, lambda text: escape(text, {'"': "&quot;", "'": "&apos;"}))


def fill_json(template: Any, ad: Break) -> Any:
    """A string that is one placeholder and nothing else takes the value's own type."""
    if isinstance(template, dict):
        return {key: fill_json(part, ad) for key, part in template.items()}
    if isinstance(template, list):
        return [fill_json(part, ad) for part in template]
    if not isinstance(template, str):
        return template
    first = PLACEHOLDER.match(template)
    return _VALUES[first[1]](ad) if first and first[0] == template else fill_text(template, ad)


def _whole(number: float) -> float:
    return int(number) if number.is_integer() else number
