"""Origin playlists and breaks in, each rendition's entries out. No I/O.

An entry is never changed once it is out. Breaks start and end on the lead rendition's segment
boundaries, so the others wait for the lead before they show a segment.
"""

from copy import copy
from itertools import dropwhile

from msgspec import Struct
from msgspec.structs import replace

from midroll.insert.playlists import LEAD, MediaPlaylist, Segment, is_subtitles
from midroll.insert.splices import Mode, Splice
from midroll.insert.tracks import SLACK, Note, Passage, Position, Track

# A player fetches an interstitial's list and first segment in this time, before it is due.
_NOTICE_SECONDS = 3
# After a shorter outage, a stitched break carries on from where it was.
_BRIEF_OUTAGE_SECONDS = 30
_SPLICE_KEPT_SECONDS = 120


class Timeline(Struct):
    mode: Mode = "stitch"
    tracks: dict[str, Track] = {}
    splices: list[Splice] = []
    cued: Splice | None = None
    """Starts with the lead's next segment."""

    def take(self, name: str, playlist: MediaPlaylist, now: float) -> bool:
        """Add what is new in a rendition's playlist. False if that copy is out of date."""
        track = self.tracks.setdefault(name, Track())
        if (news := track.feed.news(playlist, now)) is None:
            return False
        segments, join = news
        track.target = playlist.target
        if join == "first":
            track.position = Position(segments[0].number, playlist.discontinuity_sequence)
        if join == "restart":  # MediaMTX pads a new stream with gaps, dated before its start
            segments = list(dropwhile(lambda each: "#EXT-X-GAP" in each.tags, segments)) or segments
        if join:
            track.abandon_unfinished()
            track.waiting, track.join = [], "first" if track.join == "first" else join
            track.restarts += join == "restart"
        track.waiting += segments
        first_new = track.position.sequence
        followers = [other for other in self.tracks if other != LEAD]
        if join and name == LEAD:  # they may have been waiting for segments that it missed
            track.advanced_at = 0
            for other in followers:
                self._advance(other, now)
        for other in (LEAD, *followers) if LEAD in self.tracks else followers:
            self._advance(other, now)
        track.mirror(playlist, first_new)
        shows_parts = self.mode == "interstitial" and playlist.part_info and not track.join
        track.unfinished = playlist.tail_seconds if shows_parts else None
        if track.window:
            horizon = track.window[0].start - _SPLICE_KEPT_SECONDS
            self.splices = [splice for splice in self.splices if splice.end > horizon]
        return True

    def find(self, break_id: str) -> Splice | None:
        return next((splice for splice in self.splices if splice.id == break_id), None)

    def _advance(self, name: str, now: float) -> None:
        track, lead = self.tracks[name], self.tracks.get(LEAD)
        leader = lead if lead and lead is not track and lead.is_flowing(now) else None
        # After an outage, or for an interstitial's notice, only the newest segment is the edge.
        edge_only = track.join or self.mode == "interstitial"
        discontinuity = False
        if track.join:
            if guide := self._guide(track, now):
                discontinuity = self._line_up(track, guide)
            elif not leader:
                discontinuity = self._strike_out(track, now)
            if track.join:
                return
            track.waiting[0] = replace(track.waiting[0], discontinuity=discontinuity)
        while track.waiting:
            segment, start = track.waiting[0], track.edge
            known = leader.start_of(segment) if leader else None
            if known is not None and abs(known - start) < track.target:
                start = known
            # An interstitial cuts no segment, and low latency cannot afford the wait.
            waits = leader and self.mode != "interstitial"
            if leader and waits and start + segment.duration > leader.edge + SLACK:
                return
            del track.waiting[0]
            if track is lead and not (edge_only and track.waiting):
                self._start_cued(track, segment, start)
            self._pass(name, segment, start)
            track.advanced_at = now

    def _guide(self, track: Track, now: float) -> Track | None:
        """A rendition that has gone on while this one was away."""
        for _, other in sorted(self.tracks.items(), key=lambda item: item[0] != LEAD):
            ahead = other.edge > track.edge + SLACK and other.restarts >= track.restarts
            if ahead and other.passages and not other.join and other.is_flowing(now):
                return other
        return None

    def _line_up(self, track: Track, guide: Track) -> bool:
        """Take the guide's time and counters. True if that calls for a discontinuity."""
        start, elapsed = None, 0.0
        for segment in track.waiting:
            if (known := guide.start_of(segment)) is not None:
                start = known - elapsed
            elapsed += segment.duration
        if start is None:
            start = guide.edge - elapsed
        own, is_new = track.position, track.join == "first"
        while track.waiting:
            segment = track.waiting[0]
            if passage := guide.passage_at(start + segment.duration / 2):
                break
            start += track.waiting.pop(0).duration
        else:
            return False
        position = copy(passage.before)
        position.sequence += segment.number - passage.number
        discontinuity = passage.discontinuity
        if not is_new:
            if abs(passage.start - start) > SLACK or segment.number != passage.number:
                position.sequence = own.sequence  # it has a numbering of its own
            if (position.splice, position.spliced) < (own.splice, own.spliced):
                position = replace(own, sequence=position.sequence)
            discontinuity |= track.join == "restart" and position.period <= own.period
            position.period = max(position.period, own.period)
        position.sequence = max(position.sequence, 0 if is_new else own.sequence)
        unbroken = (position.sequence, position.period) == (own.sequence, own.period)
        if unbroken:
            discontinuity |= not is_new
        else:
            track.window.clear()
        track.position, track.restarts = position, guide.restarts
        track.edge, track.join, track.passages = start, None, []
        return discontinuity

    def _strike_out(self, track: Track, now: float) -> bool:
        """Be the first to go on. True if that calls for a discontinuity."""
        is_new = track.join == "first"
        edge = max(other.edge for other in self.tracks.values())
        start = now - sum(segment.duration for segment in track.waiting)
        in_ad = self.mode == "stitch" and track.position.spliced
        if start < edge + (_BRIEF_OUTAGE_SECONDS if in_ad else 0):
            start = edge
        # An encoder may have died between writing one rendition and the next.
        for other in self.tracks.values():
            if not is_new and 0 < other.edge - track.edge < 1.5 * track.target:
                paired = other.passages and track.passages
                if paired and other.passages[-1].before == track.position:
                    track.position = copy(other.position)
                    track.window.clear()
        track.edge, track.join, track.passages = start, None, []
        return not is_new or track.waiting[0].discontinuity

    def _start_cued(self, lead: Track, segment: Segment, start: float) -> None:
        splice, last = self.cued, self.splices[-1] if self.splices else None
        if splice is None or self._splice_for(lead) or (last and start < last.end - SLACK):
            return
        if splice.mode == "interstitial":
            splice.notice = segment.duration + _NOTICE_SECONDS
        elif any(track.edge > start + SLACK for track in self.tracks.values()):
            return
        elif last and start < last.end + 2 * lead.target and self._one_is_still_in(last):
            return  # it needs some programme between the two, or its periods fall behind
        splice.serial, splice.start = lead.position.splice, start
        splice.date = self._date(lead, segment, start) or 0
        # Making up for the last break's rounding keeps viewers as far behind live as they began.
        splice.due = start + splice.duration + (lead.position.shift if splice.ads else 0)
        self.splices.append(splice)
        self.cued = None

    def _one_is_still_in(self, splice: Splice) -> bool:
        return any(track.position.splice <= splice.serial for track in self.tracks.values())

    def _splice_for(self, track: Track) -> Splice | None:
        return next((s for s in self.splices if s.serial >= track.position.splice), None)

    def _date(self, track: Track, segment: Segment, start: float) -> float | None:
        if segment.date is not None:
            return segment.date + track.position.shift
        return None if self.mode == "stitch" else start

    def _pass(self, name: str, segment: Segment, start: float) -> None:
        """Show one of the origin's segments, or the ads that take its place."""
        track = self.tracks[name]
        position, before = track.position, copy(track.position)
        last = track.passages[-1] if track.passages else None
        if segment.date is None and last and last.date is not None:
            segment = replace(segment, date=last.date + last.duration)
        track.edge = start + segment.duration
        cues: list[str] = []
        discontinuity, replaced = segment.discontinuity, False
        for splice in self.splices:
            line = splice.opening_range()
            if line and splice.start - SLACK <= start < splice.end - SLACK:
                track.notes.setdefault(line, Note(position.sequence, splice.end))
        while (current := self._splice_for(track)) and start >= current.start - SLACK:
            inside = current.mode != "interstitial" and _covers(current, start, track.edge)
            if current.mode == "stitch":
                _release_ads(name, track, current, track.edge if inside else None)
                replaced, discontinuity = inside, True
            elif current.mode == "markers":
                if not position.spliced:
                    cues += current.cue_out()
                elif inside:
                    cues += current.cue_continued(start)
                cues += [] if inside else current.cue_in()
                position.spliced += 1
            if inside:
                break
            position.splice, position.spliced = current.serial + 1, 0
            if current.mode == "stitch":
                shift = current.due - (current.resume or 0)
                position.shift = shift if abs(shift) < _BRIEF_OUTAGE_SECONDS / 2 else 0
        if not replaced:
            shown = replace(
                segment,
                date=self._date(track, segment, start),
                discontinuity=discontinuity or self._lags_a_period(track, start),
                tags=segment.tags + cues,
                parts=[],
            )
            track.append(shown, start)
        facts = segment.number, start, segment.duration, segment.date
        track.passages.append(Passage(*facts, before, copy(position), segment.discontinuity))

    def _lags_a_period(self, track: Track, start: float) -> bool:
        """Players match renditions by period, so one's discontinuity must become everyone's."""
        for other in self.tracks.values():
            if passage := other.passage_at(start + SLACK):
                theirs, ours = passage.after, track.position
                level = (theirs.splice, theirs.spliced) == (ours.splice, ours.spliced)
                if level and theirs.period > ours.period:
                    return True
        return False


