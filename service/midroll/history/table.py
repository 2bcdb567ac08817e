"""A grid of text: the form to which every file format is reduced, and its size limits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.dtypes import StringDType

from midroll.common.errors import InvalidError, TooLargeError
from midroll.model.arrays import Ints, Mask

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000
MAX_ROW_CELLS = 16_384
"""With the empty ones, which a spreadsheet may write out to its last column."""
MAX_TEXT = 1_000
"""A name is cut to this length where a file states it once and many rows repeat it."""
_CHUNK_CELLS = 20_000

Texts = np.ndarray[Any, StringDType]
NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Trimmed `cells` (rows, columns), each row's place in the file, and any column names."""

    cells: Texts
    lines: Ints
    widths: Ints  # how many cells each row had before it was padded
    names: list[str] | None = None

    def rows(self, chosen: Mask | slice) -> "Table":
        if isinstance(chosen, np.ndarray) and chosen.all():
            return self
        return Table(self.cells[chosen], self.lines[chosen], self.widths[chosen], self.names)

    def name(self, column: int) -> str:
        """The column's name, or else its number: either is what a flag takes."""
        return (self.names[column] if self.names else "") or str(column + 1)

    def sample(self, column: int, size: int = 200) -> list[str]:
        """Non-empty cells from all along a column."""
        cells = self.cells[:, column]
        filled = np.flatnonzero(cells != "")
        # Not a fixed stride, which could meet only one of several interleaved channels.
        picks = np.linspace(0, len(filled) - 1, min(size, len(filled))).astype(int)
        return list(cells[filled[picks]].tolist())


@dataclass(frozen=True)
class Column:
    """A column as its distinct `texts` and each row's index into them, to parse each text once."""

    texts: list[str]
    codes: Ints
    lines: Ints
    unit: str

    @classmethod
    def of(cls, cells: Texts, lines: Ints, unit: str) -> "Column":
        index: dict[str, int] = {}
        codes = [index.setdefault(text, len(index)) for text in cells.tolist()]
        return cls(list(index), np.array(codes, dtype=np.int64), lines, unit)

    def cite(self, code: int) -> str:
        """Such as `'1.234' on line 7`."""
        line = self.lines[np.argmax(self.codes == code)]
        return f"{self.texts[code][:60]!r} on {self.unit} {line}"


def too_large(what: str) -> TooLargeError:
    return TooLargeError(
        f"it is past the limit of {what}. Split it by channel or by date, or keep one reading a"
        " minute."
    )


def check_size(rows: int, cells: int = 0) -> None:
    if rows > MAX_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    if cells > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")


def check_width(columns: int, limit: int = MAX_COLUMNS) -> None:
    if columns > limit:
        raise TooLargeError(
            f"it is past the limit of {MAX_COLUMNS:,} columns. Save one reading a row."
        )


def _chunks(rows: Iterable[NumberedRow]) -> Iterator[list[NumberedRow]]:
    chunk: list[NumberedRow] = []
    cells = characters = 0
    for numbered in rows:
        chunk.append(numbered)
        check_width(len(numbered[1]), MAX_ROW_CELLS)
        cells += len(numbered[1]) + 1
        characters += sum(map(len, numbered[1]))
        if characters > 1.5 * MAX_BYTES:
            raise too_large(f"{MAX_BYTES // 1_000_000} MB once its rows are written out")
        if cells > _CHUNK_CELLS:
            yield chunk
            chunk, cells = [], 0
    if chunk:
        yield chunk


def gather(rows: Iterable[NumberedRow]) -> Table:
    """Pack rows of any lengths, a chunk at a time, so that few Python strings are alive at once."""
    blocks: list[Texts] = []
    lines: list[int] = []
    widths: list[int] = []
    width = 1
    for chunk in _chunks(rows):
        lines.extend(line for line, _ in chunk)
        widths.extend(len(row) for _, row in chunk)
        width = max(width, *widths[-len(chunk) :])
        check_size(len(lines), len(lines) * width)
        padded = [row + [""] * (width - len(row)) for _, row in chunk]
        blocks.append(np.strings.strip(np.array(padded, dtype=StringDType())))
    if not blocks:
        raise InvalidError("it holds no rows. Check the export that made it.")
    cells = np.zeros((len(lines), width), dtype=StringDType())
    end = len(lines)
    while blocks:
        block = blocks.pop()
        cells[end - len(block) : end, : block.shape[1]] = block
        end -= len(block)
    return Table(cells, np.array(lines, dtype=np.int64), np.array(widths, dtype=np.int64))


def number_text(number: float) -> str:
    """A number that the file stored as one, spelled so that it cannot pass for thousands."""
    if isinstance(number, int) or number.is_integer():
        return str(int(number))
    text = repr(number)
    return text + "0" if text[-4:-3] == "." else text
