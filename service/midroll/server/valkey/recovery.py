"""Mends what a power cut can leave of the embedded server's files.

Valkey keeps a snapshot (the base), logs of the writes since, and a manifest that lists them. Its
own repair tool asks questions, and gives up on a bad manifest or on damage before the last log.
Whatever is changed here is first kept in a folder `damaged-TIME`.
"""

import logging
import mmap
import os
import re
import shutil
import signal
import subprocess
import tempfile
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from midroll.common.errors import MidrollError
from midroll.common.files import write_atomically

_STEM = "appendonly.aof"
_ENTRY = re.compile(rb"file (appendonly\.aof[.\w]*) seq \d+ type ([bhi])( [ -~]*)?\n")
_COMMAND = re.compile(rb"\*([1-9]\d{0,9})\r\n")
_ARGUMENT = re.compile(rb"\$(\d{1,12})\r\n")
_ANNOTATION = re.compile(rb"#[^\n]*\r\n")
_WHOLE_SNAPSHOT = re.compile(rb"\[offset (\d+)\] (?:Checksum OK|.* with checksum disabled)")
_ROLLED_BACK = (
    "Channels are back at the last whole commit before it, so later ticks, plans and breaks are "
    "forgotten, and an ad that ran then may run again."
)
logger = logging.getLogger("midroll")


def recover(data_dir: Path, server: Path, *, thorough: bool) -> bool:
    """Mend the folder of a server that is not running, and return whether it needed that.

    The quick look finds the damage that Valkey would overlook, or overwrite data because of.
    The thorough one reads every byte, so it is for when Valkey has refused to start.
    """
    try:
        return _Recovery(data_dir, server).run(thorough)
    except OSError as error:
        raise MidrollError(
            f"Cannot check and mend the data in {data_dir}: {error.strerror}."
        ) from error


