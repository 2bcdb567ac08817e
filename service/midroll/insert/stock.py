"""Keeping a channel's ads packaged to match its stream, and their sponsors' terms read."""

import asyncio
import time
from datetime import datetime

from midroll.insert.library import Library
from midroll.insert.packaging import Clip
from midroll.insert.sponsors.folders import SponsorFolders, read_folders
from midroll.insert.state import State
from midroll.insert.stream import Stream
from midroll.insert.survey import Survey


class Stock:
    def __init__(
        self,
        library: Library,
        sponsors: SponsorFolders,
        survey: Survey,
        stream: Stream,
        state: State,
    ) -> None:
        self._library, self._sponsors, self._survey = library, sponsors, survey
        self._stream, self._state = stream, state
        self._has_terms = False

    def clips(self) -> list[Clip]:
        return self._library.clips(self._survey.ladder) if self._survey.ladder else []

    def is_preparing(self) -> bool:
        ladder = self._survey.ladder
        return not (self._has_terms and ladder) or self._library.is_preparing(ladder)

    def why_empty(self) -> str:
        if self.is_preparing():
            return self._survey.problem or "The ads are still being packaged."
        return f"{self._library.folder} has no usable ad."

    async def watch_clips(self) -> None:
        while True:
            if ladder := self._survey.ladder:
                await self._library.refresh(ladder)
                await self._library.discard_unused(self._in_use())
            await asyncio.sleep(1 if ladder else 0.1)

    async def watch_terms(self) -> None:
        while True:
            found = await asyncio.to_thread(read_folders, self._library.folder, time.time())
            self._sponsors.take(found, datetime.now(self._state.zone).date())
            self._has_terms = None not in found.values()
            await asyncio.sleep(1)

    def _in_use(self) -> set[str]:
        """The keys of the packaged clips that some playlist still lists."""
        playing = {play.clip.key for each in self._state.airings.values() for play in each.plays}
        past = (folder for each in self._stream.pasts.values() for folder in each.ad_folders)
        return playing | {folder.rpartition("-")[2] for folder in past}
