"""The older entries of a long playlist, which let viewers rewind.

They change seldom, so each is written to disk once and made into text once. The work for a new
segment is then the same however long the playlist is.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from midroll.common.files import write_atomically
from midroll.insert.playlists import MediaPlaylist
from midroll.insert.tracks import Entry, Track


class Past:
    def __init__(self, file: Path | None = None) -> None:
        self.entries: list[Entry] = []
        self.is_outdated = False
        """The origin has new addresses, which only a whole copy of its playlist can give."""
        self.ad_folders: Counter[str] = Counter()
        self._file = file
        self._texts: list[bytes] = []
        self._unsaved: list[Entry] = []
        self._lines_saved = 0

    def load(self, track: Track) -> None:
        """What the file has that leads up to the track's window."""
        saved: dict[int, Entry] = {}
        with suppress(OSError):
            for line in self._file.read_bytes().splitlines() if self._file else ():
                self._lines_saved += 1
                with suppress(msgspec.DecodeError):  # cut off by a crash
                    entry = msgspec.json.decode(line, type=Entry)
                    saved[entry.sequence] = entry
        end = start = track.window[0].sequence if track.window else 0
        while start - 1 in saved:
            start -= 1
        self._extend([saved[sequence] for sequence in range(start, end)])
        self.is_outdated = bool(self.entries)

    def follow(self, track: Track, playlist: MediaPlaylist) -> None:
        """Take over what the track sheds, and let go of what the origin has let go of."""
        shed = track.shed()
        following = next(iter(shed or track.window), None)
        if self.entries and not (following and following.sequence == self.entries[-1].sequence + 1):
            self._drop(len(self.entries))
        self._extend(shed)
        self._unsaved += shed
        kept = (
            index
            for index, entry in enumerate(self.entries)
            if entry.sequence >= track.run_start and entry.segment.number >= track.feed.first_number
        )
        self._drop(next(kept, len(self.entries)))
        self.is_outdated = bool(self.entries) and (self.is_outdated or track.is_readdressed)
        if self.is_outdated and playlist.is_whole:
            if track.readdress(self.entries, playlist):
                self.forget_texts()
            self.is_outdated = False

    def text(self, write: Callable[[Entry, Entry | None], bytes]) -> list[bytes]:
        """`write` makes an entry into text, given the one before it."""
        for index in range(len(self._texts), len(self.entries)):
            self._texts.append(
                write(self.entries[index], self.entries[index - 1] if index else None)
            )
        if self._texts:
            self._texts[0] = write(self.entries[0], None)
        return self._texts

    def forget_texts(self) -> None:
        self._texts = []

    def find(self, sequence: int) -> Entry | None:
        index = sequence - self.entries[0].sequence if self.entries else -1
        return self.entries[index] if 0 <= index < len(self.entries) else None

    @property
    def needs_saving(self) -> bool:
        return bool(self._unsaved) or (not self.entries and self._lines_saved > 0)

    def save(self) -> None:
        """Blocks. The file is written afresh once most of it is of no more use."""
        new, self._unsaved = self._unsaved, []
        if self._file is None:
            return
        encode = msgspec.json.Encoder().encode_lines
        self._lines_saved += len(new)
        if not self.entries:
            self._lines_saved = 0
            self._file.unlink(missing_ok=True)
        elif self._lines_saved > 2 * len(self.entries) + 100 or not self._file.exists():
            self._lines_saved = len(self.entries)
            write_atomically(self._file, encode(self.entries), mode=0o600)
        else:
            with self._file.open("ab") as file:
                file.write(encode(new))

    def _extend(self, entries: list[Entry]) -> None:
        self.entries += entries
        self.ad_folders += _ad_folders(entries)

    def _drop(self, count: int) -> None:
        if count:
            self.ad_folders -= _ad_folders(self.entries[:count])
            del self.entries[:count], self._texts[:count]


def _ad_folders(entries: list[Entry]) -> Counter[str]:
    uris = (entry.segment.uri for entry in entries if entry.segment.uri.startswith("ads/"))
    return Counter(uri.rpartition("/")[0] for uri in uris)