class _Recovery:
    def __init__(self, data_dir: Path, server: Path) -> None:
        self._data_dir, self._server = data_dir, server
        self._folder = data_dir / "appendonlydir"
        self._manifest = self._folder / f"{_STEM}.manifest"
        self._findings: list[str] = []

    def run(self, thorough: bool) -> bool:
        for partial in [*self._data_dir.glob("temp-rewriteaof-*"), *self._folder.glob("temp-*")]:
            partial.unlink()  # of a rewrite that never took effect
        if (self._data_dir / _STEM).exists() and not self._logs():
            return False  # a backup that the server has yet to move in
        listed = self._listed()
        if listed is not None and not thorough and self._looks_whole(listed):
            return False
        files = self._choose(listed)
        if files != listed:
            self._write_manifest(files)
        for place, path in enumerate(files):
            if self._cut_damage(path, files[:place], files[place + 1 :]) and _is_log(path):
                break
        if self._findings:
            logger.warning(
                "The embedded Redis's files were damaged, as after a power cut, and have been "
                "repaired. %s A copy of each file that was changed is in %s.",
                " ".join(self._findings),
                self._copies,
            )
        return bool(self._findings)

    def _logs(self) -> list[Path]:
        return sorted(self._folder.glob(f"{_STEM}.[0-9]*.incr.aof"), key=_number)

    def _bases(self) -> list[Path]:
        bases = [*self._folder.glob(_STEM), *self._folder.glob(f"{_STEM}.[0-9]*.base.rdb")]
        return sorted(bases, key=_number)

    def _listed(self) -> list[Path] | None:
        """The files in the order of loading, or None if the manifest is missing or torn."""
        if not self._manifest.exists():
            return None if self._logs() or self._bases() else []
        entries = list(map(_ENTRY.fullmatch, self._manifest.read_bytes().splitlines(keepends=True)))
        if not entries or not all(entries):
            return None
        files = [self._folder / each[1].decode() for each in entries if each and each[2] != b"h"]
        last = max(map(_number, filter(_is_log, files)), default=0)
        left_out = any(_number(log) > last and log.stat().st_size for log in self._logs())
        return None if left_out else files

    @staticmethod
    def _looks_whole(files: list[Path]) -> bool:
        def whole(path: Path) -> bool:
            size = path.stat().st_size
            if not _is_log(path):
                return size > 0
            with path.open("rb") as file:
                file.seek(max(size - 2, 0))
                return file.read() in (b"", b"\r\n")

        return all(path.exists() and whole(path) for path in files)

    def _choose(self, listed: list[Path] | None) -> list[Path]:
        """The files to load: those listed if they are sound, or else the best of what is there."""
        if listed is not None and all(
            path.exists() and (_is_log(path) or self._snapshot_end(path)) for path in listed
        ):
            return listed
        if listed is None:
            self._findings.append(
                "The list of data files was missing or torn, and was made again from the files."
            )
        self._findings += [
            f"{path.name} is missing, so what it held is lost."
            for path in listed or []
            if not path.exists()
        ]
        bases, logs = [], self._logs()
        for base in self._bases():
            if self._snapshot_end(base):
                bases.append(base)
            else:
                self._findings.append(
                    f"The snapshot {base.name} is unreadable, so whatever only it held is lost: "
                    "check each channel's settings and plan, or restore a backup."
                )
                self._set_aside(base)
        # A log that a snapshot already includes would add to the totals a second time. Two
        # snapshots mean that a rewrite had just ended, and only the last log came after it.
        newer = [log for log in logs if not bases or _number(log) >= _number(bases[-1])]
        files = bases[-1:] + (newer[-1:] if len(bases) > 1 else newer)
        for unused in {*bases, *logs} - set(files):
            self._set_aside(unused)
        return files

    def _snapshot_end(self, path: Path) -> int:
        """Where a whole snapshot ends, or 0. Under this name, the server's binary is a checker."""
        check = subprocess.run(
            ["valkey-check-rdb", path],
            executable=self._server,
            capture_output=True,
            env={"LC_ALL": "C"},
        )
        if whole := _WHOLE_SNAPSHOT.search(check.stdout):
            return int(whole[1])
        # Neither of these shows that the file is damaged.
        if re.search(rb"(Future|Foreign) RDB version", check.stdout):
            raise MidrollError(f"{path} is from another kind or a later version of Redis.")
        if check.returncode == -signal.SIGKILL:
            raise MidrollError(f"The check of {path} was killed, perhaps for lack of memory.")
        return 0

    def _cut_damage(self, path: Path, before: list[Path], later: list[Path]) -> bool:
        size = path.stat().st_size
        if not size:
            return False
        start = 0 if _is_log(path) else self._snapshot_end(path)
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            end = _last_commit_end(data, start)
            if end == size:
                return False
            commits = sum(1 for _ in re.compile(rb"\$5\r\nMULTI\r\n", re.I).finditer(data, end))
        self._findings.append(
            f"The last {size - end:,} bytes of {path.name} were cut off, and what they held is "
            f"lost ({commits:,} readable {'commit' if commits == 1 else 'commits'}, whole or in "
            f"part). {_ROLLED_BACK}"
        )
        if later and _is_log(path):  # they build on the writes that are lost
            self._write_manifest([*before, path])
            for log in later:
                self._findings.append(f"So is all of the later {log.name}.")
                self._set_aside(log)
        self._copy(path)
        with path.open("r+b") as log_file:
            log_file.truncate(end)
            os.fsync(log_file.fileno())
        return True

    def _write_manifest(self, files: list[Path]) -> None:
        if self._manifest.exists():
            self._copy(self._manifest)
        lines = [
            f"file {path.name} seq {_number(path)} type {'i' if _is_log(path) else 'b'}\n"
            for path in files
        ]
        if lines:
            write_atomically(self._manifest, "".join(lines))
        else:
            self._manifest.unlink(missing_ok=True)

    @cached_property
    def _copies(self) -> Path:
        prefix = f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-"
        return Path(tempfile.mkdtemp(prefix=prefix, dir=self._data_dir))

    def _set_aside(self, path: Path) -> None:
        shutil.move(path, self._copies / path.name)

    def _copy(self, path: Path) -> None:
        copy = self._copies / path.name
        if copy.exists():
            return
        try:
            shutil.copyfile(path, copy)
            with copy.open("rb") as file:
                os.fsync(file.fileno())
        except OSError:
            copy.unlink(missing_ok=True)  # or each try would fill the disk further
            raise


def _is_log(path: Path) -> bool:
    return path.name.endswith(".incr.aof")


def _number(path: Path) -> int:
    """A file's place in its sequence. A restored backup has none, and is the first."""
    found = re.search(r"\d+", path.name)
    return int(found[0]) if found else 1


def _last_commit_end(data: mmap.mmap, start: int) -> int:
    """The end of the last whole command that is not inside an unfinished MULTI."""
    end = at = start
    in_multi = False
    while True:
        if annotation := _ANNOTATION.match(data, at):
            at = annotation.end()
            continue
        if not (command := _COMMAND.match(data, at)):
            return end
        at = command.end()
        for _ in range(int(command[1])):
            if not (argument := _ARGUMENT.match(data, at)):
                return end
            at = argument.end() + int(argument[1]) + 2
            if data[at - 2 : at] != b"\r\n":
                return end
        if command[1] == b"1":
            name = data[command.end() : at].upper()
            in_multi = name == b"$5\r\nMULTI\r\n" or (in_multi and name != b"$4\r\nEXEC\r\n")
        if not in_multi:
            end = at
