"""Commands as they go to Redis (RESP). Each line is ended by whatever comes after it.

A commit has thousands of arguments, so they can be packed ahead, a whole column at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Buffer = bytes | memoryview
_HEADS = [b"\r\n$%d\r\n" % size for size in range(4096)]
_HEAD_SIZES = np.array(list(map(len, _HEADS)))
_TEXT_HEADS = np.array([head.decode() for head in _HEADS], object)


class Packed(NamedTuple):
    """Some arguments of one command. The objects that they came from can be freed."""

    arguments: int
    resp: Buffer


Command = Sequence[bytes | str | int | float | Packed]
"""Its `Packed` words come last."""


class Column(NamedTuple):
    """Packed arguments, to be shared out among commands. Each is under 4 KiB."""

    resp: memoryview
    bounds: NDArray[np.int64]
    """Where each begins, and where the last ends."""

    def part(self, some: slice) -> Packed:
        start, stop = self.bounds.item(some.start), self.bounds.item(some.stop)
        return Packed(some.stop - some.start, self.resp[start:stop])


def pack(arguments: Sequence[bytes]) -> Packed:
    """With one copy of each argument. hiredis makes three, and takes twice as long."""
    pieces = [b""] * (2 * len(arguments))
    try:
        pieces[::2] = [_HEADS[len(argument)] for argument in arguments]
    except IndexError:
        pieces[::2] = [b"\r\n$%d\r\n" % len(argument) for argument in arguments]
    pieces[1::2] = arguments
    return Packed(len(arguments), b"".join(pieces))


def pack_texts(texts: Sequence[str]) -> Column:
    """As UTF-8."""
    encoded = texts if "".join(texts).isascii() else map(str.encode, texts)
    sizes = np.fromiter(map(len, encoded), np.int64, len(texts))
    pieces = [""] * (2 * len(texts))
    pieces[::2], pieces[1::2] = _TEXT_HEADS[sizes].tolist(), texts
    return Column(memoryview("".join(pieces).encode()), _bounds(sizes))


def pack_array(values: NDArray[np.bytes_]) -> Column:
    """Like `values.tolist()`, without the zeros that end each, but it makes no object for each."""
    sizes = np.strings.str_len(values)
    bounds = _bounds(sizes)
    resp = np.empty(bounds[-1], np.uint8)
    found = np.bincount(sizes).nonzero()[0].tolist()
    for size in found:
        rows = slice(None) if len(found) == 1 else sizes == size
        head, starts = _HEADS[size], bounds[:-1][rows]
        _spans(resp, len(head))[starts] = head
        if size:
            cut = values.getfield(np.dtype((np.void, size)))
            _spans(resp, size)[starts + len(head)] = cut[rows]
    return Column(resp.data, bounds)


def buffers(commands: Sequence[Command]) -> list[Buffer]:
    found: list[Buffer] = []
    for command in commands:
        count, plain, packed = 0, [], []
        for word in command:
            if isinstance(word, Packed):
                count += word.arguments
                packed.append(word.resp)
            else:
                text = word if isinstance(word, bytes) else str(word).encode()
                plain.append(b"\r\n$%d\r\n%b" % (len(text), text))
        found += (b"*%d%b" % (count + len(plain), b"".join(plain)), *packed, b"\r\n")
    return found


def _bounds(sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    bounds = np.zeros(len(sizes) + 1, np.int64)
    np.add.accumulate(sizes + _HEAD_SIZES[sizes], out=bounds[1:])
    return bounds


def _spans(resp: NDArray[np.uint8], size: int) -> NDArray[np.void]:
    """Item `i` is the `size` bytes from byte `i` on."""
    return np.ndarray(len(resp) - size + 1, (np.void, size), resp, strides=(1,))
