"""CSV and its relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from midroll.common.errors import InvalidError
from midroll.history.report import Report
from midroll.history.table import NumberedRow, Table, check_size, gather, too_large

# Ties go to the earlier one: commas also turn up inside numbers and dates.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " ", "none": "\0"}
_TIME = re.compile(r"\d:\d\d|\d{9}|\d[-/.]\d\d?[-/.]\d")
_SAMPLE_LINES = 300
_MAX_LINE = 1_000_000


def read_delimited(text: str, given: str | None, report: Report) -> Table:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    sample = top_lines(text)
    if given is not None:
        separator = _SEPARATORS.get(given, "\t" if given == r"\t" else given)
    else:
        separator = declared[1] if declared else _detect(sample)
    if len(separator) != 1 or separator in '"\r\n':
        raise InvalidError(f"--separator is one character, tab, space or none, not {separator!r}.")
    if separator != " ":  # before the csv module makes a list of a row of any length
        check_size(0, text.count(separator))
    name = next((name for name, mark in _SEPARATORS.items() if mark == separator), separator)
    report.layout |= {"format": "TSV" if separator == "\t" else "CSV", "separator": name}
    rows = _rows(text, separator)
    if declared:
        report.skip("above the header", [next(rows)[0]], declared[0].strip())
    if separator == " " and sample and len(sample[0].split()) == len(sample[-1].split()) - 1:
        rows = map(_rejoin_time, rows)
    return gather(rows)


def lines_of(text: str) -> Iterator[str]:
    """Unlike StringIO or splitlines, this makes no copy of the whole text."""
    for match in re.finditer(r"[^\n]++\n?|\n", text):
        if match.end() - match.start() > _MAX_LINE:
            raise too_large(f"{_MAX_LINE:,} characters in a line")
        yield match[0]


def top_lines(text: str) -> list[str]:
    return [line for line in islice(lines_of(text), _SAMPLE_LINES) if line.strip()]


def _detect(sample: list[str]) -> str:
    """The separator that cuts the most lines alike. csv.Sniffer is misled by titles and totals."""

    def agreement(separator: str) -> int:
        widths = Counter(
            len(next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)))
            for line in sample
        )
        del widths[1]
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    if best == "," and "," not in sample[0] and agreement(","):
        numbers = [re.fullmatch(r"\s*[-+]?[\d.]{1,8}(,\d+)*\s*", line) for line in sample[1:]]
        if all(numbers):
            example = next(line.strip() for line in sample if "," in line)
            raise InvalidError(
                f"{example[:60]!r} could be one number or several columns. Give --separator none"
                " or --separator comma."
            )
    if agreement(best) * 3 > len(sample):
        return best
    timed = sum(bool(_TIME.search(line)) and " " in line.strip() for line in sample)
    return " " if timed * 2 > len(sample) else best


def _rows(text: str, separator: str) -> Iterator[NumberedRow]:
    reader = csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, separator):
                raise csv.Error("the rows below it became one cell")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InvalidError(
            f"line {line} has an unclosed quote or an overlong cell ({error}). Mend that line."
        ) from None


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds readings, and not just a title with a line break."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        (separator in line and _TIME.search(line)) or re.fullmatch(r"[-\d.,;\t]+", line)
        for line in later
    )


def _rejoin_time(numbered: NumberedRow) -> NumberedRow:
    """Undo the cut between a date and its time of day, which the header names as one column."""
    line, row = numbered
    for index in range(1, len(row)):
        if re.match(r"\d\d?:\d\d", row[index]):
            return line, [
                *row[: index - 1],
                " ".join(row[index - 1 : index + 1]),
                *row[index + 1 :],
            ]
    return numbered
