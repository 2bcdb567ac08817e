"""Commands as they go to Redis (RESP). Each line is ended by whatever comes after it.

A commit has thousands of arguments, so they can be packed ahead.
"""

from collections.abc import Sequence
from typing import NamedTuple

_HEADS = [b"\r\n$%d\r\n" % size for size in range(4096)]


class Packed(NamedTuple):
    """Some arguments of one command. The objects that they came from can be freed."""

    arguments: int
    resp: bytes


Command = Sequence[bytes | str | int | float | Packed]
"""Its `Packed` words come last."""


def pack(arguments: Sequence[bytes]) -> Packed:
    """With one copy of each argument. hiredis makes three, and takes twice as long."""
    pieces = [b""] * (2 * len(arguments))
    try:
        pieces[::2] = [_HEADS[len(argument)] for argument in arguments]
    except IndexError:
        pieces[::2] = [b"\r\n$%d\r\n" % len(argument) for argument in arguments]
    pieces[1::2] = arguments
    return Packed(len(arguments), b"".join(pieces))


def buffers(commands: Sequence[Command]) -> list[bytes]:
    found: list[bytes] = []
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
