"""Origin playlists and breaks in, each rendition's entries out. No I/O.

Once an entry is out, only its addresses change. Breaks start and end on the segment boundaries of
the lead: the variant that is furthest ahead. A rendition with other boundaries waits for the lead
before it shows a segment.
"""

from copy import copy
from itertools import dropwhile
from statistics import fmean

from msgspec import Struct
from msgspec.structs import replace

from midroll.insert.playlists import MediaPlaylist, Segment, least_target
from midroll.insert.renditions import FIRST, is_subtitles, is_variant
from midroll.insert.signals import CUE_IN
from midroll.insert.splices import Mode, Splice
from midroll.insert.tracks import SLACK, Note, Passage, Position, Track

BRIEF_OUTAGE_SECONDS = 30
"""After a shorter outage, a break carries on from where it was."""

# A player fetches an interstitial's list and first segment in this time, before it is due.
_NOTICE_SECONDS = 3
_SPLICE_KEPT_SECONDS = 120
_LONGEST_WAIT_SEGMENTS = 2
# After so long, no player is left that could mind a change of target duration or of clock.
_FRESH_START_SECONDS = 600


class Timeline(Struct):
    mode: Mode = "stitch"
    tracks: dict[str, Track] = {}
    splices: list[Splice] = []
    cued: Splice | None = None
    """Starts with the lead's next segment."""
    lead: str = FIRST
    target: int = 0
    """The target duration that our playlists state."""
    target_needed_at: float = 0

    @property
    def advanced_at(self) -> float:
        return max((track.advanced_at for track in self.tracks.values()), default=0)

    def take(self, name: str, playlist: MediaPlaylist, now: float) -> bool:
        """Add what is new in a rendition's playlist. False if that copy is out of date."""
        track = self.tracks.setdefault(name, Track())
        if (news := track.feed.news(playlist, now)) is None:
            return False
        segments, join = news
        if not is_subtitles(name):
            self._hold_target(playlist, segments, now)
        track.target = playlist.target
        track.part_target = max(playlist.part_target or 0, 0 if join else track.part_target)
        if join == "first":
            track.position = Position(segments[0].number, playlist.discontinuity_sequence)
            track.header, track.version = list(playlist.header.values()), playlist.version
        if join == "restart":  # MediaMTX pads a new stream with gaps, dated before its start
            segments = list(dropwhile(lambda each: each.is_gap, segments)) or segments
            segments[0] = replace(segments[0], tags=[CUE_IN, *segments[0].tags])
        if not join and self._is_left_behind(track, segments, now):
            segments, join = track.waiting + segments, "gap"
        if join:
            track.abandon_unfinished()
            track.waiting, track.join = [], "first" if track.join == "first" else join
            track.restarts += join == "restart"
            track.joined_at = now
        track.waiting += segments
        first_new = track.position.sequence
        if join and name == self.lead:  # others may have been waiting for segments that it missed
            track.advanced_at = 0
            for other in [other for other in self.tracks if other != name]:
                self._advance(other, now)
        for other in sorted(
            self.tracks, key=lambda each: (each != self.lead, not is_variant(each))
        ):
            self._advance(other, now)
        track.mirror(playlist, self.target)
        track.note_ranges(playlist, first_new, {splice.id for splice in self.splices})
        shows_parts = self.mode == "interstitial" and playlist.part_target and not track.join
        track.unfinished = playlist.tail_seconds if shows_parts else None
        if track.window:
            horizon = track.window[0].start - _SPLICE_KEPT_SECONDS
            self.splices = [splice for splice in self.splices if splice.end > horizon]
        return True

    def find(self, break_id: str) -> Splice | None:
        return next((splice for splice in self.splices if splice.id == break_id), None)

    def _hold_target(self, playlist: MediaPlaylist, segments: list[Segment], now: float) -> None:
        """HLS fixes the target duration, so it rises only for a segment that would not fit."""
        is_opening = all(track.joined_at in (0, now) for track in self.tracks.values())
        if 2 * playlist.target > self.target:
            self.target_needed_at = now
        if not self.target or (is_opening and not self.advanced_at < now):
            self.target = max(self.target, playlist.target)
        elif now - self.target_needed_at > _FRESH_START_SECONDS:
            listed = [entry.segment for track in self.tracks.values() for entry in track.window]
            self.target, self.target_needed_at, segments = playlist.target, now, listed + segments
        self.target = max([self.target, *(least_target(each.duration) for each in segments)])

    def _is_left_behind(self, track: Track, segments: list[Segment], now: float) -> bool:
        """A rendition that stood still may go on with its next number, but at the present time."""
        lead = self.tracks.get(self.lead)
        if not (segments and lead and lead.passages and lead.is_flowing(now)) or track.join:
            return False
        reach = track.edge + sum(each.duration for each in track.waiting + segments)
        return not track.is_flowing(now) and reach < lead.passages[0].start

    def _advance(self, name: str, now: float) -> None:
        track, lead = self.tracks[name], self.tracks.get(self.lead)
        leader = lead if lead and lead is not track and lead.is_flowing(now) else None
        # After an outage, or for an interstitial's notice, only the newest segment is the edge.
        edge_only = track.join or self.mode == "interstitial"
        discontinuity = False
        if track.join:
            if guide := self._guide(track, now):
                discontinuity = self._line_up(track, guide)
            elif not leader or now - track.joined_at > 3 * track.target + 2:
                discontinuity = self._strike_out(track, now)
            if track.join:
                return
            track.waiting[0] = replace(track.waiting[0], discontinuity=discontinuity)
            track.run_start = track.position.sequence
        while track.waiting:
            segment, start = track.waiting[0], track.edge
            known = leader.start_of(segment) if leader else None
            if known is not None and abs(known - start) < track.target:
                start = known
            if not leader or start + segment.duration > leader.edge + SLACK:
                is_level = not leader or start > leader.edge - SLACK
                if is_variant(name) and (is_level or len(track.waiting) > _LONGEST_WAIT_SEGMENTS):
                    self.lead, leader = name, None
                # An interstitial cuts no segment, and low latency cannot afford the wait.
                elif leader and self.mode != "interstitial":
                    return
            del track.waiting[0]
            if name == self.lead and not (edge_only and track.waiting):
                self._start_cued(track, segment, start, now)
            self._pass(name, segment, start)
            track.advanced_at = now

    def _guide(self, track: Track, now: float) -> Track | None:
        """A rendition that has gone on while this one was away."""
        # If the others do not restart as well, it has an encoder of its own.
        is_alone = now - track.joined_at > 1.5 * track.target + 1
        for _, other in sorted(self.tracks.items(), key=lambda item: item[0] != self.lead):
            ahead = other.edge > track.edge + SLACK
            ahead &= is_alone or other.restarts >= track.restarts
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
        if start < edge + (BRIEF_OUTAGE_SECONDS if in_ad else 0):
            start = edge
        elif start > edge + BRIEF_OUTAGE_SECONDS:
            for splice in self.splices:
                splice.cut()
        if start > edge + _FRESH_START_SECONDS:
            track.window.clear()
            track.next_date, track.position.skew = None, 0
        # An encoder may have died between writing one rendition and the next.
        for other in self.tracks.values():
            if not is_new and 0 < other.edge - track.edge < 1.5 * track.target:
                paired = other.passages and track.passages
                if paired and other.passages[-1].before == track.position:
                    track.position = copy(other.position)
                    track.window.clear()
        track.edge, track.join, track.passages = start, None, []
        return not is_new or track.waiting[0].discontinuity

    def _start_cued(self, lead: Track, segment: Segment, start: float, now: float) -> None:
        splice, last = self.cued, self.splices[-1] if self.splices else None
        if splice is None or self._splice_for(lead) or (last and start < last.end - SLACK):
            return
        if splice.mode != self.mode:
            return
        if splice.mode == "interstitial":
            splice.notice = segment.duration + _NOTICE_SECONDS
        elif any(
            each.edge > start + SLACK and each.is_flowing(now) for each in self.tracks.values()
        ):
            return
        elif last and start < last.end + 2 * lead.target and self._one_is_still_in(last):
            return  # it needs some programme between the two, or its periods fall behind
        if splice.mode == "markers":  # it can only cover whole segments
            usual = fmean([*(each.duration for each in lead.passages[-9:]), segment.duration]) or 1
            splice.duration = round(max(round(splice.duration / usual), 1) * usual, 3)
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
            return track.our_date(segment.date)
        if self.mode == "stitch":
            return track.next_date
        return start

    def _pass(self, name: str, segment: Segment, start: float) -> None:
        """Show one of the origin's segments, or the ads that take its place."""
        track = self.tracks[name]
        position, before = track.position, copy(track.position)
        track.edge = start + segment.duration
        cues: list[str] = []
        discontinuity, replaced, inside = segment.discontinuity, False, False
        for splice in self.splices:
            line = splice.opening_range()
            if line and splice.start - SLACK <= start < splice.end - SLACK:
                track.notes.setdefault(line, Note(position.sequence, splice.end))
            if splice.mode == "interstitial" and start < splice.end:
                splice.reach(min(track.edge - splice.start - splice.notice, splice.duration))
        while (current := self._splice_for(track)) and start >= current.start - SLACK:
            inside = current.mode != "interstitial" and _covers(current, start, track.edge)
            if current.mode == "stitch":
                _release_ads(name, track, current, track.edge if inside else None)
                replaced, discontinuity = inside, True
            elif current.mode == "markers":
                if inside:
                    current.reach(track.edge - current.start)
                else:
                    current.is_over = True
                if not position.spliced:
                    cues += track.cues.close() + current.cue_out()
                elif inside:
                    cues += current.cue_continued(start)
                cues += [] if inside else current.cue_in()
                position.spliced += 1
            if inside:
                break
            position.splice, position.spliced = current.serial + 1, 0
            if current.mode == "stitch":
                shift = current.due - (current.resume or 0)
                position.shift = shift if abs(shift) < BRIEF_OUTAGE_SECONDS / 2 else 0
        if not replaced:
            shown = replace(
                segment,
                date=self._date(track, segment, start),
                discontinuity=discontinuity or self._lags_a_period(track, start),
                tags=cues + track.cues.carry(segment.tags, in_our_break=inside),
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
        segment = Segment(-1, uri, ad.duration, date=date, discontinuity=ad.index == 0)
        track.append(replace(segment, tags=track.cues.close()), splice.start + offset)
        track.position.spliced += 1
        offset += ad.duration
        splice.reach(offset)
