"""Ticks between their parsing and their commit, in a form that is cheap to make and to join."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask

_RECORD = np.dtype([("at", "<i8"), ("viewers", "<f8"), ("opportunity", "<i8")])
_pack_record = struct.Struct("<qdq").pack


class SentTicks(NamedTuple):
    """The values are as in `schedule.step.Ticks`."""

    channels: list[str]
    """One for each tick."""
    records: bytes

    @classmethod
    def one(cls, channel: str, at: int, viewers: float, opportunity: bool) -> "SentTicks":
        return cls([channel], _pack_record(at, viewers, opportunity))

    @classmethod
    def many(cls, channels: list[str], at: Ints, viewers: Floats, opportunity: Mask) -> "SentTicks":
        records = np.empty(len(channels), _RECORD)
        records["at"], records["viewers"], records["opportunity"] = at, viewers, opportunity
        return cls(channels, records.tobytes())

    @classmethod
    def join(cls, parts: Sequence["SentTicks"]) -> "SentTicks":
        if len(parts) == 1:
            return parts[0]
        channels: list[str] = []
        for part in parts:
            channels += part.channels
        return cls(channels, b"".join([part.records for part in parts]))

    def columns(self) -> tuple[Ints, Floats, Mask]:
        records = np.frombuffer(self.records, _RECORD)
        return records["at"].copy(), records["viewers"].copy(), records["opportunity"] != 0
