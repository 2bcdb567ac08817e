"""Reading a channel's breaks and finished broadcasts."""

from collections.abc import Sequence

import msgspec

from midroll.schedule.effects import Break, Summary
from midroll.store.keys import keys_of
from midroll.store.redis.database import Database

decode_break = msgspec.json.Decoder(Break).decode


async def read_breaks(database: Database, wanted: Sequence[tuple[str, int]]) -> list[Break | None]:
    """Breaks by channel and number; None for one that is no longer kept."""
    if not wanted:
        return []
    ledgers: dict[str, list[int]] = {}
    for channel, number in wanted:
        ledgers.setdefault(channel, []).append(number)
    replies = await database.run(
        [
            ("HMGET", keys_of(channel.encode()).ledger(channel.encode()), *numbers)
            for channel, numbers in ledgers.items()
        ]
    )
    entries = dict(zip(ledgers, map(iter, replies), strict=True))
    stored = [next(entries[channel]) for channel, _ in wanted]
    return [entry and decode_break(entry) for entry in stored]


async def read_summaries(database: Database, channel: str) -> list[Summary]:
    name = channel.encode()
    stored = await database.one("LRANGE", keys_of(name).broadcasts(name), 0, -1)
    return [msgspec.json.decode(summary, type=Summary) for summary in stored]
