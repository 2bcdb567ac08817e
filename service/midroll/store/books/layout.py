"""Where the books are in Redis. Changing any of this needs a migration.

A *book* is a hash from a day's number to its `Tally`, packed as MessagePack. Each shard has books
of its own for each clock: one for the service, one for each group, and one for each channel in
each group that it has been in. Channels in no group are in the group "".
"""

from functools import cache

from midroll.schedule.settings import ClockName
from midroll.store.keys import ShardKeys

CLOCKS: tuple[ClockName, ...] = ("live", "replay")
CHANNEL_DAYS_KEPT = 400
SEPARATOR = b"\0"
"""It is in no name, and sorts before all that is."""
AFTER_SEPARATOR = b"\1"


class BookKeys:
    def __init__(self, shard: ShardKeys, clock: ClockName) -> None:
        self._prefix = prefix = shard.sums(f"books:{clock}:")
        self.service = prefix + b"service"
        self.groups = prefix + b"groups"
        """Like a book, but from each group to its figures for all time."""
        self.index = prefix + b"index"
        """Channels' books, in order: see `index_entries`."""
        self.ages = prefix + b"ages"
        """Channels' books, by the day from which retention counts."""

    def group(self, group: bytes) -> bytes:
        return self._prefix + b"group:" + group

    def channel(self, channel: bytes, group: bytes) -> bytes:
        return self._prefix + b"channel:" + channel + b"/" + group

    def deleted(self, group: bytes | None) -> bytes:
        """The part of a group's book, or of the service's, that no channel's book has any more."""
        return self._prefix + (b"deleted" if group is None else b"deleted:" + group)


book_keys = cache(BookKeys)


def index_entries(channel: bytes, group: bytes) -> tuple[bytes, bytes]:
    """One among all channels, and one among its group's. With no group they are the same."""
    among_all = SEPARATOR + channel + SEPARATOR + group
    return among_all, (group + among_all) if group else among_all


def read_index_entry(entry: bytes) -> tuple[bytes, bytes]:
    """The channel and the group."""
    _, channel, group = entry.split(SEPARATOR)
    return channel, group
