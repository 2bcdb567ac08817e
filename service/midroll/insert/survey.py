"""Learning how the stream is encoded, and so what its ads must be packaged to."""

import asyncio
import shutil
import time
from statistics import median

from midroll.common.errors import MidrollError
from midroll.insert.encodings import Encoding, Ladder, as_declared, measure, standing_alone
from midroll.insert.log import ChannelLog
from midroll.insert.modes import is_encrypted
from midroll.insert.origin import shown
from midroll.insert.packaging import check_encodable, within
from midroll.insert.playlists import MediaPlaylist
from midroll.insert.renditions import is_subtitles, is_variant
from midroll.insert.state import State
from midroll.insert.stream import Stream

_LONGEST_SEGMENT_SECONDS = 6
_SAMPLE_SECONDS = 15
_RETRY_SECONDS = 10


class Survey:
    def __init__(self, stream: Stream, state: State, log: ChannelLog, *, has_ads: bool) -> None:
        self._stream, self._state, self._log, self._has_ads = stream, state, log, has_ads
        self.encodings: dict[str, Encoding] = {}
        """Of each rendition whose segments could be read."""
        self.ladder: Ladder | None = None
        self.problem: str | None = None
        self.tried = asyncio.Event()

    async def run(self) -> None:
        if not shutil.which("ffprobe"):  # markers need none
            self.tried.set()
            await asyncio.Event().wait()
        while True:
            await self._stream.encoding_may_differ.wait()
            self._stream.encoding_may_differ.clear()
            pause = self._stream.target
            try:
                if not (self._stream.unsuitable or await self._look()):
                    self._stream.encoding_may_differ.set()
                    pause = _RETRY_SECONDS
            except (MidrollError, OSError) as error:
                # At a restart, one rendition may still list the old encoder's segments.
                is_repeat, self.ladder = self.problem is not None, None
                self.problem = f"Cannot match ads to the stream: {str(error).rstrip('.')}."
                if is_repeat and self._has_ads:
                    self._log.trouble("encoding", self.problem)
                self._stream.encoding_may_differ.set()
                pause = pause if self._has_ads else _RETRY_SECONDS
            else:
                self.problem = None
                self._log.mended("encoding")
            self.tried.set()
            await asyncio.sleep(pause)

    async def _look(self) -> bool:
        """False if some renditions could not be read. Breaks go on in the others."""
        stream = self._stream
        names = [name for name in stream.working(time.time()) if not is_subtitles(name)]
        playlists = {name: stream.playlists[name] for name in names}
        if not playlists:
            raise MidrollError("none of its renditions answers")
        replies = await asyncio.gather(
            *map(self._encoding, playlists.items()), return_exceptions=True
        )
        found = {n: r for n, r in zip(names, replies, strict=True) if isinstance(r, Encoding)}
        failures = [reply for reply in replies if isinstance(reply, BaseException)]
        if failures and not any(map(is_variant, found)):
            raise failures[0]
        readable = {name: each for name, each in found.items() if not is_encrypted(playlists[name])}
        self.encodings = self.encodings | readable
        if self._has_ads:
            usual = median(s.duration for each in playlists.values() for s in each.segments)
            seconds = max(min(round(usual), stream.target, _LONGEST_SEGMENT_SECONDS), 1)
            self._adopt(found, seconds)
        return not failures

    def _adopt(self, found: dict[str, Encoding], seconds: int) -> None:
        known = self._stream.roster.known
        found = {name: each for name, each in found.items() if name in known}
        sounds = {n: within(each, 0, seconds) for n, each in found.items() if not is_variant(n)}
        is_stitched = self._stream.timeline.mode == "stitch"
        encodings = found if is_stitched else standing_alone(found)
        rates = [each.bits_per_second for each in sounds.values() if not each.video]
        for name, encoding in encodings.items():
            stated = known[name].bandwidth if name in known else 0
            if stated and is_stitched and "AUDIO" in known[name].attributes:
                stated = max(stated - max(rates, default=0), 1)
            encodings[name] = within(encoding, stated, seconds)
        ladder = Ladder(encodings, seconds)
        check_encodable(ladder)
        if not (self._state.ladder and self._state.ladder.serves_for(ladder)):
            self._state.ladder = ladder
        self.ladder = self._state.ladder

    async def _encoding(self, rendition: tuple[str, MediaPlaylist]) -> Encoding:
        name, playlist = rendition
        if is_encrypted(playlist):
            declared = as_declared(self._stream.roster.known[name].attributes)
            return Encoding(None, declared.audio, 0) if name.startswith("audio") else declared
        segment = playlist.newest
        sample = await self._stream.origin.sample(segment, _SAMPLE_SECONDS)
        is_playable = sample.allows_browsers or self._stream.gateway.passes(segment.uri)
        if self._has_ads and not is_playable:
            self._log.trouble(
                "cors",
                "The origin's segments have no Access-Control-Allow-Origin header, so a web page "
                "on another address cannot play them. Have the origin send it, or use "
                "--pass-through.",
            )
        try:
            return await measure(sample.content, segment.duration)
        except MidrollError as error:
            folder = shown(segment.uri).rpartition("/")[0]
            raise MidrollError(f"a segment in {folder} is unreadable, as {error}") from None