def _covers(splice: Splice, start: float, end: float) -> bool:
    """Whether a segment lies wholly in the break, which ends at the boundary nearest its due time.

    A rendition with other boundaries thus overlaps the ads. Players trim that; a hole stalls them.
    """
    may_end = splice.mode == "stitch" or start > splice.start + SLACK
    if splice.resume is None and may_end and (start + end) / 2 >= splice.due:
        splice.resume = start
    return splice.resume is None or end <= splice.resume + SLACK


def _release_ads(name: str, track: Track, splice: Splice, until: float | None) -> None:
    """Ads come out at the programme's pace, so that the live edge moves as it always does."""
    offset = sum(ad.duration for ad in splice.ads[: track.position.spliced])
    for ad in splice.ads[track.position.spliced :]:
        if until is not None and splice.start + offset > until - SLACK:
            return
        uri = "ads/blank.vtt" if is_subtitles(name) else f"{ad.folder}/{name}-{ad.index}.ts"
        date = splice.date + offset if splice.date else None
        tags = [f"#EXTINF:{ad.duration:.3f},"]
        segment = Segment(-1, uri, ad.duration, date, discontinuity=ad.index == 0, tags=tags)
        track.append(segment, splice.start + offset)
        track.position.spliced += 1
        offset += ad.duration
