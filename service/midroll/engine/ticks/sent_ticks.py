"""Ticks between their parsing and their commit, in a form that is cheap to make and to join."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.step import Ticks

_RECORD = np.dtype([("at", "<i8"), ("viewers", "<f8"), ("opportunity", "<i8"), ("cpm", "<f8")])
_pack_record = struct.Struct("<qdqd").pack


class SentTicks(NamedTuple):
    """Like `Ticks`, but by their channels' names, since no state has been read yet."""

    channels: list[str]
    """One for each tick."""
    records: bytes

    @classmethod
    def one(
        cls, channel: str, at: int, viewers: float, opportunity: bool, cpm: float = np.nan
    ) -> "SentTicks":
        return cls([channel], _pack_record(at, viewers, opportunity, cpm))

    @classmethod
    def many(
        cls,
        channels: list[str],
        at: Ints,
        viewers: Floats,
        opportunity: Mask,
        cpm: Floats | float = np.nan,
    ) -> "SentTicks":
        records = np.empty(len(channels), _RECORD)
        records["at"], records["viewers"], records["opportunity"] = at, viewers, opportunity
        records["cpm"] = cpm
        return cls(channels, records.tobytes())

    @classmethod
    def join(cls, parts: Sequence["SentTicks"]) -> "SentTicks":
        if len(parts) == 1:
            return parts[0]
        channels: list[str] = []
        for part in parts:
            channels += part.channels
        return cls(channels, b"".join([part.records for part in parts]))

    def take(self, places: Ints) -> "SentTicks":
        """`places` must be in ascending order."""
        if len(places) == len(self.channels):
            return self
        channels = [self.channels[place] for place in places.tolist()]
        return SentTicks(channels, np.frombuffer(self.records, _RECORD)[places].tobytes())

    def for_rows(self, rows: Ints) -> Ticks:
        """`rows` has the row of each tick's channel."""
        records = np.frombuffer(self.records, _RECORD)
        at, viewers = records["at"].copy(), records["viewers"].copy()
        return Ticks(rows, at, viewers, records["opportunity"] != 0, records["cpm"].copy())
