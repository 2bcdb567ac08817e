"""One channel's parts, wired together."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

from midroll.insert.config import ChannelConfig
from midroll.insert.library import Library
from midroll.insert.log import ChannelLog
from midroll.insert.playout import Playout
from midroll.insert.state import StateFolder
from midroll.insert.stock import Stock
from midroll.insert.stream import Stream
from midroll.insert.viewers import MAX_VIEWERS, Viewers


class Channel:
    def __init__(self, config: ChannelConfig, data_dir: Path, packaging: asyncio.Lock) -> None:
        self.config, self.name = config, config.name
        self.log = log = ChannelLog(config.name)
        self.folder = StateFolder(data_dir, config.name, log)
        self.state = state = self.folder.state
        self.is_resumed = bool(state.timeline.tracks)
        self.viewers = Viewers(state.secret)
        self.playout = Playout(state, log)
        self.stream = Stream(config, self.folder, log, lambda: self.playout.settle(time.time()))
        self.playout.settle(time.time())
        self.packages = self.folder.path / "ads"
        self.stock = None
        if config.ads:
            library = Library(config.ads, self.packages, log, packaging)
            self.stock = Stock(library, self.stream, state, log)

    def jobs(self) -> list[Callable[[], Awaitable[None]]]:
        """Each runs for ever, and none waits for another."""
        ads = [self.stock.follow_encoding, self.stock.watch_folder] if self.stock else []
        return [self.stream.run, self._keep_books, *ads]

    async def close(self) -> None:
        await self.folder.save()
        await self.stream.origin.close()
        self.folder.close()

    def audience(self) -> int:
        """Players reload a playlist about once in each target duration."""
        count = self.viewers.count(since=time.monotonic() - max(3 * self.stream.target, 10))
        if count >= MAX_VIEWERS:
            self.log.trouble(
                "viewers", f"Viewers past {MAX_VIEWERS:,} are served, but not counted."
            )
        return count

    async def _keep_books(self) -> None:
        while True:
            await asyncio.sleep(1)
            self.playout.settle(time.time())
            await self.folder.save()
