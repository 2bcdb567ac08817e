"""What the relay last said of each channel. It is kept apart from the channel, and makes none."""

from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from midroll.store.keys import keys_of
from midroll.store.redis.database import Database
from midroll.store.scripts import lua

RelayState = Literal["starting", "ready", "offline", "live", "failing", "stopped"]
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
    keys = _key(channel), keys_of(channel.encode()).states
    (kept,) = await database.write([("EVAL", _REPORT, 2, *keys, channel, keep_seconds, *fields)])
    return RelayRecord(report, _decoded(kept))


async def read_relay(database: Database, channel: str) -> RelayRecord | None:
    report, applied = await database.one("HMGET", _key(channel), "report", "applied")
    if report is None:
        return None
    return RelayRecord(msgspec.json.decode(report, type=Report), _decoded(applied))


def _key(channel: str) -> bytes:
    name = channel.encode()
    return keys_of(name).relay(name)


def _decoded(applied: bytes | None) -> dict[str, Any] | None:
    return msgspec.json.decode(applied, type=dict[str, Any]) if applied else None
