"""How a format lays a state out as bytes. The same code reads every format, from its description.

A description is a list of parts, each a run of fields. What is stored of a part is one of:

    always           all of it
    if_set           nothing if it is all zero. Each such part has a bit in the field `parts`
    to_belief_size   8 bytes for each state of the belief

The parts follow one another, and trailing zero bytes are left out.
"""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Mask, distinct
from midroll.schedule.state import OPTIONAL_PARTS, STATE

Rows = NDArray[np.void]
_WORD = 8


class Part(TypedDict):
    stored: Literal["always", "if_set", "to_belief_size"]
    fields: dict[str, str]
    """The numpy type of each, by its path, such as `feed.last_at`. Padding is `after_NAME`."""


class Layout:
    def __init__(self, parts: list[Part], row: np.dtype[np.void] | None = None) -> None:
        """Rows have a field for each path, unless `row` gives the same bytes other names."""
        self.row = row or np.dtype([field for part in parts for field in part["fields"].items()])
        sizes = [np.dtype([*part["fields"].items()]).itemsize for part in parts]
        assert not any(size % _WORD for size in sizes), "a part is made of whole words"
        starts = np.cumsum([0, *sizes]).tolist()
        self._parts = [(part["stored"], starts[n], starts[n + 1]) for n, part in enumerate(parts)]
        self._first_words = np.array(starts[1:-1]) // _WORD
        optional = np.array([part["stored"] == "if_set" for part in parts[1:]])
        assert optional.sum() <= 8, "the field `parts` has 8 bits"
        self._bits = (optional * (1 << optional.cumsum()) >> 1).astype(np.uint8)
        # The parts after the belief are seldom used.
        self._usual = [part["stored"] for part in parts].index("to_belief_size")
        self._runs = cache(self._find_runs)

    def unpack(self, stored: Sequence[bytes]) -> Rows:
        size = self.row.itemsize
        raw = np.fromiter(stored, f"S{size}", len(stored)).view(np.uint8).reshape(-1, size)
        rows, width = np.ndarray(len(raw), self.row, raw), max(map(len, stored), default=0)
        for chosen, runs in self._alike(rows):
            # Parts with none left out before them lie as they should. The others are moved.
            if moved := [(at, start, end) for at, start, end in runs if width > at != start]:
                first = moved[0][0]
                packed = raw[chosen, first:width].copy()
                raw[chosen, first:width] = 0
                for at, start, end in moved:
                    run = packed[:, at - first : at - first + end - start]
                    raw[chosen, start : start + run.shape[1]] = run
        return rows

    def pack(self, rows: Rows) -> NDArray[np.bytes_]:
        """`tolist` gives the bytes to store."""
        raw = np.ndarray((len(rows), self.row.itemsize), np.uint8, rows)
        words, parts = raw.view(np.uint64), self._first_words
        if not words[:, parts[self._usual] :].max(initial=0):
            words, parts = words[:, : parts[self._usual]], parts[: self._usual]
        used = np.bitwise_or.reduceat(words, parts, axis=1) != 0
        rows["parts"] = used @ self._bits[: len(parts)]
        alike = list(self._alike(rows))
        width = max(at + end - start for _, runs in alike for at, start, end in runs)
        if len(alike) == 1 and all(at == start for at, start, _ in alike[0][1]):
            return raw[:, :width].view(f"S{width}")[:, 0]
        packed = np.zeros((len(rows), width), np.uint8)
        for chosen, runs in alike:
            for at, start, end in runs:
                packed[chosen, at : at + end - start] = raw[chosen, start:end]
        return packed.view(f"S{width}")[:, 0]

    def _alike(self, rows: Rows) -> Iterator[tuple[Mask | slice, list[tuple[int, int, int]]]]:
        """Rows that store the same bytes of themselves, with those bytes' places."""
        codes = rows["belief_size"].astype(np.int64) << 8
        if self._bits.any():
            codes |= rows["parts"]
        for code in (found := distinct(codes)):
            yield slice(None) if len(found) == 1 else codes == code, self._runs(code)

    def _find_runs(self, code: int) -> list[tuple[int, int, int]]:
        """For each part that is stored: where it lies when packed, and its range in the row."""
        runs, at = [], 0
        for (stored, start, end), bit in zip(self._parts, [0, *self._bits.tolist()], strict=True):
            if stored == "to_belief_size":
                end = start + _WORD * (code >> 8)
            if end > start and (code & bit or not bit):
                runs.append((at, start, end))
                at += end - start
        return runs


def frozen(version: int) -> list[Part]:
    """A released format, as it is written down in `formats/`."""
    parts: list[Part] = json.loads((files(__package__) / f"formats/{version}.json").read_text())
    return parts


def live() -> list[Part]:
    """The format that `STATE` amounts to."""
    parts: list[Part] = [{"stored": "always", "fields": {}}]
    for section in STATE.names or ():
        if section in OPTIONAL_PARTS or section == "belief":
            stored: Literal["if_set", "to_belief_size"]
            stored = "to_belief_size" if section == "belief" else "if_set"
            parts.append({"stored": stored, "fields": {}})
        parts[-1]["fields"].update(_leaves(section, STATE[section]))
    return parts


def _leaves(path: str, kind: np.dtype[np.void]) -> Iterator[tuple[str, str]]:
    for name in kind.names or ():
        yield from _leaves(f"{path}.{name}", kind[name])
    if not kind.names:
        shape = f"({kind.shape[0]},)" if kind.shape else ""
        yield path, shape + kind.base.str.lstrip("|")
