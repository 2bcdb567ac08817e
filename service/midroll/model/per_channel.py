"""Many channels that each have one of a few models, so that one array operation serves them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Ints

Member = TypeVar("Member", covariant=True)
Part = TypeVar("Part")
_SHARED = np.zeros(1, np.int64)


@dataclass(frozen=True, slots=True)
class PerChannel(Generic[Member]):
    """For n channels. With only one member, n is 1 in every result, which broadcasts."""

    members: Sequence[Member]
    which: Ints
    """(n,): each channel's place in `members`."""

    @staticmethod
    def of(member: Part) -> "PerChannel[Part]":
        return PerChannel([member], _SHARED)

    def map(self, read: Callable[[Member], Part]) -> "PerChannel[Part]":
        return PerChannel(list(map(read, self.members)), self.which)

    def take(self, rows: Ints | slice) -> "PerChannel[Member]":
        return self if len(self.members) == 1 else PerChannel(self.members, self.which[rows])

    def stack(self, read: Callable[[Member], Any]) -> NDArray[Any]:
        """(members, ...), of values that have one shape."""
        return np.array(list(map(read, self.members)))

    def gather(self, read: Callable[[Member], Any]) -> NDArray[Any]:
        """(n, ...), of values that have one shape."""
        stacked = self.stack(read)
        return stacked if len(stacked) == 1 else stacked.take(self.which, axis=0)

    def join(self, read: Callable[[Member], Floats]) -> tuple[Floats, Ints | int, Ints | int]:
        """Tables of any lengths end to end, and each channel's first row and number of rows."""
        tables = list(map(read, self.members))
        if len(tables) == 1:
            return tables[0], 0, len(tables[0])
        lengths = np.fromiter(map(len, tables), np.int64, len(tables))
        return np.concatenate(tables), (lengths.cumsum() - lengths)[self.which], lengths[self.which]


def number_distinct(values: NDArray[np.integer[Any]]) -> PerChannel[int]:
    """The distinct ones among n values."""
    if len(values) == 1 or (len(values) and not np.count_nonzero(values != values[0])):
        return PerChannel.of(int(values[0]))
    found, which = np.unique(values, return_inverse=True)
    return PerChannel(found.tolist(), which)
