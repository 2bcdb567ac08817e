"""Freeing the embedded server's old logs at a moment when that does not stall it.

After a rewrite, Valkey deletes its old files and at once syncs its manifest, with every client
waiting. On ext4 that sync waits until the files' space is free, which can take half a second.
A file's space is freed at its last close, so we hold each open until the sync is over.
"""

import os
from contextlib import suppress
from pathlib import Path


class OldLogs:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "appendonlydir"
        self._held: dict[tuple[str, int], int] = {}
        """Descriptors, by name and inode."""
        self._deleted: list[int] = []

    def look(self) -> None:
        """Call this every so often. It frees the files that were gone at the last look."""
        self._free()
        with suppress(OSError), os.scandir(self._folder) as entries:  # at worst, the server stalls
            found = {(e.name, e.inode()) for e in entries if e.name.endswith((".aof", ".rdb"))}
            self._deleted = [self._held.pop(file) for file in self._held.keys() - found]
            for name, inode in found - self._held.keys():
                self._held[name, inode] = os.open(self._folder / name, os.O_RDONLY)

    def close(self) -> None:
        self._deleted += self._held.values()
        self._held.clear()
        self._free()

    def _free(self) -> None:
        while self._deleted:
            with suppress(OSError):
                os.close(self._deleted.pop())
