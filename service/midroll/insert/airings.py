"""Filling a break with ads, and counting who got them."""

import csv
import io
from collections.abc import Iterable
from copy import copy
from datetime import UTC, datetime
from itertools import accumulate

from msgspec import Struct

from midroll.common.names import spreadsheet_text
from midroll.insert.packaging import Clip
from midroll.insert.splices import AdSegment, Mode, Splice
from midroll.insert.viewers import MAX_VIEWERS

# A "30-second" ad is often a few frames longer.
_OVERRUN_SECONDS = 0.5
MAX_PLAYS = 120


class Play(Struct):
    clip: Clip
    segments: int
    impressions: int = 0

    @property
    def durations(self) -> list[float]:
        return self.clip.durations[: self.segments]

    @property
    def seconds(self) -> float:
        return sum(self.durations)

    @property
    def is_cut(self) -> bool:
        return self.segments < len(self.clip.durations)


class Airing(Struct):
    """A break that this process has claimed."""

    id: str
    deadline: float
    """It fails if it has not started by then."""
    plays: list[Play] = []
    failure: str | None = None
    started_at: float | None = None
    report_at: float = 0
    close_at: float = 0
    closed: bool = False
    """Its figures are final, and in the delivery totals."""
    reported: bool = False
    reported_impressions: int | None = None
    fetched: dict[str, int] = {}
    """For each viewer, a bit for each play of which they have fetched a segment."""

    @property
    def impressions(self) -> int | None:
        return self.plays[0].impressions if self.plays else None

    @property
    def is_reported(self) -> bool:
        return self.reported and self.reported_impressions == self.impressions

    def count(self, viewer: str, slot: int) -> None:
        had = self.fetched.get(viewer, 0)
        if not (self.closed or had >> slot & 1) and (had or len(self.fetched) < MAX_VIEWERS):
            self.fetched[viewer] = had | 1 << slot
            self.plays[slot].impressions += 1

    def splice(self, mode: Mode, break_seconds: float) -> Splice:
        ads = [
            AdSegment(f"ads/{self.id}/{slot}", index, duration)
            for slot, play in enumerate(self.plays)
            for index, duration in enumerate(play.durations)
        ]
        seconds = sum(ad.duration for ad in ads) or break_seconds
        return Splice(self.id, mode, seconds, ads if mode == "stitch" else [])


class Delivered(Struct):
    plays: int = 0
    cut_short: int = 0
    impressions: int = 0


Deliveries = dict[str, dict[str, Delivered]]
"""By month, then by clip."""


def fill(seconds: float, clips: list[Clip], played: list[str]) -> list[Play]:
    """Whole clips, the longest unplayed first, while any fits. `played` has the latest last.

    A clip that is longer than the whole break has it alone when its turn comes, and is cut.
    """
    order = {name: index for index, name in enumerate(played)}
    queue = sorted(clips, key=lambda clip: (order.get(clip.name, -1), clip.name))
    left = seconds + _OVERRUN_SECONDS
    if queue and queue[0].seconds > left:
        fitting = sum(end <= left for end in accumulate(queue[0].durations))
        return [Play(queue[0], max(fitting, 1))]
    plays: list[Play] = []
    while len(plays) < MAX_PLAYS and (clip := next((c for c in queue if c.seconds <= left), None)):
        plays.append(Play(clip, len(clip.durations)))
        queue.remove(clip)
        queue.append(clip)
        left -= clip.seconds
    return plays


def add_delivery(totals: Deliveries, airing: Airing) -> None:
    if airing.started_at is None:
        return
    month = f"{datetime.fromtimestamp(airing.started_at, UTC):%Y-%m}"
    for play in airing.plays:
        row = totals.setdefault(month, {}).setdefault(play.clip.name, Delivered())
        row.plays += 1
        row.cut_short += play.is_cut
        row.impressions += play.impressions


def delivery_csv(channel: str, closed: Deliveries, airings: Iterable[Airing]) -> str:
    totals = {month: {n: copy(row) for n, row in rows.items()} for month, rows in closed.items()}
    for airing in airings:
        if not airing.closed:
            add_delivery(totals, airing)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["channel", "month", "clip", "plays", "cut_short", "impressions"])
    for month, rows in sorted(totals.items()):
        for clip, row in sorted(rows.items()):
            names = spreadsheet_text(channel), month, spreadsheet_text(clip)
            writer.writerow([*names, row.plays, row.cut_short, row.impressions])
    return text.getvalue()
