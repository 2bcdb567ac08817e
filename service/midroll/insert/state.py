"""What a channel keeps on disk, so that a restart changes no playlist and loses no figure."""

import asyncio
import re
import secrets
import time
from hashlib import blake2b
from itertools import count
from pathlib import Path

import msgspec
from filelock import FileLock, Timeout
from msgspec import Struct, field

from midroll.common.errors import InvalidError, MidrollError
from midroll.common.files import write_atomically
from midroll.insert.airings import Airing, Deliveries, delivery_csv
from midroll.insert.encodings import Ladder
from midroll.insert.log import ChannelLog
from midroll.insert.timeline import Timeline

_FORMAT = 1


class State(Struct):
    format: int = _FORMAT
    secret: bytes = field(default_factory=lambda: secrets.token_bytes(16))
    origin: str = ""
    timeline: Timeline = field(default_factory=Timeline)
    ladder: Ladder | None = None
    airings: dict[str, Airing] = {}
    played: list[str] = []
    deliveries: Deliveries = {}


class _Versioned(Struct):
    format: int


class StateFolder:
    """One channel's folder, which this process holds until `close`."""

    def __init__(self, root: Path, channel: str, log: ChannelLog) -> None:
        self._channel, self._log = channel, log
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
        self._file = self.path / "state.json"
        self._written: dict[Path, bytes] = {}
        self._turn = asyncio.Lock()
        try:
            self.state = self._load()
        except MidrollError:
            self.close()
            raise

    def close(self) -> None:
        self._lock.release()

    async def save(self) -> None:
        """A full disk is logged, and the stream goes on."""
        async with self._turn:
            state = self.state
            files = {self._file: msgspec.json.encode(state)}
            if state.airings or state.deliveries or state.ladder:
                report = delivery_csv(self._channel, state.deliveries, state.airings.values())
                files[self.report] = report.encode()
            for path, content in files.items():
                if self._written.get(path) == content:
                    continue
                mode = 0o666 if path == self.report else 0o600
                try:
                    await asyncio.to_thread(write_atomically, path, content, mode=mode)
                except MidrollError as error:
                    self._log.trouble(path.name, str(error))
                    continue
                self._log.mended(path.name, f"{path} can be written again.")
                self._written[path] = content

    def _load(self) -> State:
        try:
            content = self._file.read_bytes()
            if msgspec.json.decode(content, type=_Versioned).format > _FORMAT:
                raise InvalidError(f"{self._file} is from a newer midroll; upgrade this one.")
            return msgspec.json.decode(content, type=State)
        except FileNotFoundError:
            return State()
        except OSError as error:
            raise InvalidError(f"Cannot read {self._file}: {error.strerror}.") from None
        except msgspec.DecodeError:
            suffix = f".before-{time.time():.0f}"
            for path in (self._file, self.report):
                if path.exists():
                    path.rename(path.with_stem(path.stem + suffix))
            self._log.warn(
                f"{self._file} is damaged. It and the report are set aside as *{suffix}."
            )
            return State()


def _folder_name(channel: str) -> str:
    """The name itself where every file system would keep it apart from all others."""
    if re.fullmatch(r"[a-z0-9_-]{1,60}", channel):
        return channel
    readable = re.sub(r"[^A-Za-z0-9_-]+", "_", channel)[:40]
    return f"{readable}+{blake2b(channel.encode(), digest_size=6).hexdigest()}"
