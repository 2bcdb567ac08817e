"""Following one origin, and publishing the playlists that all its viewers share."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from midroll.common.errors import InvalidError, UnavailableError
from midroll.insert.config import ChannelConfig
from midroll.insert.log import ChannelLog
from midroll.insert.modes import choose_mode, why_not_stitch
from midroll.insert.origin import Origin, shown, unusable
from midroll.insert.playlists import (
    LEAD,
    MediaPlaylist,
    Multivariant,
    Rendition,
    is_multivariant,
    parse_multivariant,
)
from midroll.insert.render import Rendered, render
from midroll.insert.state import StateFolder
from midroll.insert.timeline import Timeline

_RETRY_SECONDS = 1


class Stream:
    def __init__(
        self, config: ChannelConfig, folder: StateFolder, log: ChannelLog, moved: Callable[[], None]
    ) -> None:
        """`moved` is called when the timeline has new entries, before anyone can see them."""
        self._choice, self._folder, self._log, self._moved = config.mode, folder, log, moved
        self.origin = Origin(config.origin)
        state = folder.state
        if state.origin != shown(self.origin.url):
            state.origin, state.timeline = shown(self.origin.url), Timeline()
        self.timeline = state.timeline
        self.renditions: dict[str, Rendition] = {}
        self.playlists: dict[str, MediaPlaylist] = {}
        self.published: dict[str, Rendered] = {}
        self.unsuitable: str | None = None
        """Why the mode asked for cannot work on this stream."""
        self.encoding_may_differ = asyncio.Event()
        self.tried = asyncio.Event()
        self._multivariant: str | None = None
        self._mode_said = ""
        self._stopping = False
        self._reread = asyncio.Event()
        self._news = asyncio.Event()
        self._turn = asyncio.Lock()

    @property
    def target(self) -> int:
        return max((playlist.target for playlist in self.playlists.values()), default=2)

    def is_live(self, now: float) -> bool:
        return bool(self.published) and any(
            track.feed.ended_at is None and now - track.advanced_at < 3 * track.target + 10
            for track in self.timeline.tracks.values()
        )

    def multivariant(self, viewer: str) -> str:
        if self._multivariant:
            return self._multivariant.replace("{viewer}/", f"{viewer}/")
        ladder = self._folder.state.ladder
        rate = ladder.encodings[LEAD].bits_per_second if ladder and LEAD in ladder.encodings else 0
        return f"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH={rate or 2_000_000}\n{viewer}/{LEAD}.m3u8\n"

    async def wait_for(self, name: str, sequence: int, part: int | None) -> None:
        """A low-latency player's blocking reload."""
        with suppress(TimeoutError):
            async with asyncio.timeout(3 * self.target):
                while not self._stopping and (rendered := self.published.get(name)):
                    if rendered.holds(sequence, part):
                        return
                    await self._news.wait()

    def end_waits(self) -> None:
        self._stopping = True
        self._news.set()

    async def run(self) -> None:
        """Read the origin's first playlist at the start, and again after any upset."""
        followers: dict[str, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._reread.clear()
                try:
                    await self._connect()
                except UnavailableError as error:
                    self._log.trouble("origin", f"{error} Trying again.")
                    self._reread.set()
                else:
                    self._log.mended("origin")
                for name in followers.keys() - self.renditions.keys():
                    followers.pop(name).cancel()
                for name in self.renditions.keys() - followers.keys():
                    followers[name] = tasks.create_task(self._follow(name))
                self.tried.set()
                await asyncio.sleep(_RETRY_SECONDS)
                await self._reread.wait()

    async def _connect(self) -> None:
        fetched = await self.origin.playlist(self.origin.url)
        found = Multivariant("", [Rendition(LEAD, self.origin.url, {})])
        if is_multivariant(fetched.text):
            try:
                found = parse_multivariant(fetched.text, fetched.url)
            except InvalidError as error:
                raise unusable(self.origin.url, error) from None
        renditions = {rendition.name: rendition for rendition in found.renditions}
        new = [name for name in renditions if name not in self.renditions]
        replies = await asyncio.gather(
            *(self.origin.media_playlist(renditions[name].url) for name in new),
            return_exceptions=True,
        )
        playlists = {
            n: r for n, r in zip(new, replies, strict=True) if isinstance(r, MediaPlaylist)
        }
        if not self.renditions and not playlists and isinstance(replies[0], BaseException):
            raise replies[0]
        async with self._turn:
            self.renditions, self._multivariant = renditions, found.text
            for held in (self.timeline.tracks, self.playlists, self.published):
                for name in held.keys() - renditions.keys():
                    del held[name]
        await self._take(playlists)

    async def _follow(self, name: str) -> None:
        answered_at, pause = time.monotonic(), 0.0
        last: MediaPlaylist | None = None
        while True:
            await asyncio.sleep(pause)
            blocking = last if last and last.blocks and not last.ended else None
            try:
                playlist = await self.origin.media_playlist(self.renditions[name].url, blocking)
            except UnavailableError as error:
                last, pause = None, 0 if blocking else _RETRY_SECONDS / 2
                if not blocking:
                    self._log.trouble(name, f"{error} Trying again.")
                    self._reread.set()
                # Players ride out a short outage on the last copy, where an error might stop them.
                if time.monotonic() - answered_at > 3 * self.target + 2:
                    self.published.pop(name, None)
                continue
            answered_at = time.monotonic()
            self._log.mended(name, f"{shown(self.renditions[name].url)} is back.")
            await self._take({name: playlist})
            waited_for_news = playlist.blocks and playlist != last and not playlist.ended
            last, pause = playlist, 0.02 if waited_for_news else min(playlist.target / 4, 1)

    async def _take(self, playlists: dict[str, MediaPlaylist]) -> None:
        async with self._turn:
            now, tracks = time.time(), self.timeline.tracks
            before = {name: (track.edge, track.position.sequence) for name, track in tracks.items()}
            self._settle_mode(self.playlists | playlists)
            was_cued = self.timeline.cued is not None
            changed, upset = set(), False
            for name, playlist in playlists.items():
                upsets = tracks[name].feed.upsets if name in self.playlists else None
                if not self.timeline.take(name, playlist, now):
                    continue
                if tracks[name].feed.upsets != upsets:
                    upset = True
                    self.encoding_may_differ.set()
                    if upsets is not None:
                        self._reread.set()
                is_same = playlist == self.playlists.get(name) and name in self.published
                if playlist.ended or not is_same:
                    changed.add(name)
                self.playlists[name] = playlist
            moved = {n for n, t in tracks.items() if before.get(n) != (t.edge, t.position.sequence)}
            if moved:
                self._moved()
                # Low latency cannot wait for the disk, and need not: after a restart, the origin's
                # playlist would give a plain segment the same number again.
                is_low_latency = any(track.unfinished is not None for track in tracks.values())
                if upset or was_cued or not is_low_latency:
                    await self._folder.save()
            for name in (changed | moved) & self.playlists.keys():
                if tracks[name].window:
                    self.published[name] = render(self.timeline, name, self.playlists, now)
            self._news.set()
            self._news = asyncio.Event()

    def _settle_mode(self, playlists: dict[str, MediaPlaylist]) -> None:
        if self._choice == "auto":
            self.timeline.mode, why = choose_mode(playlists)
        else:
            self.timeline.mode, why = self._choice, "it was asked for"
        reason = why_not_stitch(playlists) if self._choice == "stitch" else None
        self.unsuitable = reason and f"Cannot stitch, because {reason}. Use the mode auto."
        said = self.unsuitable or f"The mode is {self.timeline.mode}, because {why}."
        if playlists and said != self._mode_said:
            self._mode_said = said
            (self._log.warn if self.unsuitable else self._log.info)(said)
