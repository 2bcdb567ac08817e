"""States and history as bytes.

A stored state is its row of `STATE`, less what is empty: the fields for settings and autopilot on a
channel that has neither, the unused part of the belief, and trailing zero bytes. Its first 8 bytes
hold the format version and a revision, and are what a commit compares.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from midroll.common.errors import ConflictError
from midroll.model.arrays import Ints, Mask, distinct
from midroll.schedule.effects import Chunk
from midroll.schedule.state import FORMAT_VERSION, STATE, States, new_states, put_rows
from midroll.store.states.migrations import from_format_1

assert STATE.fields is not None
_EXTENSION, _BELIEF, _TAIL = (STATE.fields[n][1] for n in ("settings", "belief", "broadcast_id"))
_NEW = new_states(1).tobytes()[:_EXTENSION]
_PADDED = np.dtype(f"S{STATE.itemsize}")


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
    # Each is padded to a whole row. Most then lie as they should, and the others are moved.
    every = all(stored)
    blobs = cast(Sequence[bytes], stored) if every else [blob or _NEW for blob in stored]
    raw = np.fromiter(blobs, _PADDED, len(blobs)).view(np.uint8).reshape(-1, STATE.itemsize)
    heads = raw.view(np.int64)[:, 0].copy()
    if not every:
        heads *= np.fromiter(map(bool, stored), bool, len(stored))
    formats = heads & 0xFFFF
    other = (heads != 0) & (formats != FORMAT_VERSION)
    states = np.ndarray(len(raw), STATE, raw)
    if other.any():
        put_rows(states, np.flatnonzero(other), new_states(1))
    width = max(map(len, blobs), default=0)
    for rows, start, end in _layouts(states):
        tail = _EXTENSION + end - start
        if start == _EXTENSION and width <= tail:
            continue
        packed = raw[rows, _EXTENSION : max(width, tail)].copy()
        raw[rows, _EXTENSION : max(width, tail)] = 0
        raw[rows, start:end] = packed[:, : end - start]
        rest = packed[:, end - start : end - start + STATE.itemsize - _TAIL]
        raw[rows, _TAIL : _TAIL + rest.shape[1]] = rest
    if len(old := np.flatnonzero(formats == 1)):
        put_rows(states, old, from_format_1([blobs[row] for row in old.tolist()]))
    return Decoded(states, heads, other & (formats != 1))


def encode(states: States) -> NDArray[np.bytes_]:
    """`tolist` gives the bytes to store."""
    states["extended"] = (states["settings"]["given"] != 0) | states["bank"]["opened"]
    raw = np.ndarray((len(states), STATE.itemsize), np.uint8, states)
    has_tail = raw[:, _TAIL].any() or states["expired_plan"]["broadcast"]["number"].any()
    has_tail = has_tail or states["step_back"]["from_wall_seconds"].any()
    rest = (STATE.itemsize - _TAIL) * bool(has_tail)
    layouts = list(_layouts(states))
    width = _EXTENSION + max(end - start for _, start, end in layouts) + rest
    packed = raw[:, :width]
    if rest or len(layouts) > 1 or layouts[0][1] != _EXTENSION:
        # Rows that are all alike leave no byte unwritten.
        packed = (np.empty if len(layouts) == 1 else np.zeros)((len(states), width), np.uint8)
        packed[:, :_EXTENSION] = raw[:, :_EXTENSION]
        for rows, start, end in layouts:
            tail = _EXTENSION + end - start
            packed[rows, _EXTENSION:tail] = raw[rows, start:end]
            packed[rows, tail : tail + rest] = raw[rows, _TAIL : _TAIL + rest]
    return packed.view(f"S{width}")[:, 0]


def _layouts(states: States) -> Iterator[tuple[Mask | slice, int, int]]:
    """Rows that are stored alike, and the bytes of theirs between the fixed head and the tail."""
    codes = 2 * states["belief_size"] + states["extended"]
    found = distinct(codes)
    for code in found:
        rows = slice(None) if len(found) == 1 else codes == code
        yield rows, _EXTENSION if code & 1 else _BELIEF, _BELIEF + 8 * (code >> 1)


def encode_chunk(chunk: Chunk) -> bytes:
    count = len(chunk.seconds) // 4
    return b"%c%b%b%b" % (count, chunk.seconds, chunk.viewers, chunk.broadcast.encode())


def decode_chunk(stored: bytes) -> Chunk:
    middle, end = 1 + 4 * stored[0], 1 + 8 * stored[0]
    return Chunk(stored[end:].decode(), stored[1:middle], stored[middle:end])
