"""What the relay last said of each channel. It is kept apart from the channel, and makes none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from midroll.store.keys import SHARD_KEYS, keys_of
from midroll.store.redis.database import Command, Database
from midroll.store.scripts import lua

RelayState = Literal["starting", "ready", "offline", "live", "failing", "stopped"]
SILENCE_COUNTED = 86400 * 1_000_000
"""After a day, a relay that never said that it had stopped is taken to be retired."""
_REPORT = lua("report_relay")


class Report(msgspec.Struct):
    """Times are in microseconds."""

    state: RelayState
    source: str | None
    sink: str | None
    last_error: str | None
    last_error_at: int | None
    reported_at: int
    silent_after: int

    def is_troubled(self, now: int) -> bool:
        if now <= self.silent_after:
            return self.state == "failing"
        return self.state != "stopped" and now - self.silent_after <= SILENCE_COUNTED


@dataclass(frozen=True)
class RelayRecord:
    report: Report
    applied: dict[str, Any] | None
    """What the relay last applied of its config. A report that leaves it out keeps it."""


async def write_relay(
    database: Database,
    channel: str,
    report: Report,
    applied: dict[str, Any] | None,
    keep_seconds: int,
) -> RelayRecord:
    fields = [b"report", msgspec.json.encode(report)]
    if applied is not None:
        fields += [b"applied", msgspec.json.encode(applied)]
    shard, oldest = keys_of(channel.encode()), report.reported_at - SILENCE_COUNTED
    keys = _key(channel), shard.states, shard.running_relays, shard.failing_relays
    values = channel, keep_seconds, report.state, report.silent_after, oldest
    (kept,) = await database.write([("EVAL", _REPORT, len(keys), *keys, *values, *fields)])
    return RelayRecord(report, _decoded(kept))


async def read_relays(database: Database, channels: Sequence[str]) -> list[RelayRecord | None]:
    if not channels:
        return []
    replies = await database.run([("HMGET", _key(name), "report", "applied") for name in channels])
    return [
        report and RelayRecord(msgspec.json.decode(report, type=Report), _decoded(applied))
        for report, applied in replies
    ]


async def count_troubled_relays(database: Database, now: int) -> dict[str, int]:
    """Channels whose relay says that it is failing, and those whose relay has gone quiet."""
    commands: list[Command] = []
    for keys in SHARD_KEYS:
        commands.append(("ZCOUNT", keys.failing_relays, now, "+inf"))
        commands.append(("ZCOUNT", keys.running_relays, now - SILENCE_COUNTED, f"({now}"))
    counts = await database.run(commands)
    return {"failing": sum(counts[::2]), "silent": sum(counts[1::2])}


async def troubled_relays(database: Database, now: int) -> list[str]:
    """The channels that `count_troubled_relays` counts."""
    commands: list[Command] = []
    for keys in SHARD_KEYS:
        commands.append(("ZRANGEBYSCORE", keys.failing_relays, now, "+inf"))
        commands.append(("ZRANGEBYSCORE", keys.running_relays, now - SILENCE_COUNTED, f"({now}"))
    return [name.decode() for names in await database.run(commands) for name in names]


async def stop_counting_relay(database: Database, channel: str) -> None:
    keys = keys_of(channel.encode())
    await database.write(
        [("ZREM", relays, channel) for relays in (keys.running_relays, keys.failing_relays)]
    )


def _key(channel: str) -> bytes:
    name = channel.encode()
    return keys_of(name).relay(name)


def _decoded(applied: bytes | None) -> dict[str, Any] | None:
    return msgspec.json.decode(applied, type=dict[str, Any]) if applied else None
