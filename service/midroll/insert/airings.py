"""A break's clips, how much of each went out, and who got them."""

import csv
import io
from collections.abc import Iterable
from copy import copy
from datetime import UTC, datetime
from decimal import Decimal

from msgspec import Struct

from midroll.common.names import spreadsheet_text
from midroll.insert.packaging import Clip
from midroll.insert.splices import AdSegment, Mode, Splice
from midroll.insert.viewers import MAX_VIEWERS, Viewers


class Play(Struct):
    clip: Clip
    segments: int
    """How many of the clip's segments the break has room for."""
    impressions: int = 0
    cpm: float | None = None
    is_house: bool = False
    out_at: float | None = None
    """When its first segment was listed. Until then it has not played."""
    aired: float = 0
    """How many of its seconds are out."""
    counted_until: float | None = None
    """Set once no more of it will go out."""
    is_recorded: bool = False
    """Its figures are final, and in plays.csv and the delivery totals."""

    @property
    def durations(self) -> list[float]:
        return self.clip.durations[: self.segments]

    @property
    def seconds(self) -> float:
        return sum(self.durations)

    @property
    def is_cut(self) -> bool:
        return self.aired < self.clip.seconds - 0.01

    @property
    def revenue(self) -> Decimal | None:
        if self.is_house:
            return Decimal(0)
        return None if self.cpm is None else self.impressions * Decimal(str(self.cpm)) / 1000


class Report(Struct, frozen=True):
    """What the service is told of an aired break."""

    impressions: int | None = None
    seconds: float | None = None
    revenue: float | None = None


class Airing(Struct):
    """A break that this process has claimed."""

    id: str
    deadline: float
    """It fails if it has not started by then."""
    plays: list[Play] = []
    audience: int = 0
    """When it was cued."""
    failure: str | None = None
    started_at: float | None = None
    aired: float = 0
    report_at: float = 0
    closed: bool = False
    """Its figures are final."""
    told: Report | None = None
    fetched: dict[str, int] = {}
    """For each viewer, a bit for each play that they count for."""
    unproven: dict[str, int] = {}
    """The same for tokens that may yet turn out to be playing."""

    @property
    def went_out(self) -> list[Play]:
        return [play for play in self.plays if play.out_at is not None]

    @property
    def report(self) -> Report:
        """Length and revenue wait until they are final, so that the ledger shows no revisions."""
        impressions = self.plays[0].impressions if self.plays else None
        if self.failure:
            return Report()
        if not self.closed:
            return Report(impressions)
        plays = self.went_out
        is_priced = any(play.cpm is not None for play in plays)
        is_priced |= bool(plays) and all(play.is_house for play in plays)
        revenue = float(sum(play.revenue or 0 for play in plays)) if is_priced else None
        return Report(impressions, round(self.aired, 3) or None, revenue)

    def count(self, viewer: str, slot: int, viewers: Viewers) -> None:
        """Note a fetch of a play's segment, by a viewer who was there before it began."""
        play = self.plays[slot]
        if self.closed or play.is_recorded or not viewers.is_genuine(viewer):
            return
        if play.out_at is not None and viewers.joined_at(viewer) > play.out_at:
            return
        # During an interstitial, a player may leave the programme's playlist alone.
        if viewer in self.fetched or viewers.is_playing(viewer):
            self._credit(viewer, 1 << slot | self.unproven.pop(viewer, 0))
        elif viewer in self.unproven or len(self.unproven) < MAX_VIEWERS:
            self.unproven[viewer] = self.unproven.get(viewer, 0) | 1 << slot

    def count_proven(self, viewers: Viewers) -> None:
        for viewer in [each for each in self.unproven if viewers.is_playing(each)]:
            self._credit(viewer, self.unproven.pop(viewer))

    def _credit(self, viewer: str, slots: int) -> None:
        had = self.fetched.get(viewer, 0)
        if (new := slots & ~had) and (had or len(self.fetched) < MAX_VIEWERS):
            self.fetched[viewer] = had | new
            for slot, play in enumerate(self.plays):
                play.impressions += bool(new >> slot & 1) and not play.is_recorded

    def folder(self, slot: int) -> str:
        """It names the packaged clip, so that a viewer who rewinds needs no record of the break."""
        return f"{slot}-{self.plays[slot].clip.key}"

    def splice(self, mode: Mode, break_seconds: float) -> Splice:
        ads = [
            AdSegment(f"ads/{self.id}/{self.folder(slot)}", index, duration)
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


def add_delivery(totals: Deliveries, airing: Airing, play: Play) -> None:
    month = f"{datetime.fromtimestamp(airing.started_at or 0, UTC):%Y-%m}"
    row = totals.setdefault(month, {}).setdefault(play.clip.name, Delivered())
    row.plays += 1
    row.cut_short += play.is_cut
    row.impressions += play.impressions


def delivery_csv(channel: str, recorded: Deliveries, airings: Iterable[Airing]) -> str:
    totals = {month: {n: copy(row) for n, row in rows.items()} for month, rows in recorded.items()}
    for airing in airings:
        for play in airing.went_out:
            if not play.is_recorded:
                add_delivery(totals, airing, play)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["channel", "month", "clip", "plays", "cut_short", "impressions"])
    for month, rows in sorted(totals.items()):
        for clip, row in sorted(rows.items()):
            names = spreadsheet_text(channel), month, spreadsheet_text(clip)
            writer.writerow([*names, row.plays, row.cut_short, row.impressions])
    return text.getvalue()
