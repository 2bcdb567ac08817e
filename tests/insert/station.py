"""A channel's books behind a made-up origin, on a clock of the test's own."""

import asyncio
from contextlib import closing
from datetime import datetime

from midroll.insert.log import ChannelLog
from midroll.insert.playlists import parse_media
from midroll.insert.playout import Playout
from midroll.insert.seller import Seller
from midroll.insert.sponsors import plays
from midroll.insert.sponsors.folders import SponsorFolders, read_folders
from midroll.insert.state import StateFolder
from midroll.insert.viewers import Viewers
from tests.insert.simulation import EPOCH, Encoder


class Station:
    def __init__(self, root, clips=(), name="news", mode="stitch", partners=None):
        self.root, self.clips, self.name = root, list(clips), name
        self.encoder, self.now, self.breaks = Encoder("main0", 2), EPOCH, 0
        self.partners = [] if partners is None else partners
        self.tokens = []
        self._open()
        self.state.timeline.mode = mode
        self.run(3)

    def _open(self):
        log = ChannelLog(self.name)
        self.folder = StateFolder(self.root / "insert", self.name, log)
        self.state, self.viewers = self.folder.state, Viewers(self.folder.state.secret)
        self.playout = Playout(self.folder, self.viewers, log)
        self.sponsors = SponsorFolders(self.state.deals, log)
        self.partners.append(self.folder)
        self.seller = Seller(self.folder, self.sponsors, self.partners)

    def close(self):
        self.folder.close()
        self.partners.remove(self.folder)

    def restart(self):
        """As after a kill: what was not saved is gone."""
        self.close()
        self._open()

    def save(self):
        asyncio.run(self.folder.save())

    def sign(self, sponsor, terms):
        (folder := self.root / "ads" / sponsor).mkdir(parents=True, exist_ok=True)
        (folder / "sponsor.toml").write_text(terms)
        today = datetime.fromtimestamp(self.now, self.state.zone).date()
        self.sponsors.take(read_folders(self.root / "ads", float("inf")), today)

    def seat(self, count):
        """From now on, so many viewers play the stream."""
        self.tokens = self.tokens[:count]
        self.tokens += [self.viewers.new_token(self.now) for _ in range(count - len(self.tokens))]
        self.viewers.count(since=float("inf"))

    def run(self, segments):
        """The origin makes segments of 2 s, and viewers fetch each ad that is out."""
        for _ in range(segments):
            self.encoder.add(2, self.now)
            self.now += 2
            playlist = parse_media(self.encoder.text(), "http://origin.test/a.m3u8")
            self.state.timeline.take("main0", playlist, self.now)
            self.playout.settle(self.now)
            playing = [
                (airing, slot)
                for airing in self.state.airings.values()
                for slot, play in enumerate(airing.plays)
                if play.out_at == self.now
            ]
            for token in self.tokens:
                self.viewers.see(token, self.now, 2)
                for airing, slot in playing:
                    airing.count(token, slot, self.viewers)

    def wait(self, seconds):
        """The origin makes nothing."""
        self.now += seconds
        self.playout.settle(self.now)

    def cue(self, seconds, break_id=None):
        self.breaks += 1
        break_id, now = break_id or f"{self.breaks:024x}", self.now
        latest = self.playout.latest_start(now)
        sold = self.seller.sell(seconds, self.clips, len(self.viewers), now, latest)
        if isinstance(sold, str):
            self.playout.fail(break_id, sold, now)
        else:
            self.playout.cue(break_id, seconds, sold, now)
        return self.state.airings[break_id]

    def air(self, seconds):
        airing = self.cue(seconds)
        while not airing.closed:
            self.run(1)
        return airing

    def rows(self):
        self.save()
        return list(plays.read(self.folder.plays))

    def delivery(self):
        self.save()
        return self.folder.report.read_text().splitlines()[1:]


def station_in(root, *clips, **options):
    return closing(Station(root, clips, **options))
