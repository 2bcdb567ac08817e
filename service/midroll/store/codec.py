"""States and history as bytes.

A stored state is the fixed fields of `STATE`, the belief as packed doubles, then the broadcast's
id, less any trailing zero bytes. Its first 8 bytes hold the format version and a revision, and
are what a commit compares.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midroll.common.errors import ConflictError
from midroll.model.arrays import Ints, Mask, distinct
from midroll.schedule.effects import Chunk
from midroll.schedule.state import FORMAT_VERSION, MAX_BROADCAST_ID_BYTES, STATE, States, new_states

assert STATE.fields is not None
_BELIEF = STATE.fields["belief"][1]
_NAME = STATE.fields["broadcast_id"][1]
_NEW = new_states(1).tobytes().rstrip(b"\0")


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
    states = np.array([blob or _NEW for blob in stored], f"S{STATE.itemsize}").view(STATE)
    exists = np.fromiter(map(bool, stored), bool, len(stored))
    heads = states.view(np.int64)[:: STATE.itemsize // 8] * exists
    too_new = states["format"] != FORMAT_VERSION
    if too_new.any():
        states[too_new] = new_states(1)
    raw = states.view(np.uint8).reshape(len(states), STATE.itemsize)
    for rows, name in _by_size(states):
        names = raw[rows, name : name + MAX_BROADCAST_ID_BYTES].copy()
        raw[rows, name : name + MAX_BROADCAST_ID_BYTES] = 0
        raw[rows, _NAME:] = names
    return Decoded(states, heads, too_new)


def encode(states: States) -> list[bytes]:
    raw = states.view(np.uint8).reshape(len(states), STATE.itemsize)
    width = _BELIEF + 8 * int(states["belief_size"].max()) + MAX_BROADCAST_ID_BYTES
    packed = raw[:, :width].copy()
    for rows, name in _by_size(states):
        packed[rows, name : name + MAX_BROADCAST_ID_BYTES] = raw[rows, _NAME:]
    stored: list[bytes] = packed.view(f"S{width}").ravel().tolist()
    return stored


def _by_size(states: States) -> list[tuple[Mask | slice, int]]:
    """The rows that have each size of belief, and where their broadcast's id is stored."""
    sizes = states["belief_size"]
    found = distinct(sizes)
    return [
        (slice(None) if len(found) == 1 else sizes == size, _BELIEF + 8 * size) for size in found
    ]


def encode_chunk(chunk: Chunk) -> bytes:
    count = len(chunk.seconds) // 4
    return b"%c%b%b%b" % (count, chunk.seconds, chunk.viewers, chunk.broadcast.encode())


def decode_chunk(stored: bytes) -> Chunk:
    middle, end = 1 + 4 * stored[0], 1 + 8 * stored[0]
    return Chunk(stored[end:].decode(), stored[1:middle], stored[middle:end])
