"""The watched folder of ads, and its packaged copies."""

import asyncio
import shutil
import time
from collections.abc import Collection
from hashlib import blake2b
from pathlib import Path

import msgspec

from midroll.common.errors import MidrollError
from midroll.common.files import write_atomically
from midroll.insert.encodings import Ladder
from midroll.insert.log import ChannelLog
from midroll.insert.packaging import Clip, package

_RECIPE = 1
"""Raise this when packaging changes, so that older copies are made again."""
_SETTLED_SECONDS = 1.5
_RETRY_SECONDS = 600


class Library:
    def __init__(self, folder: Path, cache: Path, log: ChannelLog, turn: asyncio.Lock) -> None:
        """`turn` is shared by all channels, so that one clip is packaged at a time."""
        self.folder, self.cache = folder, cache
        self._log, self._turn = log, turn
        self._ladder: Ladder | None = None
        self._clips: dict[str, Clip] = {}
        self._refused: dict[str, float] = {}
        self._unsettled = True

    def clips(self, ladder: Ladder | None) -> list[Clip]:
        return list(self._clips.values()) if ladder == self._ladder else []

    def is_preparing(self, ladder: Ladder | None) -> bool:
        return self._unsettled or ladder != self._ladder

    async def refresh(self, ladder: Ladder) -> None:
        """Take in new and changed files, and drop those that are gone."""
        files = await asyncio.to_thread(self._scan, ladder)
        self._clips = {key: clip for key, clip in self._clips.items() if key in files}
        now = time.time()
        self._refused = {
            key: at
            for key, at in self._refused.items()
            if key in files and now < at + _RETRY_SECONDS
        }
        new = [key for key in files if key not in self._clips and key not in self._refused]
        self._ladder, self._unsettled = ladder, bool(new)
        for key in new:
            path, changed_at = files[key]
            if 0 <= now - changed_at < _SETTLED_SECONDS:
                continue
            try:
                self._clips[key] = clip = await self._prepare(path, key, ladder)
            except (MidrollError, OSError) as error:
                self._refused[key] = now
                self._log.trouble(f"ad {path.name}", f"Skipping the ad {path.name}: {error}.")
            else:
                self._log.mended(f"ad {path.name}")
                self._log.info(f"The ad {path.name} is ready ({clip.seconds:.1f} s).")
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
            await asyncio.to_thread(discard, {*in_use, *self._clips})

    def _scan(self, ladder: Ladder) -> dict[str, tuple[Path, float]]:
        files = {}
        for path in sorted(self.folder.glob("[!.]*")):
            try:
                if not path.is_file():
                    continue
                stat = path.stat()
            except OSError:
                continue  # removed just now
            facts = ascii((_RECIPE, path.name, stat.st_size, stat.st_mtime_ns, ladder))
            files[blake2b(facts.encode(), digest_size=8).hexdigest()] = path, stat.st_mtime
        return files

    async def _prepare(self, path: Path, key: str, ladder: Ladder) -> Clip:
        folder = self.cache / key
        manifest = folder / "clip.json"  # written last, so it vouches for the rest
        try:
            return msgspec.json.decode(manifest.read_bytes(), type=Clip)
        except (OSError, msgspec.DecodeError):
            shutil.rmtree(folder, ignore_errors=True)
        async with self._turn:
            folder.mkdir(parents=True)
            clip = await package(path, ladder, folder, key)
        clip.name = clip.name.encode(errors="replace").decode()
        await asyncio.to_thread(write_atomically, manifest, msgspec.json.encode(clip))
        return clip
