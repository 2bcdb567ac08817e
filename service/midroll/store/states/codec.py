"""States and history as bytes.

A stored state is its row of `STATE`, as `layouts` packs it. Its first 8 bytes hold the format
version and a revision, and are what a commit compares.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from midroll.common.errors import ConflictError
from midroll.model.arrays import Ints, Mask, distinct
from midroll.schedule.effects import Chunk
from midroll.schedule.state import FORMAT_VERSION, STATE, States, new_states, put_rows
from midroll.store.states.layouts import Layout, live
from midroll.store.states.migrations import migrate

_LAYOUT = Layout(live(), STATE)
_NEW = _LAYOUT.pack(new_states(1))[0]


class Decoded(NamedTuple):
    states: States
    heads: Ints
    """The first 8 bytes of each state as it was read; zero where there was none."""
    too_new: Mask
    """Written by a later release. These rows are blank, and must never be stored."""

    @property
    def exists(self) -> Mask:
        result: Mask = self.heads != 0
        return result


def newer_format(channel: str) -> ConflictError:
    return ConflictError(
        f"Channel {channel!r} was stored by a newer midroll and is left untouched; "
        "upgrade this one.",
        field="channel",
    )


def decode(stored: Sequence[bytes | None]) -> Decoded:
    blobs = cast(Sequence[bytes], stored) if all(stored) else [blob or b"" for blob in stored]
    heads = np.fromiter(blobs, "S8", len(blobs)).view(np.int64)
    formats = heads & 0xFFFF
    if (current := formats == FORMAT_VERSION).all():
        return Decoded(_LAYOUT.unpack(blobs), heads, ~current)
    chosen = zip(blobs, current.tolist(), strict=True)
    states = _LAYOUT.unpack([blob if readable else _NEW for blob, readable in chosen])
    earlier = (formats > 0) & (formats < FORMAT_VERSION)
    for version in distinct(formats[earlier]):
        rows = np.flatnonzero(formats == version)
        put_rows(states, rows, migrate([blobs[row] for row in rows.tolist()], version))
    return Decoded(states, heads, (heads != 0) & ~current & ~earlier)


def encode(states: States) -> NDArray[np.bytes_]:
    """`tolist` gives the bytes to store."""
    return _LAYOUT.pack(states)


def encode_chunk(chunk: Chunk) -> bytes:
    count = len(chunk.seconds) // 4
    return b"%c%b%b%b" % (count, chunk.seconds, chunk.viewers, chunk.broadcast.encode())


def decode_chunk(stored: bytes) -> Chunk:
    middle, end = 1 + 4 * stored[0], 1 + 8 * stored[0]
    return Chunk(stored[end:].decode(), stored[1:middle], stored[middle:end])
