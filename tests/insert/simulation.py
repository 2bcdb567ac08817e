"""A made-up origin behind a real timeline, and a referee that reads the playlists with m3u8."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import m3u8
import msgspec

from midroll.insert.airings import Airing
from midroll.insert.packaging import Clip
from midroll.insert.past import Past
from midroll.insert.playlists import parse_media
from midroll.insert.render import render
from midroll.insert.sponsors.filling import Bid, fill
from midroll.insert.sponsors.pacing import Want
from midroll.insert.sponsors.terms import Terms
from midroll.insert.tags import date_text
from midroll.insert.timeline import Timeline
from tests.insert import rules

EPOCH = 1_772_396_100


def clip(name, segments, segment_seconds=2.0):
    return Clip(name, "c0de", [segment_seconds] * segments, {})


def loose(seconds, clips, played=()):
    """A break's plays, from clips that have no sponsor."""
    return fill(seconds, list(clips), {"": Bid(Terms(), Want(float("inf"), ()))}, list(played), 0)


@dataclass
class Encoder:
    """One rendition of the origin."""

    name: str
    target: int
    window: int = 6
    dated: bool = False
    number: int = 0
    run: int = 0
    period: int = 0
    segments: list = field(default_factory=list)

    def add(self, duration, date, discontinuity=False):
        uri = f"{self.name}-run{self.run}-{self.number}.ts"
        self.period += discontinuity
        self.segments.append((self.number, uri, duration, date, discontinuity, self.period))
        del self.segments[: -self.window]
        self.number += 1

    def restart(self, number=0):
        self.run, self.number, self.period, self.segments = self.run + 1, number, 0, []

    def text(self):
        first = self.segments[0]
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{self.target}"]
        lines += [f"#EXT-X-MEDIA-SEQUENCE:{first[0]}"]
        lines += [f"#EXT-X-DISCONTINUITY-SEQUENCE:{first[5] - first[4]}"]
        for _, uri, duration, date, discontinuity, _ in self.segments:
            lines += ["#EXT-X-DISCONTINUITY"] * discontinuity
            lines += [f"#EXTINF:{duration:.3f},"]
            lines += [f"#EXT-X-PROGRAM-DATE-TIME:{date_text(date)}"] * self.dated
            lines += [uri]
        return "\n".join(lines)


@dataclass(frozen=True)
class Shown:
    uri: str
    duration: float
    period: int
    date: float | None

    @property
    def is_ad(self):
        return self.uri.startswith("ads/")


class Referee:
    """Follows one media playlist as a player does, and fails on what HLS forbids."""

    def __init__(self):
        self.shown = {}
        self.first = self.last = -1
        self.text = ""
        self.playlist, self.listed, self.targets = None, {}, set()

    def read(self, text):
        if text == self.text:
            return
        before, self.playlist = self.playlist, rules.read(text)
        rules.check_change(before or self.playlist, self.playlist)
        self.listed |= {each.sequence: each for each in self.playlist.segments}
        self.targets.add(self.playlist.target)
        playlist = m3u8.loads(text)
        first, period = playlist.media_sequence or 0, playlist.discontinuity_sequence or 0
        segments = [each for each in playlist.segments if each.uri]  # not one still in parts
        last = first + len(segments) - 1
        assert first >= self.first, "the start moved back"
        assert last >= self.last, "the end moved back"
        for sequence, segment in enumerate(segments, first):
            period += segment.discontinuity
            date = segment.program_date_time and segment.program_date_time.timestamp()
            uri = re.sub(r"~\d+|\?.*", "", segment.uri)  # less any token, which may change
            shown = Shown(uri, segment.duration, period, date)
            assert self.shown.setdefault(sequence, shown) == shown, f"{sequence} changed"
            assert round(segment.duration) <= playlist.target_duration
        self.first, self.last, self.text = first, last, text

    @property
    def played(self):
        return [shown for _, shown in sorted(self.shown.items())]

    def check_joins(self):
        """A new period begins wherever the media do not run on."""
        for before, after in pairwise(self.played):
            source, _, number = before.uri.removesuffix(".ts").rpartition("-")
            runs_on = after.uri == f"{source}-{int(number) + 1}.ts"
            is_next = self.sequence_of(after) == self.sequence_of(before) + 1
            assert after.period >= before.period + (is_next and not runs_on), (before, after)

    def sequence_of(self, shown):
        return next(sequence for sequence, each in self.shown.items() if each is shown)


class Simulation:
    def __init__(self, mode, encoders):
        self.timeline = Timeline(mode)
        self.encoders = {encoder.name: encoder for encoder in encoders}
        self.referees = {name: Referee() for name in self.encoders}
        self.playlists = {}
        self.pasts = {name: Past() for name in self.encoders}
        self.now = EPOCH
        self.breaks = 0

    def produce(self, duration, discontinuity=False):
        for encoder in self.encoders.values():
            encoder.add(duration, self.now, discontinuity)
        self.now += duration

    def poll(self, *names):
        for name in names or self.encoders:
            playlist = parse_media(self.encoders[name].text(), "http://origin.test/live/a.m3u8")
            if self.timeline.take(name, playlist, self.now):
                self.playlists[name] = playlist
            for each in self.playlists:
                if self.timeline.tracks[each].window:
                    past = self.pasts[each]
                    past.follow(self.timeline.tracks[each], self.playlists[each])
                    rendered = render(self.timeline, each, self.playlists, self.now, past)
                    self.referees[each].read(rendered.body.decode())

    def run(self, *durations):
        for duration in durations:
            self.produce(duration)
            self.poll()

    def cue(self, seconds, clips=()):
        if self.timeline.cued is None:
            self.breaks += 1
            airing = Airing(f"{self.breaks:08x}" * 3, 0, loose(seconds, clips))
            self.timeline.cued = airing.splice(self.timeline.mode, seconds)

    def restart_proxy(self):
        self.timeline = msgspec.json.decode(msgspec.json.encode(self.timeline), type=Timeline)
        self.playlists = {}
