"""From a change to channels, to the writes of `commit.lua` that keep the books."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from midroll.schedule import booking, days
from midroll.schedule.dates import day_of
from midroll.schedule.effects import CohortEffects, DayEntry
from midroll.schedule.settings import ClockName
from midroll.schedule.state import States
from midroll.schedule.tally import Tally
from midroll.store.books.layout import book_keys, index_entries
from midroll.store.books.reading import read_channel_days
from midroll.store.keys import ShardKeys
from midroll.store.redis.database import Database

_pack = msgspec.msgpack.Encoder().encode


async def enter_breaks(
    database: Database, channels: list[str], states: States, effects: CohortEffects, zone: ZoneInfo
) -> None:
    """Add the entries for changed breaks to `effects`. It reads only for days already reported.

    A report changes the channel's state, so the commit fails if one comes after this has read.
    """
    for row, done in effects.items():
        if not done.breaks:
            continue
        state, (group,) = states[row], days.group_names(states[row : row + 1])
        entries = _merged(booking.book_breaks(state, group, done, zone))
        if doubtful := {(e.clock, e.day) for e in entries if days.may_be_reported(state, e.day)}:
            known = await read_channel_days(database, channels[row], doubtful)
            entries = [
                booking.under_report(state, done, entry, known.get((entry.clock, entry.day), {}))
                for entry in entries
            ]
        for entry in entries:
            effects.enter(row, entry)


def _merged(entries: list[DayEntry]) -> list[DayEntry]:
    if len(entries) == 1:
        return entries
    parts: dict[tuple[ClockName, int, str], list[Tally]] = {}
    for clock, day, group, figures in entries:
        parts.setdefault((clock, day, group), []).append(figures)
    return [DayEntry(*place, Tally.sum(figures)) for place, figures in parts.items()]


class BookWrite(NamedTuple):
    book: bytes
    entry: bytes
    shared_from: bytes


class BookWrites:
    """For one call of the script. The keys that channels share are sent once, after all others."""

    def __init__(self, shard: ShardKeys, now: int, zone: ZoneInfo) -> None:
        self.shared_keys: list[bytes] = []
        self._shard, self._now, self._zone = shard, now, zone
        self._places: dict[tuple[ClockName, bytes], bytes] = {}

    def write(self, channel: bytes, entry: DayEntry) -> BookWrite:
        clock, day, group = entry.clock, entry.day, entry.group.encode()
        keys = book_keys(self._shard, clock)
        if (place := self._places.get((clock, group))) is None:
            place = self._places[clock, group] = b"%d" % len(self.shared_keys)
            self.shared_keys += keys.group(group), keys.service, keys.groups, keys.index, keys.ages
        # A replay's days may lie years back, so they age from when the last was added.
        age = ("LT", day) if clock == "live" else ("GT", day_of(self._now, self._zone))
        # As floats, which is what Lua has, and which no size can overflow.
        figures = list(map(float, entry.figures))
        texts = map(bytes.decode, index_entries(channel, group))
        packed = _pack((str(day), entry.group, figures, *texts, *age))
        return BookWrite(keys.channel(channel, group), packed, place)
