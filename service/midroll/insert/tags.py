"""The lines of a playlist: tags, their attributes, addresses and variables."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urljoin, urlsplit

from midroll.common.cues import hls_date
from midroll.common.errors import InvalidError

_ATTRIBUTE = re.compile(r'([A-Z0-9-]+)=("[^"]*"|[^,"]*)')
_URI = re.compile(r'(?<=[:,])((?:X-ASSET-)?URI|X-ASSET-LIST)="([^"]*)"')
_VARIABLE = re.compile(r"\{\$([\w-]+)\}")
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]")
_YEAR_3000 = 32_503_680_000


def tag_of(line: str) -> str:
    return line.partition(":")[0].removeprefix("#EXT-X-")


def raw_attributes(line: str) -> dict[str, str]:
    """With their quotes."""
    return {name: value for name, value in _ATTRIBUTE.findall(line.partition(":")[2]) if value}


def attributes(line: str) -> dict[str, str]:
    return {name: value.strip('"') for name, value in raw_attributes(line).items()}


def write_tag(tag: str, raw: Mapping[str, str]) -> str:
    return f"#EXT-X-{tag}:" + ",".join(f"{name}={value}" for name, value in raw.items())


def number_in(text: str | None) -> float | None:
    """None unless it is a plain number from 0 up."""
    text = (text or "").strip()
    return float(text) if re.fullmatch(r"[0-9]{1,12}(\.[0-9]*)?|\.[0-9]+", text) else None


def date_in(text: str) -> float | None:
    """None unless it is a date that can be reckoned with."""
    try:
        date = datetime.fromisoformat(text.strip())
        seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None
    return seconds if 0 <= seconds < _YEAR_3000 else None


def date_text(seconds: float) -> str:
    return hls_date(round(seconds, 3))


def resolve(url: str, uri: str) -> str:
    if unknown := _VARIABLE.search(uri):
        raise InvalidError(f"it uses the variable {unknown[1]}, which nothing defines")
    try:
        return urljoin(url, uri).replace(" ", "%20").replace('"', "%22")
    except ValueError:
        return "unusable"


def with_addresses(line: str, change: Callable[[str], str]) -> str:
    return _URI.sub(lambda match: f'{match[1]}="{change(match[2])}"', line)


def absolute(line: str, url: str) -> str:
    return with_addresses(line, lambda uri: resolve(url, uri))


def read_lines(
    text: str, url: str, inherited: Mapping[str, str]
) -> tuple[list[str], dict[str, str]]:
    """The lines after #EXTM3U with their variables filled in, and those variables."""
    text = text.removeprefix("\ufeff")
    text = _CONTROL.sub("", text if "\n" in text else text.replace("\r", "\n"))
    lines = [line for raw in text.split("\n") if (line := raw.strip())]
    if not lines or not lines[0].startswith("#EXTM3U"):
        raise InvalidError("it is not an HLS playlist, which starts with #EXTM3U")
    known: dict[str, str] = {}
    if "#EXT-X-DEFINE" not in text:
        return lines[1:], known
    query = dict(parse_qsl(urlsplit(url).query))
    filled = []
    for line in lines[1:]:
        line = _VARIABLE.sub(lambda match: known.get(match[1], match[0]), line)
        if tag_of(line) != "DEFINE":
            filled.append(line)
            continue
        given = attributes(line)
        if "NAME" in given:
            known[given["NAME"]] = given.get("VALUE", "")
        for kind, source in (("IMPORT", inherited), ("QUERYPARAM", query)):
            if (name := given.get(kind, "")) in source:
                known[name] = _CONTROL.sub("", source[name]).replace("\n", "")
    return filled, known
