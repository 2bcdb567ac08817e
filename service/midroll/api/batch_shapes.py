"""Finding the ticks in a batch's body, one at a time, whatever its shape and whatever is wrong.

Nothing larger than one tick is ever parsed, so a body's cost in memory and in time on the event
loop does not depend on what it holds.
"""

import json
import re
from collections.abc import AsyncIterator
from typing import Literal

from midroll.common.errors import InvalidError
from midroll.common.slicing import give_way

MAX_TICK_CHARACTERS = 2**16
SHAPES = (
    'send {"ticks": [...]}, a JSON array of ticks, or JSON Lines with one tick on each line, '
    'where a tick is like {"channel": "news", "viewers": 1234}'
)
_SLICE_CHARACTERS, _SLICE_TICKS = 2**15, 250
_SPACE = re.compile(r"[ \t\r\n]*")
_WRAPPER = re.compile(r'\{\s*"ticks"\s*:')
_FIELD = re.compile(r',\s*"([^"]{1,100})')
_decode = json.JSONDecoder().raw_decode

Shape = Literal["wrapped", "array", "lines"]


def shape_of(start: str) -> Shape:
    start = start.lstrip()
    return "array" if start.startswith("[") else "wrapped" if _WRAPPER.match(start) else "lines"


def not_a_batch(fault: str) -> InvalidError:
    return InvalidError(f"ticks: {fault}; {SHAPES}", field="ticks")


class BatchReader:
    """NaN and infinity get through, so that validation can name their field."""

    def __init__(self, body: bytes) -> None:
        try:
            self._text = body.decode(json.detect_encoding(body))
        except UnicodeError:
            raise not_a_batch("the body is not UTF-8 text") from None
        self._place = self._paused_at = self._since_pause = 0
        self._line, self._line_counted_at = 1, 0
        self._window, self._window_at = self._text[: 2 * MAX_TICK_CHARACTERS], 0
        self._skip_space()
        self.shape = shape_of(self._text[self._place : self._place + MAX_TICK_CHARACTERS])

    def values(self) -> AsyncIterator[object]:
        """Each would-be tick. A line that is not JSON comes as an `InvalidError`."""
        return self._lines() if self.shape == "lines" else self._elements()

    async def _lines(self) -> AsyncIterator[object]:
        while self._place < len(self._text):
            try:
                yield await self._value()
            except InvalidError as error:
                yield error
                self._place = self._text.find("\n", self._place) + 1 or len(self._text)
                self._skip_space()

    async def _elements(self) -> AsyncIterator[object]:
        if wrapper := _WRAPPER.match(self._text, self._place):
            self._place = wrapper.end()
            self._skip_space()
        if not self._take("["):
            raise not_a_batch("this is not a list")
        more = not self._take("]")
        while more:
            yield await self._value()
            if not (more := self._take(",")) and not self._take("]"):
                raise self._not_json("Expecting ',' or ']'")
        if wrapper and (field := _FIELD.match(self._text, self._place)):
            raise InvalidError(f"{field[1]}: no such field; send only ticks", field=field[1])
        if wrapper and not self._take("}"):
            raise self._not_json("Expecting '}'")
        if self._place < len(self._text):
            raise self._not_json("Extra data")

    async def _value(self) -> object:
        self._since_pause += 1
        if self._since_pause > _SLICE_TICKS or self._place > self._paused_at + _SLICE_CHARACTERS:
            self._paused_at, self._since_pause = self._place, 0
            await give_way()
        if self._place > self._window_at + MAX_TICK_CHARACTERS:
            self._window_at = self._place
            self._window = self._text[self._place : self._place + 2 * MAX_TICK_CHARACTERS]
        try:
            value, end = _decode(self._window, self._place - self._window_at)
        except json.JSONDecodeError as error:
            reached = self._window_at + error.pos
            fault = error.msg.removesuffix(" at").removesuffix(" starting")
            if reached > self._place + MAX_TICK_CHARACTERS:
                fault = f"A tick is longer than {MAX_TICK_CHARACTERS:,} characters"
            self._paused_at -= reached - self._place  # what was parsed in vain counts too
            raise self._not_json(fault, reached) from None
        except (RecursionError, ValueError):
            self._since_pause += _SLICE_TICKS // 10
            raise self._not_json("A tick nests too deep, or has too long a number") from None
        self._place = self._window_at + end
        self._skip_space()
        return value

    def _take(self, mark: str) -> bool:
        if found := self._text.startswith(mark, self._place):
            self._place += 1
            self._skip_space()
        return found

    def _skip_space(self) -> None:
        if space := _SPACE.match(self._text, self._place):
            self._place = space.end()

    def _not_json(self, fault: str, place: int | None = None) -> InvalidError:
        place = self._place if place is None else place
        where = f"at character {place + 1:,}"
        if self.shape == "lines":
            self._line += self._text.count("\n", self._line_counted_at, self._place)
            self._line_counted_at, where = self._place, f"on line {self._line:,}"
        return not_a_batch(f"this is not valid JSON ({fault}, {where})")
