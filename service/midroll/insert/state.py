"""What a channel keeps on disk, so that a restart changes no playlist and loses no figure."""

import asyncio
import re
import secrets
import time
from collections import Counter
from datetime import UTC, date, tzinfo
from hashlib import blake2b
from itertools import count
from pathlib import Path
from zoneinfo import ZoneInfo

import msgspec
from filelock import FileLock, Timeout
from msgspec import Struct, field

from midroll.common.errors import InvalidError, MidrollError
from midroll.common.files import write_atomically
from midroll.insert.airings import Airing, Deliveries, delivery_csv
from midroll.insert.encodings import Ladder
from midroll.insert.log import ChannelLog
from midroll.insert.migration import from_format_1
from midroll.insert.renditions import Roster
from midroll.insert.sponsors import plays
from midroll.insert.sponsors.folders import Deals
from midroll.insert.timeline import Timeline

FORMAT = 2
FILE_NAME = "state.json"


class State(Struct):
    format: int = FORMAT
    secret: bytes = field(default_factory=lambda: secrets.token_bytes(16))
    origin: str = ""
    roster: Roster = field(default_factory=Roster)
    timeline: Timeline = field(default_factory=Timeline)
    ladder: Ladder | None = None
    airings: dict[str, Airing] = {}
    played: list[str] = []
    deliveries: Deliveries = {}
    unwritten: list[str] = []
    """Lines of plays.csv. They are saved here first, and cleared once that file has them."""
    ads: str = ""
    deals: Deals = {}
    reach: dict[date, int] = {}
    """For each recent day, the audiences of its breaks added up."""
    timezone: str = "UTC"
    currency: str = "USD"
    """These two are the service's, as last heard."""

    @property
    def zone(self) -> tzinfo:
        try:
            return ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            return UTC


class _Versioned(Struct):
    format: int


class StateFolder:
    """One channel's folder, which this process holds until `close`."""

    def __init__(self, root: Path, channel: str, log: ChannelLog) -> None:
        self.channel, self._log = channel, log
        for copy in count(1):
            self.path = root / (_folder_name(channel) + (f".{copy}" if copy > 1 else ""))
            self._lock = FileLock(self.path / "lock", timeout=0, thread_local=False)
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
                break
            except Timeout:
                log.warn("Another process has this channel too. Each break airs in only one.")
            except OSError as error:
                raise InvalidError(
                    f"Cannot write {self.path}: {error.strerror}. Choose another --data-dir."
                ) from None
        self.report = self.path / "delivery.csv"
        self.plays = self.path / plays.FILE_NAME
        self.delivered: dict[str, Counter[date]] = {}
        """Each sponsor's impressions by day, as plays.csv has them."""
        self._days = plays.BreakDays()
        self._file = self.path / FILE_NAME
        self._written: dict[Path, bytes] = {}
        self._turn = asyncio.Lock()
        try:
            self.state = self._load()
            self._read_plays()
        except MidrollError:
            self.close()
            raise

    def close(self) -> None:
        self._lock.release()

    def record(self, row: plays.Row) -> None:
        """It reaches plays.csv with the next `save`."""
        self.state.unwritten.append(row.line())
        self._tally(row)

    async def save(self) -> None:
        """A full disk is logged, and the stream goes on."""
        # A write that is cancelled goes on in its thread, and must not meet the next one.
        await asyncio.shield(self._save())

    async def _save(self) -> None:
        async with self._turn:
            state, lines = self.state, list(self.state.unwritten)
            if await self._write(self._file, msgspec.json.encode(state), 0o600) and lines:
                try:
                    await asyncio.to_thread(plays.append, self.plays, lines)
                except MidrollError as error:
                    self._log.trouble(self.plays.name, f"{error} Its rows wait until it can be.")
                else:
                    self._log.mended(self.plays.name, f"{self.plays} can be written again.")
                    del state.unwritten[: len(lines)]
                    await self._write(self._file, msgspec.json.encode(state), 0o600)
            if state.airings or state.deliveries or state.ladder:
                report = delivery_csv(self.channel, state.deliveries, state.airings.values())
                await self._write(self.report, report.encode(), 0o666)

    async def _write(self, path: Path, content: bytes, mode: int) -> bool:
        if self._written.get(path) != content:
            try:
                await asyncio.to_thread(write_atomically, path, content, mode=mode)
            except MidrollError as error:
                self._log.trouble(path.name, str(error))
                return False
            self._log.mended(path.name, f"{path} can be written again.")
            self._written[path] = content
        return True

    def _tally(self, row: plays.Row) -> None:
        days = self.delivered.setdefault(plays.recorded_name(row.sponsor), Counter())
        days[self._days.of(row)] += row.impressions

    def _read_plays(self) -> None:
        problems = []
        for row in plays.read(self.plays, self.state.unwritten):
            if isinstance(row, plays.Row):
                self._tally(row)
            else:
                problems.append(row)
        if problems:
            self._log.warn(f"{problems[0]} Goals leave out {len(problems):,} such rows.")

    def _load(self) -> State:
        try:
            return read_state(self._file)
        except FileNotFoundError:
            return State()
        except msgspec.DecodeError:
            suffix = f".before-{time.time():.0f}"
            for path in (self._file, self.report):
                if path.exists():
                    path.rename(path.with_stem(path.stem + suffix))
            self._log.warn(
                f"{self._file} is damaged. It and the report are set aside as *{suffix}."
            )
            return State()


def read_state(file: Path) -> State:
    """Raises FileNotFoundError, or msgspec's DecodeError if the file is damaged."""
    try:
        content = file.read_bytes()
    except FileNotFoundError:
        raise
    except OSError as error:
        raise InvalidError(f"Cannot read {file}: {error.strerror}.") from None
    version = msgspec.json.decode(content, type=_Versioned).format
    if version > FORMAT:
        raise InvalidError(f"{file} is from a newer midroll; upgrade this one.")
    if version == 1:
        try:
            content = msgspec.json.encode(from_format_1(msgspec.json.decode(content)))
        except (KeyError, TypeError, AttributeError) as error:
            raise msgspec.DecodeError(str(error)) from None
    return msgspec.json.decode(content, type=State)


def _folder_name(channel: str) -> str:
    """The name itself where every file system would keep it apart from all others."""
    if re.fullmatch(r"[a-z0-9_-]{1,60}", channel):
        return channel
    readable = re.sub(r"[^A-Za-z0-9_-]+", "_", channel)[:40]
    return f"{readable}+{blake2b(channel.encode(), digest_size=6).hexdigest()}"
