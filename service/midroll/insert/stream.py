"""Following one origin, and publishing the playlists that all its viewers share."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from midroll.common.errors import InvalidError, MidrollError, UnavailableError
from midroll.insert.config import ChannelConfig
from midroll.insert.gateway import Gateway, Source
from midroll.insert.log import ChannelLog
from midroll.insert.modes import choose_mode, why_not_stitch
from midroll.insert.multivariant import Multivariant, parse_multivariant
from midroll.insert.origin import Copy, Origin, shown, site_of, unusable
from midroll.insert.past import Past
from midroll.insert.playlists import MediaPlaylist
from midroll.insert.render import Rendered, render
from midroll.insert.renditions import Roster
from midroll.insert.state import StateFolder
from midroll.insert.timeline import Timeline
from midroll.insert.tracks import WINDOW_ENTRIES

_RETRY_SECONDS = 1
_REVIEW_SECONDS = 5
# Each reading of the multivariant playlist may open a session at the origin.
_REVIEW_SECONDS_WITH_SESSIONS = 60
_STRAGGLER_SECONDS = 1
_EXAMINE_SECONDS = 60


class Stream:
    def __init__(
        self, config: ChannelConfig, folder: StateFolder, log: ChannelLog, moved: Callable[[], None]
    ) -> None:
        """`moved` is called when the timeline has new entries, before anyone can see them."""
        self._choice, self._folder, self._log, self._moved = config.mode, folder, log, moved
        self.origin = Origin(config.origin)
        self.gateway = Gateway(self.origin, config.pass_through, log)
        state = folder.state
        if state.origin != shown(self.origin.url):
            state.origin, state.timeline, state.roster = (
                shown(self.origin.url),
                Timeline(),
                Roster(),
            )
        self.timeline, self.roster = state.timeline, state.roster
        self.multivariant = Multivariant()
        self.names: dict[str, str] = {}
        """Our name for each address in the multivariant playlist."""
        self.playlists: dict[str, MediaPlaylist] = {}
        self.published: dict[str, Rendered] = {}
        self.pasts: dict[str, Past] = {}
        for name, track in self.timeline.tracks.items():
            self._past(name).load(track)
        self.unsuitable: str | None = None
        """Why the mode asked for cannot work on this stream."""
        self.encoding_may_differ = asyncio.Event()
        self.tried = asyncio.Event()
        self._urls: dict[str, str] = {}
        self._failing: set[str] = set()
        self._has_sessions = False
        self._examine_at = self._resumed_at = 0.0
        self._mode_said = ""
        self._stopping = False
        self._reread = asyncio.Event()
        self._news = asyncio.Event()
        self._turn = asyncio.Lock()
        self._connecting = asyncio.Lock()

    @property
    def target(self) -> int:
        return self.timeline.target or 2

    def is_live(self, now: float) -> bool:
        return any(self._is_moving(name, now) for name in self.published)

    def working(self, now: float) -> list[str]:
        """The renditions to offer: those that move, or all while none does or they come back."""
        moving = [name for name in self.published if self._is_moving(name, now)]
        is_settled = moving and now - self._resumed_at > 3 * self.target + 2
        return moving if is_settled else list(self.published)

    def source_of(self, file: str) -> Source | None:
        """Where the origin has a file that passes through."""
        if source := self.gateway.source_of(file):
            return source
        name, _, sequence = file.partition(".")[0].partition("-")
        is_known = name in self.pasts and sequence.isdecimal() and len(sequence) < 20
        entry = self.pasts[name].find(int(sequence)) if is_known else None
        if entry and self.gateway.passes(entry.segment.uri):
            return Source(entry.segment.uri, entry.segment.byte_range)
        return None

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
        """Read the origin's first playlist at the start, now and then, and after any upset."""
        followers: dict[str, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                self._reread.clear()
                await self._connect()
                followers = {name: task for name, task in followers.items() if not task.done()}
                for name in self._urls.keys() - followers.keys():
                    followers[name] = tasks.create_task(self._follow(name))
                self.tried.set()
                is_partly_up = self._has_sessions and 0 < len(self._failing) < len(self._urls)
                await asyncio.sleep(_REVIEW_SECONDS if is_partly_up else _RETRY_SECONDS)
                review = _REVIEW_SECONDS_WITH_SESSIONS if self._has_sessions else _REVIEW_SECONDS
                with suppress(TimeoutError):
                    async with asyncio.timeout(
                        review if self.multivariant.is_the_origins else None
                    ):
                        await self._reread.wait()

    async def watch_access(self) -> None:
        """An origin may take up sessions when it is upgraded."""
        while True:
            await asyncio.sleep(2)
            self.gateway.tidy()
            if time.monotonic() > self._examine_at and await self._examine(self.playlists):
                async with self._turn:
                    for past in self.pasts.values():
                        past.forget_texts()
                    self._publish(set(self.published), time.time())

    async def _examine(self, playlists: dict[str, MediaPlaylist]) -> bool:
        """True if more of the programme now passes through."""
        before = len(self.gateway.private_sites)
        names = [name for name in playlists if self._is_moving(name, time.time())] or playlists
        samples = {site_of(each.uri): each for each in (playlists[n].newest for n in names)}
        if samples and all(await asyncio.gather(*map(self.gateway.examine, samples.values()))):
            self._examine_at = time.monotonic() + _EXAMINE_SECONDS
        return len(self.gateway.private_sites) > before

    def _is_moving(self, name: str, now: float) -> bool:
        track = self.timeline.tracks.get(name)
        if track is None or track.feed.ended_at is not None:
            return False
        return now - track.advanced_at < 3 * track.target + 10

    def _past(self, name: str) -> Past:
        if name not in self.pasts:
            self.pasts[name] = Past(self._folder.path / "past" / f"{name}.jsonl")
        return self.pasts[name]

    async def _connect(self) -> None:
        async with self._connecting:
            try:
                await self._read_multivariant()
                if not self.published:
                    await self._first_look()
            except UnavailableError as error:
                self._log.trouble("origin", f"{error} Trying again.")
                self._reread.set()
            else:
                self._log.mended("origin")

    async def _read_multivariant(self) -> None:
        fetched = await self.origin.playlist(self.origin.url)
        try:
            found = parse_multivariant(fetched.text, fetched.url, self.origin.url)
        except InvalidError as error:
            raise unusable(self.origin.url, error) from None
        async with self._turn:
            names = self.roster.name(found.renditions, time.time())
            urls = {name: each.url for name, each in zip(names, found.renditions, strict=True)}
            self.multivariant, self.names = found, {url: name for name, url in urls.items()}
            self._has_sessions = self.gateway.is_open
            for name in urls.keys() & self._urls.keys() - self._failing:
                old, new = self._urls[name], urls[name]
                self._has_sessions |= old != new
                if self.gateway.is_open and shown(old) == shown(new):
                    urls[name] = old  # its session still works
            if self._urls and urls.keys() - self._urls.keys():
                self._reread.set()  # so that the new ones are followed
            self._urls = urls
            self._failing &= urls.keys()
            for held in (self.playlists, self.published):
                for name in held.keys() - urls.keys():
                    del held[name]
            for name in self.timeline.tracks.keys() - self.roster.known.keys():
                del self.timeline.tracks[name]
                self.pasts.pop(name, None)

    async def _first_look(self) -> None:
        """Renditions that answer at once start together, with the same target duration."""
        asked = {
            name: asyncio.create_task(self.origin.media_playlist(url, self.multivariant.variables))
            for name, url in self._urls.items()
        }
        try:
            await asyncio.wait(asked.values(), return_when=asyncio.FIRST_COMPLETED)
            done, _ = await asyncio.wait(asked.values(), timeout=_STRAGGLER_SECONDS)
        finally:
            for task in asked.values():
                task.cancel()
        answered = {n: t for n, t in asked.items() if t in done and not t.exception()}
        playlists = {name: task.result().playlist for name, task in answered.items()}
        if len(done) == len(asked) and not playlists:
            next(iter(asked.values())).result()
        await self._examine(playlists)
        await self._take(playlists)

    async def _follow(self, name: str) -> None:
        answered_at, pause = time.monotonic(), 0.0
        last: Copy | None = None
        while True:
            await asyncio.sleep(pause)
            if (url := self._urls.get(name)) is None:
                return
            blocks = last is not None and last.playlist.blocks and not last.playlist.ended
            try:
                copy = await self._fetch(name, url, last, blocks)
            except UnavailableError as error:
                last, pause = None, 0 if blocks else _RETRY_SECONDS / 2
                if not blocks:
                    self._log.trouble(name, f"{error} Trying again.")
                    self._failing.add(name)
                    self._reread.set()
                # Players ride out a short outage on the last copy, where an error might stop them.
                if time.monotonic() - answered_at > 3 * self.target + 2:
                    self.published.pop(name, None)
                continue
            playlist, answered_at = copy.playlist, time.monotonic()
            was_failing = name in self._failing
            self._failing.discard(name)
            self._log.mended(name, f"{shown(url)} is back.")
            is_news = last is None or playlist is not last.playlist
            if is_news and await self._has_moved(name, url, playlist, was_failing):
                last, pause = None, 0.1
                continue
            if not self.playlists:
                await self._examine({name: playlist})
            await self._take({name: playlist})
            waited_for_news = playlist.blocks and is_news and not playlist.ended
            last, pause = copy, 0.02 if waited_for_news else min(playlist.target / 4, 1)

    async def _fetch(self, name: str, url: str, last: Copy | None, blocks: bool) -> Copy:
        variables = self.multivariant.variables
        copy = await self.origin.media_playlist(url, variables, last, WINDOW_ENTRIES, blocks)
        track = self.timeline.tracks.get(name)
        is_enough = track and track.feed.follows_on(copy.playlist, time.time())
        if not copy.playlist.is_whole and (not is_enough or self._past(name).is_outdated):
            return copy.whole(variables)
        return copy

    async def _has_moved(
        self, name: str, url: str, playlist: MediaPlaylist, was_failing: bool
    ) -> bool:
        """After an upset, an address may be another rendition's."""
        track = self.timeline.tracks.get(name)
        is_upset = track and (was_failing or not track.feed.follows_on(playlist, time.time()))
        if not (is_upset and self.multivariant.is_the_origins and len(self.roster.known) > 1):
            return False
        async with self._connecting:
            with suppress(UnavailableError):
                await self._read_multivariant()
        owners = [other for other, address in self._urls.items() if shown(address) == shown(url)]
        return bool(owners) and name not in owners

    async def _take(self, playlists: dict[str, MediaPlaylist]) -> None:
        async with self._turn:
            playlists = {name: each for name, each in playlists.items() if name in self._urls}
            now, tracks = time.time(), self.timeline.tracks
            before = {name: (track.edge, track.position.sequence) for name, track in tracks.items()}
            moving = {n: each for n, each in self.playlists.items() if self._is_moving(n, now)}
            if not moving:
                self._resumed_at = now
            mode = self._mode_said
            self._settle_mode(moving | playlists)
            was_cued = self.timeline.cued is not None
            changed, upset = set(), False
            for name, playlist in playlists.items():
                upsets = tracks[name].feed.upsets if name in self.playlists else None
                if not self.timeline.take(name, playlist, now):
                    continue
                if tracks[name].feed.upsets != upsets:
                    upset = True
                    if upsets is not None:
                        self._reread.set()
                        self._examine_at = 0
                is_same = playlist is self.playlists.get(name) and name in self.published
                if playlist.ended or not is_same:
                    changed.add(name)
                self.playlists[name] = playlist
            moved = {n for n, t in tracks.items() if before.get(n) != (t.edge, t.position.sequence)}
            names = (changed | moved) & self.playlists.keys()
            for name in names:
                await self._keep_past(name)
            if moved:
                self._moved()
                # Low latency cannot wait for the disk, and need not: after a restart, the origin's
                # playlist would give a plain segment the same number again.
                is_low_latency = any(track.unfinished is not None for track in tracks.values())
                if upset or was_cued or not is_low_latency:
                    await self._folder.save()
            self._publish(names, now)
            if upset or mode != self._mode_said:
                self.encoding_may_differ.set()

    async def _keep_past(self, name: str) -> None:
        past = self._past(name)
        past.follow(self.timeline.tracks[name], self.playlists[name])
        if past.needs_saving:
            try:
                await asyncio.to_thread(past.save)
            except (MidrollError, OSError) as error:
                self._log.trouble("past", f"After a restart, viewers cannot rewind. {error}")

    def _publish(self, names: set[str], now: float) -> None:
        router = self.gateway if self.gateway.is_open else None
        for name in names & self.playlists.keys():
            if self.timeline.tracks[name].window:
                past = self._past(name)
                self.published[name] = render(
                    self.timeline, name, self.playlists, now, past, router
                )
        # An error sends a player to another rendition, where a playlist that stands still may not.
        for name in self.published.keys() - self.working(now):
            if self.timeline.tracks[name].feed.ended_at is None:
                self._log.trouble(
                    f"stuck {name}", f"{shown(self._urls[name])} has stopped growing."
                )
                del self.published[name]
        for name in names & self.published.keys():
            self._log.mended(f"stuck {name}")
        self._news.set()
        self._news = asyncio.Event()

    def _settle_mode(self, playlists: dict[str, MediaPlaylist]) -> None:
        if not playlists:
            return
        if self._choice == "auto":
            self.timeline.mode, why = choose_mode(playlists)
        else:
            self.timeline.mode, why = self._choice, "it was asked for"
        reason = why_not_stitch(playlists) if self._choice == "stitch" else None
        self.unsuitable = reason and f"Cannot stitch, because {reason}. Use the mode auto."
        said = self.unsuitable or f"The mode is {self.timeline.mode}, because {why}."
        if said != self._mode_said:
            self._mode_said = said
            (self._log.warn if self.unsuitable else self._log.info)(said)
