"""The pieces of a written time: its date, its time of day and its zone."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from dateutil import parser

from midroll.common.errors import InvalidError
from midroll.history.months import in_english

_CLOCK = re.compile(
    r"(?<![\d:+])T?(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?(?!\d)"
    r"(?: ?([ap])\.? ?m\b\.?)?"
    r" ?((?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?(?![-\d/.])|[A-Z]+/[A-Z_/]+|(?-i:[A-Z]{3,5}|[Zz])\b)?",
    re.IGNORECASE,
)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?", re.IGNORECASE)
_MONTH = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
# Only those with one meaning: CST, IST and BST each have several.
ABBREVIATIONS = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9, "KST": 9},
    **{"WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "AEST": 10, "AEDT": 11},
}


@dataclass(frozen=True, slots=True)
class Pieces:
    date: str
    seconds: float | None  # since midnight
    zone: str


def split(text: str) -> Pieces | None:
    """Cut out the time of day, so that a day's thousands of rows need one call of dateutil."""
    if len(text) > 100:
        return None
    if not text.isascii():
        text = re.sub(r"(?<=\d)[年月년월] ?", "-", unicodedata.normalize("NFKC", text))
        text = re.sub(r"(?<=\d)[日일]", " ", text)
        text = re.sub(r"(?:午前|上午|오전) ?([\d:]+)", r" \1 AM", text)
        text = re.sub(r"(?:午後|下午|오후) ?([\d:]+)", r" \1 PM", text)
    if ":" not in text:  # 17.14.00, 17h14 and, as in file names, 17-14-00
        text = re.sub(r"(?<=\d)[ T_](\d\d?)[-.h](\d\d)(?:[-.](\d\d))?(Z?)$", _with_colons, text)
    text = re.sub(r"(?<=\d{4}):(?=\d\d:)|(?<=\d)[T_](?=\d)", " ", text)
    match = _CLOCK.search(text)
    if match is None:
        return Pieces(in_english(text), None, "")
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    if minute > 59 or second >= 61:
        return None
    rest = f"{text[: match.start()]} {text[match.end() :]}"
    return Pieces(_bare(rest), hour * 3600 + minute * 60 + second, match[5] or "")


def _with_colons(match: re.Match[str]) -> str:
    return f" {match[1]}:{match[2]}:{match[3] or 0}{match[4]}"


@lru_cache(maxsize=4096)
def _bare(date_text: str) -> str:
    """Without the weekday, and what follows an offset: `(Central European Time)`, `UTC`."""
    date_text = re.sub(r"\(.*\)|\[\w+/[\w/]+\]|\b(at|UTC)\b|  [A-Z]{3,5}$", "", date_text)
    return _WEEKDAY.sub("", in_english(date_text)).strip(" ,@[]'-")


def day_in(year: int, date_text: str) -> date | None:
    """A date that has a month's name but no year, as syslog writes it."""
    if _MONTH.search(date_text) and len(re.findall(r"\d+", date_text)) == 1:
        return parse_date(f"{date_text} {year}", "dmy")
    return None


def needs_order(date_text: str) -> bool:
    match = _NUMERIC_DATE.fullmatch(date_text)
    return match is not None and len(match[1]) <= 2


@lru_cache(maxsize=4096)
def parse_date(text: str, order: str) -> date | None:
    """The date, or None. `order` applies only to the likes of 03/04/26."""
    try:
        if match := _NUMERIC_DATE.fullmatch(text):
            # dateutil would quietly swap day and month wherever the given order does not fit.
            parts = dict(
                zip(order if needs_order(text) else "ymd", match.group(1, 3, 4), strict=True)
            )
            if len(parts["y"]) not in (2, 4):
                return None
            year = int(parts["y"])
            year += 0 if year > 99 else 2000 if year < 70 else 1900
            return date(year, int(parts["m"]), int(parts["d"]))
        if re.fullmatch(r"(19|20)\d{6}", text):
            return date.fromisoformat(text)
        if re.fullmatch(r"[3-6]\d{4}", text):  # a spreadsheet's date that has lost its format
            return SPREADSHEET_EPOCH.date() + timedelta(days=int(text))
        if _MONTH.search(text) and re.search(r"\d", text):
            # A part that the text lacks is taken from the default, so two defaults expose it.
            first, second = (
                parser.parse(text, default=datetime(year, month, month), ignoretz=True)  # noqa: DTZ001
                for year, month in ((2000, 1), (2004, 3))
            )
            return first.date() if first == second and not first.hour else None
    except (ValueError, OverflowError):
        pass
    return None


@lru_cache(maxsize=256)
def parse_zone(text: str) -> tzinfo | None:
    """A zone by name or offset. `UTC+2` is ahead of UTC, as people mean it and dateutil doesn't."""
    if text.upper() in ABBREVIATIONS:
        return timezone(timedelta(hours=ABBREVIATIONS[text.upper()]))
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d\d?):?([0-5]\d)?", text, re.IGNORECASE):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        if offset > timedelta(hours=14):
            return None
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return None


def default_zone(given: str | None, column_name: str) -> tzinfo | None:
    """The zone for times that name none: from the flag, or a header such as `Time (UTC+2)`."""
    if given is not None:
        if zone := parse_zone(given):
            return zone
        raise InvalidError(f"--timezone {given!r} is unknown. Give Europe/Berlin, +01:00 or such.")
    named = re.search(r"(?:UTC|GMT) ?[-+][\d:]+|[A-Z][a-z]+/[A-Z][\w/]+", column_name)
    if named and (zone := parse_zone(named[0])):
        return zone
    if re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", column_name, re.IGNORECASE):
        return UTC
    if re.search(r"[ _(](?!LAST|POST)(?:[A-Z]{1,2}[SD]T|[CEW]ET|[ECMP]T)\b", column_name):
        raise InvalidError(
            f"the column {column_name!r} abbreviates its zone, which leaves daylight saving open."
            " Give --timezone, such as America/New_York."
        )
    return None
