"""Keeping a channel's ads packaged to match its stream as that now is."""

import asyncio
from statistics import median

from midroll.common.errors import MidrollError
from midroll.insert.encodings import Encoding, Ladder, as_declared, measure, standing_alone
from midroll.insert.library import Library
from midroll.insert.log import ChannelLog
from midroll.insert.modes import is_encrypted
from midroll.insert.origin import shown
from midroll.insert.packaging import Clip, check_encodable
from midroll.insert.playlists import MediaPlaylist, is_subtitles
from midroll.insert.state import State
from midroll.insert.stream import Stream

_LONGEST_SEGMENT_SECONDS = 6


class Stock:
    def __init__(self, library: Library, stream: Stream, state: State, log: ChannelLog) -> None:
        self._library, self._stream, self._state, self._log = library, stream, state, log
        self._measured = False
        self._problem: str | None = None

    def clips(self) -> list[Clip]:
        return self._library.clips(self._state.ladder) if self._measured else []

    def is_preparing(self) -> bool:
        return not self._measured or self._library.is_preparing(self._state.ladder)

    def why_empty(self) -> str:
        if self.is_preparing():
            return self._problem or "The ads are still being packaged."
        return f"{self._library.folder} has no usable ad."

    async def follow_encoding(self) -> None:
        while True:
            await self._stream.encoding_may_differ.wait()
            self._stream.encoding_may_differ.clear()
            if self._stream.unsuitable:
                continue
            try:
                ladder = await self._measure()
            except (MidrollError, OSError) as error:
                self._measured = False
                # At a restart, one rendition may still list the old encoder's segments.
                is_repeat = self._problem is not None
                self._problem = f"Cannot match ads to the stream: {str(error).rstrip('.')}."
                if is_repeat:
                    self._log.trouble("encoding", self._problem)
                self._stream.encoding_may_differ.set()
            else:
                if not (self._state.ladder and self._state.ladder.serves_for(ladder)):
                    self._state.ladder = ladder
                self._measured, self._problem = True, None
                self._log.mended("encoding")
            await asyncio.sleep(self._stream.target)

    async def watch_folder(self) -> None:
        while True:
            if self._measured and self._state.ladder:
                await self._library.refresh(self._state.ladder)
                airings = self._state.airings.values()
                await self._library.discard_unused({p.clip.key for a in airings for p in a.plays})
            await asyncio.sleep(1 if self._measured else 0.1)

    async def _measure(self) -> Ladder:
        playlists = {n: p for n, p in self._stream.playlists.items() if not is_subtitles(n)}
        if not playlists:
            raise MidrollError("none of its renditions answers")
        encodings = {name: await self._encoding(name, each) for name, each in playlists.items()}
        usual = median(s.duration for each in playlists.values() for s in each.segments)
        shortest_target = min(each.target for each in playlists.values())
        seconds = max(min(round(usual), shortest_target, _LONGEST_SEGMENT_SECONDS), 1)
        stitched = self._stream.timeline.mode == "stitch"
        ladder = Ladder(encodings if stitched else standing_alone(encodings), seconds)
        check_encodable(ladder)
        return ladder

    async def _encoding(self, name: str, playlist: MediaPlaylist) -> Encoding:
        if is_encrypted(playlist):
            rendition = self._stream.renditions.get(name)
            declared = as_declared(rendition.attributes if rendition else {})
            return Encoding(None, declared.audio, 0) if name.startswith("audio") else declared
        segment = playlist.segments[-1]
        sample = await self._stream.origin.sample(segment)
        if not sample.allows_browsers:
            self._log.trouble(
                "cors",
                "The origin's segments have no Access-Control-Allow-Origin header, so a web page "
                "on another address cannot play them. Have the origin send it.",
            )
        try:
            return await measure(sample.content, segment.duration)
        except MidrollError as error:
            folder = shown(segment.uri).rpartition("/")[0]
            raise MidrollError(f"a segment in {folder} is unreadable, as {error}") from None
