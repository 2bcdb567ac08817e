"""One channel's parts, wired together."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from midroll.insert.config import ChannelConfig
from midroll.insert.library import Library
from midroll.insert.log import ChannelLog
from midroll.insert.multivariant import VIEWER, Measured
from midroll.insert.playout import Playout
from midroll.insert.seller import Seller
from midroll.insert.sponsors.folders import SponsorFolders
from midroll.insert.state import StateFolder
from midroll.insert.stock import Stock
from midroll.insert.stream import Stream
from midroll.insert.survey import Survey
from midroll.insert.viewers import MAX_VIEWERS, Viewers

_SURVEY_SECONDS = 5
_IDLE_SAVE_SECONDS = 15


class Channel:
    def __init__(
        self,
        config: ChannelConfig,
        data_dir: Path,
        packaging: asyncio.Lock,
        partners: list[StateFolder],
    ) -> None:
        """It joins `partners`, the channels that have the same folder of ads."""
        self.config, self.name = config, config.name
        self.log = log = ChannelLog(config.name)
        self.folder = StateFolder(data_dir, config.name, log)
        self.state = state = self.folder.state
        self.is_resumed = bool(state.timeline.tracks)
        self.viewers = Viewers(state.secret)
        self.playout = Playout(self.folder, self.viewers, log)
        self.stream = Stream(config, self.folder, log, lambda: self.playout.settle(time.time()))
        self.playout.settle(time.time())
        self.survey = Survey(self.stream, state, log, has_ads=config.ads is not None)
        self.packages = self.folder.path / "ads"
        sponsors = SponsorFolders(state.deals, log)
        partners.append(self.folder)
        self.seller = Seller(self.folder, sponsors, partners)
        self.stock = None
        if config.ads:
            state.ads = str(config.ads.absolute()).encode(errors="replace").decode()
            library = Library(config.ads, self.packages, log, packaging)
            self.stock = Stock(library, sponsors, self.survey, self.stream, state)
        self._index: tuple[tuple[object, ...], str] = (), ""

    def jobs(self) -> list[Callable[[], Awaitable[None]]]:
        """Each runs for ever, and none waits for another."""
        ads = [self.stock.watch_clips, self.stock.watch_terms] if self.stock else []
        return [self.stream.run, self.stream.watch_access, self.survey.run, self._keep_books, *ads]

    async def close(self) -> None:
        await self.folder.save()
        await self.stream.origin.close()
        self.folder.close()

    def audience(self) -> int:
        """Players reload a playlist about once in each target duration."""
        count = self.viewers.count(since=time.monotonic() - max(3 * self.stream.target, 10))
        if len(self.viewers) >= MAX_VIEWERS:
            self.log.trouble(
                "viewers", f"Viewers past {MAX_VIEWERS:,} are served, but not counted."
            )
        return count

    def condition(self, now: float) -> Literal["live", "ended", "stalled", "unreachable"]:
        """For the player page, which must hear of an outage before its picture runs out."""
        tracks = [self.state.timeline.tracks[name] for name in self.stream.published]
        running = [track for track in tracks if track.feed.ended_at is None]
        if any(now - track.advanced_at < 2 * track.target + 1 for track in running):
            return "live"
        return "stalled" if running else "ended" if tracks else "unreachable"

    async def index(self, viewer: str) -> str:
        """The multivariant playlist, for one viewer."""
        stream, survey = self.stream, self.survey
        if not (survey.tried.is_set() or stream.multivariant.states_codecs):
            with suppress(TimeoutError):
                await asyncio.wait_for(survey.tried.wait(), _SURVEY_SECONDS)
        working = stream.working(time.time())
        basis = stream.multivariant, working, survey.encodings, survey.ladder
        if basis != self._index[0]:
            self._index = basis, stream.multivariant.text(stream.names, working, self._measured())
        return self._index[1].replace(f"{VIEWER}/", f"{viewer}/")

    def _measured(self) -> dict[str, Measured]:
        ladder, is_stitched = self.survey.ladder, self.state.timeline.mode == "stitch"
        with_ads = ladder.encodings if ladder and is_stitched else {}
        is_described = self.stream.multivariant.is_the_origins
        measured = {}
        for name, encoding in self.survey.encodings.items():
            ads = with_ads[name].bits_per_second if name in with_ads else 0
            bandwidth = ads if is_described else max(ads, encoding.likely_peak)
            measured[name] = Measured(bandwidth, encoding.codecs, encoding.resolution)
        return measured

    async def _keep_books(self) -> None:
        saved_at = 0.0
        while True:
            await asyncio.sleep(1)
            now = time.time()
            is_busy = any(
                each.told != each.report or not each.closed for each in self.state.airings.values()
            )
            self.playout.settle(now)
            if (
                is_busy
                or self.state.timeline.advanced_at > saved_at
                or now > saved_at + _IDLE_SAVE_SECONDS
            ):
                saved_at = now
                await self.folder.save()
