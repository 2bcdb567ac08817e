"""Plain logs: lines of free text that each hold a time and a number.

    [2026-03-01 20:00:00] INFO current viewers: 1,234

Each number goes to a column named by the words next to it, so the count is then chosen as in any
other table, and the 503 of an error is not taken for one.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from midroll.history import names
from midroll.history.counts import kind_of
from midroll.history.dates import ABBREVIATIONS
from midroll.history.delimited import lines_of, top_lines
from midroll.history.months import is_weekday_or_filler, month_of
from midroll.history.report import Report
from midroll.history.table import MAX_TEXT, NumberedRow, Table, check_size, check_width, gather

Span = tuple[int, int]

_TITLE_LINES = 5
_WORD = r"[^\W\d_]{3,12}\.?"
_ZONE = (
    r"Z\b| ?(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?\b| (?:UTC|GMT)[-+]\d\b| [A-Z][a-z]+/[A-Z]\w+"
    rf"| (?:{'|'.join(ABBREVIATIONS)}"
    r"|(?!POST|HOST|LAST|LIST|TEST)[A-Z]{1,2}[SD]T|[HP]KT|SGT|BRT)\b"
)
_CLOCK = re.compile(
    r"(?:(?<![\d:])|(?<=\d{4}:))\d\d?:\d\d(?::\d\d(?:\.\d+|,\d{3}(?=[\]\s]))?)?(?!\d)"
    rf"(?: ?[AaPp]\.?[Mm]\b\.?)?(?:{_ZONE}){{0,2}}"
)
_NUMERIC_DATE = r"(?<![\d.])(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일])"
_GAP = r"(?:T|[_:@]|,? +(?:(?:at|um|à|-|\|) +)?)$"
_DATES_BEFORE = [
    re.compile(rf"{_NUMERIC_DATE}{_GAP}"),
    re.compile(
        rf"\b\d\d?\.?[-/ ](?:de )?(?P<month>{_WORD})(?P<year>,?[-/ ](?:de )?\d{{4}})?{_GAP}"
    ),
    re.compile(rf"\b(?P<month>{_WORD}) +\d\d?(?:st|nd|rd|th)?(?P<year>,? \d{{4}})?{_GAP}"),
]
_WEEKDAY_BEFORE = re.compile(r"\b([^\W\d_]{2,12}\.?),? +$")
_YEAR_AFTER = re.compile(r" (?:19|20)\d\d\b")
_DATE_AFTER = re.compile(rf",? (?:on )?{_NUMERIC_DATE}")
_WITHOUT_CLOCK = re.compile(
    rf"(?<![\w.])(?:[12]\d{{9}}(?:\.\d+|(?:\d{{3}})*)|\d{{8}}T\d{{4,6}}Z?"
    rf"|{_NUMERIC_DATE}(?:[ T_]\d\d[-.h]\d\d(?:[-.]\d\d)?Z?)?)(?!\w|\.\d)"
)
_DIRECTIVES = {"Y": r"\d{4}", "f": r"\d+", "z": r"(?:Z|[-+][\d:]+)", "%": "%"}
_DIRECTIVES |= dict.fromkeys("mdHIMSy", r"\d\d?")

_NUMBER = re.compile(
    r"(?<![^\s:=\"'(|,;>])(?<!\d[:,])"
    r"(-?(?:\d{1,3}(?: \d{3})+|\d++(?:[.,']\d++)*+)[kKM]?)i?(?!\w|[-:.]\d|/\D)"
)
_PAIR = re.compile(r"""([^\W\d][\w.]*)(?:=|": ?(?="))("[^"]*"|[^\s,;}"]+)""")
_KEY_END = re.compile(r"[:=]\W*$")
_LEVEL = re.compile(r"\b(?:INFO|DEBUG|NOTICE|TRACE)\b|\w+\[\d+\]")
_TROUBLE = re.compile(r"\b(?:error|err|warn|warning|fatal|failed|timeout)\b", re.IGNORECASE)


def is_log(text: str, time_format: str | None) -> bool:
    """Whether many lines hold a time, and no separator cuts them into a table."""
    entries = [entry[1:] for entry in _entries(top_lines(text), time_format)]
    timed = [(line, span) for line, span in entries if span]
    if 3 * len(timed) < len(entries) or not any(_fields(*each) for each in timed):
        return False
    # A title may hold a time too, so the header is any line without one near the top.
    body = entries.index(timed[min(len(timed) // 2, _TITLE_LINES)])
    first = entries.index(timed[0])
    above = [
        line
        for place, (line, span) in enumerate(entries[:body])
        if not span and (place < first or not re.search(r"\d\d", line))
    ]
    # Above lines that label their own count, a few words are more likely a title than a header.
    keys = (re.findall(r"(\w+)\"? ?[:=] ?\"?\d", line) for line, _ in timed)
    if 2 * sum("viewers" in map(names.role, each) for each in keys) > len(timed):
        above = [line for line in above if any(map(names.is_plain_time, re.split("[\t;,]", line)))]
    for separator in "\t;|, ":
        rows = [_cells(line, separator) for line, _ in timed]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        if width > 1 and any(
            _is_header(_cells(line, separator), width, separator) for line in above
        ):
            return False
        clean = sum(
            _is_row(cells, line[slice(*span)], separator)
            for cells, (line, span) in zip(rows, timed, strict=True)
        )
        if 2 * clean > len(rows):
            return False
    return True


def _entries(
    lines: Iterable[str], time_format: str | None
) -> Iterator[tuple[int, str, Span | None]]:
    """Numbered lines and their times. A time alone, as `date` prints it, joins the next line."""
    waiting = None
    for number, whole in enumerate(lines, start=1):
        line = whole[:MAX_TEXT].replace("\u00a0", " ").replace("\u202f", " ").strip()
        span = _find_time(line, time_format)
        if waiting and not span:
            yield number, f"{waiting[1]} : {line}", waiting[2]
            waiting = None
            continue
        if waiting:
            yield waiting
        waiting = (number, line, span) if span == (0, len(line)) else None
        if not waiting:
            yield number, line, span
    if waiting:
        yield waiting


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_header(cells: list[str], width: int, separator: str) -> bool:
    roles = set(map(names.role, cells))
    if separator == " ":
        return len(cells) in (width, width - 1) and "time" in roles
    return len(cells) > 1 and (
        len(cells) == width or "time" in roles or {"viewers", "index"} <= roles
    )


def _is_row(cells: list[str], time: str, separator: str) -> bool:
    """Whether the time has its own cell or two, and so has a number."""
    pieces = _cells(time, separator)  # a date, and its time of day
    apart = len(pieces) <= 2 and all(each in cells and kind_of(each) == "time" for each in pieces)
    # The time that was found may be only part of its cell, if the spelling is unusual.
    within = separator != " " and "," not in time and "time" in map(kind_of, cells)
    if not (apart or within or time in cells):
        return False
    rest = [cell for cell in cells if cell and cell != time and kind_of(cell) != "time"]
    texts = [cell for cell in rest if kind_of(cell) == "text"]
    if separator == " ":
        labelled = any(re.search(r"^\W|[:=]", text) or names.role(text) for text in texts)
    else:  # such as `viewers: 1,234`, cut at its comma
        labelled = any(
            names.is_audience_measure(text.rstrip("0123456789"))
            or (re.search(r"\D[:=] ?\"?\d{1,3}$", text) and re.match(r"\d{3}\b", following))
            for text, following in pairwise([*cells, ""])
            if text in texts
        )
    return len(rest) > len(texts) and not labelled and not any(map(_LEVEL.fullmatch, texts))


def read_log(text: str, time_format: str | None, report: Report) -> Table:
    report.layout["format"] = "log"
    top = top_lines(text)
    rarely_troubled = 2 * sum(bool(_TROUBLE.search(line[:MAX_TEXT])) for line in top) < len(top)
    columns = {"time": "time"}  # each under its first spelling
    others: list[int] = []
    example = None

    def rows() -> Iterator[NumberedRow]:
        nonlocal example
        for number, line, span in _entries(lines_of(text), time_format):
            troubled = rarely_troubled and _TROUBLE.search(line)
            if not span or troubled or not (fields := _fields(line, span)):
                others.append(number)
                example = example or line
                continue
            for name in fields:
                columns.setdefault(_spelling_key(name), name)
            check_width(len(columns))
            check_size(number, (number - len(others)) * len(columns))
            cells = {_spelling_key(name): cell for name, cell in fields.items()}
            cells["time"] = line[slice(*span)]
            yield number, [cells.get(key, "") for key in columns]

    table = gather(rows())
    report.skip("not a reading", others, example)
    return replace(table, names=list(columns.values()))


def _spelling_key(name: str) -> str:
    return "".join(names.words(name))


def _find_time(line: str, time_format: str | None) -> Span | None:
    if time_format:
        given = _format_pattern(time_format).search(line)
        return given.span() if given else None
    if not (clock := _CLOCK.search(line)):
        bare = _WITHOUT_CLOCK.search(line)
        return bare.span() if bare and kind_of(bare[0]) == "time" else None
    start, end = clock.span()
    before = line[:start][-60:]
    length, lacks_year = _date_ending(before)
    if after := (_YEAR_AFTER.match(line, end) if lacks_year else None) or (
        None if length else _DATE_AFTER.match(line, end)
    ):
        end = after.end()
    return start - length, end


@lru_cache(maxsize=256)
def _date_ending(text: str) -> tuple[int, bool]:
    """The length of the date and weekday that `text` ends with, and whether it lacks a year."""
    for pattern in _DATES_BEFORE:
        if not (date := pattern.search(text)):
            continue
        if "month" in pattern.groupindex and not month_of(date["month"]):
            continue
        weekday = _WEEKDAY_BEFORE.search(text[: date.start()])
        start = weekday.start() if weekday and is_weekday_or_filler(weekday[1]) else date.start()
        return len(text) - start, "year" in pattern.groupindex and not date["year"]
    return 0, False


@lru_cache
def _format_pattern(time_format: str) -> re.Pattern[str]:
    def translate(part: re.Match[str]) -> str:
        return (
            _DIRECTIVES.get(part[1], r"\w+")
            if part[1]
            else re.escape(part[0]) + "+" * (part[0] == " ")
        )

    return re.compile(r"(?<!\w)" + re.sub(r"%(.)|.", translate, time_format))


def _fields(line: str, time: Span) -> dict[str, str]:
    """What a line holds besides its time, or nothing if it has no number."""
    rest = _LEVEL.sub(" ", f"{line[: time[0]]} | {line[time[1] :]}")
    fields: dict[str, str] = {}

    def take_text(pair: re.Match[str]) -> str:
        value = pair[2].strip('"')
        if names.role(pair[1]) not in ("channel", "broadcast", "status"):
            return pair[0]
        fields[pair[1]] = value
        return " "

    parts = _NUMBER.split(_PAIR.sub(take_text, rest))
    if len(parts) == 1:
        return {}
    labels, text = _labels(tuple(parts[::2]))
    return dict(zip(labels, parts[1::2], strict=True)) | fields | ({"text": text} if text else {})


@lru_cache(maxsize=1024)
def _labels(around: tuple[str, ...]) -> tuple[list[str], str]:
    """A name for each number between these texts, and the words that are left over."""
    texts = [re.findall(r"[^\W\d][\w.]*\w|[^\W\d]|%", text) for text in around]
    labels = []
    for place, (before, after) in enumerate(pairwise(texts)):
        back, ahead = _label_extent(before, after, around[place], around[place + 1])
        labels.append(" ".join(before[len(before) - back :] + after[:ahead]) or "value")
        del before[len(before) - back :], after[:ahead]
    uses = Counter([*labels, "time", "text"])
    labels = [name + f" {place + 1}" * (uses[name] > 1) for place, name in enumerate(labels)]
    return labels, " ".join(word for text in texts for word in text)


def _label_extent(before: list[str], after: list[str], left: str, right: str) -> tuple[int, int]:
    """How many of the words before a number, and how many after it, are its name."""
    back, ahead = _known_run(before[::-1]), _known_run(after)
    if after[:1] == ["%"]:
        return back or len(before[-1:]), 1
    is_next_key = _KEY_END.search(right) and ahead == len(after)
    named_before = _names_a_figure(before[len(before) - back :])
    if _names_a_figure(after[:ahead]) and not named_before and not is_next_key:
        return back, ahead
    if _KEY_END.search(left) and not named_before:  # `viewers on the main stage: 5`
        audiences = [place for place, word in enumerate(before) if names.role(word) == "viewers"]
        back = len(before) - audiences[-1] if audiences else back
    return back or len(before[-1:]), 0


def _known_run(words: list[str]) -> int:
    """How many of the first words belong to the name of a figure."""
    for place, word in enumerate(words):
        known = all(map(names.is_known, names.words(word))) and names.role(word) != "time"
        if not known and names.role(word) not in ("viewers", "other"):
            return place
    return len(words)


def _names_a_figure(words: list[str]) -> bool:
    return names.role(" ".join(words)) in ("viewers", "other")
