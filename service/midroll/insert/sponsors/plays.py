"""plays.csv: a row for each clip that went out."""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import NamedTuple

from midroll.common.errors import InvalidError, MidrollError
from midroll.common.names import printable, spreadsheet_text

FILE_NAME = "plays.csv"
HEADER = "time,channel,break,sponsor,clip,seconds,cut_short,impressions,revenue"


class Row(NamedTuple):
    time: datetime
    """In the zone that the service had then."""
    channel: str
    break_id: str
    sponsor: str
    clip: str
    seconds: float
    cut_short: bool
    impressions: int
    revenue: Decimal | None
    """None for a clip with no price."""

    def line(self) -> str:
        names = [_as_text(name) for name in (self.channel, self.break_id, self.sponsor, self.clip)]
        revenue = "" if self.revenue is None else plain(self.revenue)
        figures = f"{self.seconds:g}", int(self.cut_short), self.impressions, revenue
        text = io.StringIO()
        csv.writer(text).writerow([self.time.isoformat(timespec="milliseconds"), *names, *figures])
        return text.getvalue()


class BreakDays:
    """A play belongs to the day on which its break began, as in the service's books."""

    def __init__(self) -> None:
        self._latest: dict[str, date] = {}

    def of(self, row: Row) -> date:
        day = self._latest.setdefault(row.break_id, row.time.date())
        if len(self._latest) > 100:
            del self._latest[next(iter(self._latest))]
        return day


def plain(amount: Decimal) -> str:
    return f"{amount.normalize():f}"


def append(path: Path, lines: list[str]) -> None:
    """Add the lines, or whatever an earlier call that was cut off left out of them."""
    wanted = "".join(lines).encode()
    try:
        with path.open("a+b") as file:
            size = file.seek(0, os.SEEK_END)
            header = f"{HEADER}\r\n".encode()
            file.seek(max(size - len(wanted) - len(header), 0))
            tail = file.read()
            if len(tail) == size and (header + wanted).startswith(tail):
                file.write((header + wanted)[size:])
            else:
                starts = (match.end() for match in re.finditer(b"\n", tail))
                start = next((at for at in starts if wanted.startswith(tail[at:])), None)
                file.write(b"\r\n" + wanted if start is None else wanted[len(tail) - start :])
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise MidrollError(f"Cannot write {path}: {error.strerror}.") from None


def read(path: Path, unwritten: Sequence[str] = ()) -> Iterator[Row | InvalidError]:
    """Each row, or what is wrong with it. Then those of `unwritten` that the file lacks."""
    missing = dict.fromkeys(unwritten)
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            for number, line in enumerate(file, 1):
                is_half_written = line not in missing and any(it.startswith(line) for it in missing)
                if HEADER.startswith(line.strip()) or is_half_written:
                    continue
                missing.pop(line, None)
                try:
                    yield parse(line)
                except (ValueError, InvalidOperation, csv.Error):
                    yield InvalidError(
                        f"{path}, line {number}, is not as midroll wrote it. Put the file back as "
                        "it was, and open only copies in a spreadsheet."
                    )
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InvalidError(f"Cannot read {path}: {error.strerror}.") from None
    yield from map(parse, missing)


def parse(line: str) -> Row:
    time, channel, break_id, sponsor, clip, seconds, cut, impressions, paid = next(
        csv.reader([line])
    )
    began, revenue = datetime.fromisoformat(time), Decimal(paid) if paid else None
    if (
        cut not in ("0", "1")
        or not impressions.isdecimal()
        or not (revenue or Decimal()).is_finite()
    ):
        raise ValueError(line)
    channel, sponsor, clip = map(_as_name, (channel, sponsor, clip))
    facts = float(seconds), cut == "1", int(impressions), revenue
    return Row(began, channel, break_id, sponsor, clip, *facts)


def recorded_name(name: str) -> str:
    """A row is one line, whatever a file is called."""
    return re.sub(r"[\x00-\x1f]", lambda match: printable(match[0]), name)


def _as_text(name: str) -> str:
    return spreadsheet_text(recorded_name(name))


def _as_name(text: str) -> str:
    return re.sub(r"(?<=\s)'(?='*$)", "", text.removeprefix("'"))
