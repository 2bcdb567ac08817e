"""What a count source is, and the two that suit any server: a JSON URL and a Prometheus query."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar
from urllib.parse import urlsplit

import jmespath
from jmespath.exceptions import JMESPathError

from midroll.relay.config import JsonSourceTable, PrometheusSourceTable
from midroll.relay.outside import Backoff, CallError, Outside

_T = TypeVar("_T")
_BARE_VALUE = re.compile(rb'(?<=\w":)\s*([-.\d]+)\s*(?=[,}])')
_NUMBER = re.compile(rb"-?(0|[1-9]\d*)(\.\d+)?")


@dataclass(frozen=True)
class Sighting:
    """One poll of one channel. None is unknown, for `live` as for `viewers`."""

    live: bool | None
    viewers: float | None = None
    stream_id: str | None = None
    problem: str | None = None


OFFLINE = Sighting(live=False)
UNKNOWN = Sighting(live=None)


class Source(Protocol):
    poll_seconds: float

    def poll(self) -> dict[str, Sighting]:
        """A channel that is left out is offline. Raises CallError if nothing can be said."""


def failed_poll(backoff: Backoff) -> Sighting:
    return Sighting(live=None, problem=str(backoff.last_error))


def count(value: object, subtract: float = 0) -> float | None:
    """A viewer count, or None for anything else: null, NaN, a boolean, a negative number."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return max(number - subtract, 0) if 0 <= number < math.inf else None


def batches(items: Sequence[_T], size: int) -> Iterator[Sequence[_T]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def channel_name(name: object) -> str:
    """Servers name streams by path or URL, while a channel's name has no slash."""
    text = str(name)
    return (urlsplit(text).path if "://" in text else text).strip("/").replace("/", ":")


def _add(sightings: dict[str, Sighting], channel: str, sighting: Sighting, fix: str) -> None:
    if channel in sightings:
        sighting = Sighting(live=True, problem=f"Several streams have this name; {fix}.")
    sightings[channel] = sighting


def _mended(content: bytes) -> bytes:
    """Icecast 2.4 takes a title such as " - " or "1." for a number, and writes it unquoted."""
    return _BARE_VALUE.sub(lambda bare: bare[0] if _NUMBER.fullmatch(bare[1]) else b"null", content)


class JsonSource:
    def __init__(self, table: JsonSourceTable, channels: list[str], outside: Outside) -> None:
        self.poll_seconds = table.poll_seconds
        self._table = table
        self._channels = channels
        self._outside = outside

    def poll(self) -> dict[str, Sighting]:
        table = self._table
        sightings: dict[str, Sighting] = {}
        reply = self._outside.call("GET", table.url, headers=table.headers)
        with replace(reply, content=_mended(reply.content)).reading() as document:
            found = self._search("streams", document)
            # Icecast gives a list only when it has several streams.
            for stream in found if isinstance(found, list) else [] if found is None else [found]:
                name = self._search("channel", stream) if table.channel else None
                if table.channel and name is None:
                    raise CallError("The expression `channel` finds no name in a stream.")
                channel = channel_name(name) if table.channel else self._channels[0]
                if sighting := self._sighting(stream):
                    _add(sightings, channel, sighting, "narrow `streams` to one of them")
        return sightings

    def _sighting(self, stream: Any) -> Sighting | None:
        if self._table.live and not self._search("live", stream):
            return None
        try:
            return Sighting(True, count(self._search("viewers", stream), self._table.subtract))
        except CallError as error:
            return Sighting(live=True, problem=str(error))

    def _search(self, key: str, document: Any) -> Any:
        try:
            return jmespath.search(getattr(self._table, key), document)
        except JMESPathError as error:
            # Its own message would quote the reply, which may hold a stream key.
            message = f"The expression `{key}` does not suit the reply ({type(error).__name__})."
            raise CallError(message) from None


class PrometheusSource:
    def __init__(self, table: PrometheusSourceTable, channels: list[str], outside: Outside) -> None:
        self.poll_seconds = table.poll_seconds
        self._table = table
        self._channels = channels
        self._outside = outside

    def poll(self) -> dict[str, Sighting]:
        sightings: dict[str, Sighting] = {}
        for channel, value in self._query(self._table.query):
            _add(sightings, channel, Sighting(True, value), "add them up with sum by (label)")
        if not self._table.live_query:
            return sightings
        live = [channel for channel, value in self._query(self._table.live_query) if value]
        return {channel: sightings.get(channel, Sighting(live=True)) for channel in live}

    def _query(self, query: str) -> list[tuple[str, float | None]]:
        table, label = self._table, self._table.channel_label
        reply = self._outside.call(
            "GET", f"{table.url}/api/v1/query", params={"query": query}, headers=table.headers
        )
        if not reply.ok:
            raise reply.error(str(reply.fields().get("error", "")))
        with reply.reading() as body:
            kind, series = body["data"]["resultType"], body["data"]["result"]
            if kind == "scalar":
                series = [{"metric": {}, "value": series}]
            elif kind != "vector":
                raise CallError("The query must give one value a series, not a range.")
            if not label:
                return [(self._channels[0], count(one["value"][1])) for one in series]
            named = [one for one in series if label in one["metric"]]
            # An idle exporter may give a bare 0 in place of no series, as MediaMTX does.
            if not named and any(count(one["value"][1]) != 0 for one in series):
                raise CallError(f"The query's series have no label {label!r}.")
            return [(channel_name(one["metric"][label]), count(one["value"][1])) for one in named]
