"""The watched folder of ads, and its packaged copies."""

import asyncio
import shutil
import time
from collections.abc import Collection
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

import msgspec

from midroll.common.errors import MidrollError
from midroll.common.files import write_atomically
from midroll.insert.encodings import Ladder
from midroll.insert.log import ChannelLog
from midroll.insert.packaging import Clip, package
from midroll.insert.sponsors.folders import SETTLED_SECONDS, is_sponsor, is_terms

_RECIPE = 2
"""Raise this when packaging changes, so that older copies are made again."""
_RETRY_SECONDS = 600


class _File(NamedTuple):
    path: Path
    name: str
    size: int
    changed_at: float

    def key(self, ladder: Ladder) -> str:
        facts = ascii((_RECIPE, self.name, self.size, self.changed_at, ladder))
        return blake2b(facts.encode(), digest_size=8).hexdigest()


class Library:
    def __init__(self, folder: Path, cache: Path, log: ChannelLog, turn: asyncio.Lock) -> None:
        """`turn` is shared by all channels, so that one clip is packaged at a time."""
        self.folder, self.cache = folder, cache
        self._log, self._turn = log, turn
        self._ladder: Ladder | None = None
        self._clips: dict[_File, tuple[Clip, Ladder]] = {}
        self._refused: dict[str, float] = {}
        self._unsettled = True

    def clips(self, ladder: Ladder) -> list[Clip]:
        return [clip for clip, made_for in self._clips.values() if made_for.stands_in_for(ladder)]

    def is_preparing(self, ladder: Ladder | None) -> bool:
        return self._unsettled or ladder != self._ladder

    async def refresh(self, ladder: Ladder) -> None:
        """Take in new and changed files, and drop those that are gone."""
        files = {file.key(ladder): file for file in await asyncio.to_thread(self._scan)}
        self._clips = {file: self._clips[file] for file in files.values() if file in self._clips}
        now = time.time()
        self._refused = {
            key: at
            for key, at in self._refused.items()
            if key in files and now < at + _RETRY_SECONDS
        }
        done = {clip.key for clip, _ in self._clips.values()} | self._refused.keys()
        new = {key: file for key, file in files.items() if key not in done}
        self._ladder, self._unsettled = ladder, bool(new)
        for key, file in new.items():
            if 0 <= now - file.changed_at < SETTLED_SECONDS:
                continue
            try:
                clip = await self._prepare(file, key, ladder)
            except (MidrollError, OSError) as error:
                self._refused[key] = now
                self._log.trouble(f"ad {file.name}", f"Skipping the ad {file.name}: {error}.")
            else:
                self._clips[file] = clip, ladder
                self._log.mended(f"ad {file.name}")
                self._log.info(f"The ad {file.name} is ready ({clip.seconds:.1f} s).")
        if self._clips:
            self._log.mended("ads")
        elif not new:
            self._log.trouble("ads", f"{self.folder} has no usable ad, so breaks will fail.")

    async def discard_unused(self, in_use: Collection[str]) -> None:
        def discard(kept: set[str]) -> None:
            for folder in self.cache.glob("*"):
                if folder.name not in kept:
                    shutil.rmtree(folder, ignore_errors=True)

        if not self._unsettled:
            ready = {clip.key for clip, _ in self._clips.values()}
            await asyncio.to_thread(discard, {*in_use, *ready})

    def _scan(self) -> list[_File]:
        """Loose files, and those in each sponsor's folder."""
        files = []
        for path in sorted([*self.folder.glob("[!.]*"), *self.folder.glob("*/[!.]*")]):
            with suppress(OSError):  # removed just now
                is_listed = path.parent == self.folder or is_sponsor(path.parent)
                if is_listed and path.is_file() and not is_terms(path):
                    name = (
                        path.relative_to(self.folder).as_posix().encode(errors="replace").decode()
                    )
                    stat = path.stat()
                    files.append(_File(path, name, stat.st_size, stat.st_mtime))
        return files

    async def _prepare(self, file: _File, key: str, ladder: Ladder) -> Clip:
        folder = self.cache / key
        manifest = folder / "clip.json"  # written last, so it vouches for the rest
        try:
            return msgspec.json.decode(manifest.read_bytes(), type=Clip)
        except (OSError, msgspec.DecodeError):
            shutil.rmtree(folder, ignore_errors=True)
        async with self._turn:
            folder.mkdir(parents=True)
            clip = await package(file.path, ladder, folder, key, file.name)
        await asyncio.to_thread(write_atomically, manifest, msgspec.json.encode(clip))
        return clip
