"""Passing the programme through, for an origin that would not serve it to viewers.

Only addresses that the origin's playlists gave are ever fetched, and each once for all viewers.
"""

import asyncio
import re
import time
from collections import OrderedDict
from hashlib import blake2b
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

from msgspec.structs import replace

from midroll.insert.log import ChannelLog
from midroll.insert.origin import Fetched, Origin, site_of
from midroll.insert.playlists import Segment
from midroll.insert.tags import attributes, raw_attributes, tag_of, write_tag

_ADDRESSES_KEPT = 5000
_CACHE_BYTES = 128 * 2**20
_CACHE_SECONDS = 30
_EXTENSION = re.compile(r"\.[a-z0-9]{2,6}$")


class Source(NamedTuple):
    url: str
    byte_range: str | None


class Gateway:
    def __init__(self, origin: Origin, choice: bool | None, log: ChannelLog) -> None:
        """With no `choice`, it passes what a viewer could not fetch."""
        self._origin, self._choice, self._log = origin, choice, log
        self.private_sites: set[str] = set()
        self._sources: OrderedDict[str, Source] = OrderedDict()
        self._cache: OrderedDict[str, tuple[float, asyncio.Task[Fetched]]] = OrderedDict()

    @property
    def is_open(self) -> bool:
        return bool(self._choice or self.private_sites)

    def passes(self, url: str) -> bool:
        return site_of(url) in self.private_sites or bool(self._choice and url.startswith("http"))

    async def examine(self, segment: Segment) -> bool:
        """Find out whether viewers can fetch a segment. False if there is no telling yet."""
        if self._choice is not None or segment.is_gap or self.passes(segment.uri):
            return True
        # MediaMTX ties such a session to an IP address, so a stranger from here would be let in.
        has_session = "session" in parse_qs(urlsplit(segment.uri).query)
        is_public = not has_session and await self._origin.serves_strangers(segment.uri)
        if is_public is False:
            self.private_sites.add(site_of(segment.uri))
            self._log.info(
                "The origin ties its segments to a session or a password, so the programme passes "
                "through this process, which needs the bandwidth for all viewers."
            )
        return is_public is not None

    def route(self, name: str, sequence: int, period: int, segment: Segment) -> Segment:
        def ours(lines: list[str]) -> list[str]:
            return [routed for line in lines if (routed := self._routed(line, period))]

        segment = replace(
            segment,
            keys=ours(segment.keys),
            map=self._routed(segment.map, period) if segment.map else None,
            map_keys=ours(segment.map_keys),
            parts=ours(segment.parts),
        )
        if self.passes(segment.uri):
            source = Source(segment.uri, segment.byte_range)
            segment.uri, segment.byte_range = self._offer(f"{name}-{sequence}", source), None
        return segment

    def source_of(self, file: str) -> Source | None:
        return self._sources.get(file)

    async def fetch(self, file: str, source: Source) -> Fetched:
        if file not in self._cache:
            task = asyncio.create_task(self._origin.media(*source))
            task.add_done_callback(lambda done: self._settle(file, done))
            self._cache[file] = time.monotonic(), task
        return await asyncio.shield(self._cache[file][1])

    def tidy(self) -> None:
        """Keep the newest in the cache, up to its limits."""
        size, now = 0, time.monotonic()
        for file, (fetched_at, task) in reversed(list(self._cache.items())):
            if task.done() and not (task.cancelled() or task.exception()):
                size += len(task.result().content)
                if size > _CACHE_BYTES or now - fetched_at > _CACHE_SECONDS:
                    del self._cache[file]

    def _settle(self, file: str, task: asyncio.Task[Fetched]) -> None:
        if task.cancelled() or task.exception():
            self._cache.pop(file, None)
        self.tidy()

    def _routed(self, line: str, period: int) -> str | None:
        """A KEY, MAP, PART or PRELOAD-HINT tag. A new encoder may reuse an old one's names."""
        raw, given = raw_attributes(line), attributes(line)
        if not self.passes(given.get("URI", "")):
            return line
        byte_range = given.get("BYTERANGE")
        if "BYTERANGE-START" in raw or (tag_of(line) == "PART" and "@" not in (byte_range or "@")):
            return None  # it has no end yet, or no start of its own
        raw.pop("BYTERANGE", None)
        source = Source(given["URI"], byte_range)
        stem = blake2b(repr((period, source)).encode(), digest_size=10).hexdigest()
        return write_tag(tag_of(line), raw | {"URI": f'"{self._offer(stem, source)}"'})

    def _offer(self, stem: str, source: Source) -> str:
        extension = _EXTENSION.search(source.url.partition("?")[0])
        file = stem + (extension[0] if extension else ".ts")
        self._sources[file] = source
        self._sources.move_to_end(file)
        if len(self._sources) > _ADDRESSES_KEPT:
            self._sources.popitem(last=False)
        return f"media/{file}"
