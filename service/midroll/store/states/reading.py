"""Channels' states as they were read, shard by shard."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from midroll.model.arrays import Ints
from midroll.store.keys import SHARD_KEYS, ShardKeys

CHANNELS_A_COMMAND = 1000  # Lua unpacks at most 8,000 values


@dataclass
class Reading:
    """The channels are in order of shard."""

    channels: list[str]
    shards: Ints
    stored: list[bytes | None]
    policy_generation: bytes | None = None

    @cached_property
    def names(self) -> list[bytes]:
        return list(map(str.encode, self.channels))


def by_shard(shards: Ints) -> Iterator[tuple[ShardKeys, slice]]:
    """The channels that one command can serve. `shards` must be in ascending order."""
    start = 0
    for shard, count in enumerate(np.bincount(shards).tolist()):
        for first in range(start, start + count, CHANNELS_A_COMMAND):
            yield SHARD_KEYS[shard], slice(first, min(first + CHANNELS_A_COMMAND, start + count))
        start += count
