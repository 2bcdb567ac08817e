"""The reader's account of a file: what it understood, assumed and skipped."""

from dataclasses import dataclass, field

import numpy as np

from midroll.model.arrays import Ints

LINES_SHOWN = 5


@dataclass(frozen=True)
class Skipped:
    """The rows left out for one reason, with the numbers of the first few."""

    reason: str
    rows: int
    lines: list[int]
    example: str | None = None


@dataclass
class Report:
    layout: dict[str, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    # What the numbers in `Skipped.lines` count: "line", "row" or "record".
    unit: str = "line"

    def assume(self, sentence: str) -> None:
        if sentence not in self.assumptions:
            self.assumptions.append(sentence)

    def skip(self, reason: str, lines: Ints | list[int], example: str | None = None) -> None:
        if len(lines):
            first = np.unique(lines)[:LINES_SHOWN].tolist()
            self.skipped.append(Skipped(reason, len(lines), first, example and example[:60]))

    def describe(self, skipped: Skipped) -> str:
        """Such as `2 rows: unreadable time (lines 7, 9; the first has 'soon')`."""
        where = f"{self.unit}{'s' * (len(skipped.lines) > 1)} {', '.join(map(str, skipped.lines))}"
        if skipped.rows > len(skipped.lines):
            where += ", ..."
        if skipped.example:
            where += f"; the first has {skipped.example!r}"
        return f"{plural(skipped.rows, 'row')}: {skipped.reason} ({where})"

    @property
    def notes(self) -> list[str]:
        return [*self.assumptions, *(f"Skipped {self.describe(each)}." for each in self.skipped)]


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: list[str], most: int = 10) -> str:
    """Users' names for a message, quoted so that no control character reaches a terminal."""
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
