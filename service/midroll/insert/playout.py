"""A claimed break's life in this process: cued, started, counted, recorded. No I/O."""

from datetime import datetime

from midroll.insert.airings import Airing, Play, add_delivery
from midroll.insert.log import ChannelLog
from midroll.insert.splices import Splice
from midroll.insert.sponsors.plays import Row
from midroll.insert.state import StateFolder
from midroll.insert.timeline import BRIEF_OUTAGE_SECONDS
from midroll.insert.viewers import Viewers

_START_WITHIN_SECONDS = 15
_CLIPS_REMEMBERED = 1000
_REPORT_WITHIN_SECONDS = 7 * 86400
_STRAGGLER_SECONDS = 5


class Playout:
    def __init__(self, folder: StateFolder, viewers: Viewers, log: ChannelLog) -> None:
        self._folder, self._state, self._viewers, self._log = folder, folder.state, viewers, log

    @property
    def is_cued(self) -> bool:
        return self._state.timeline.cued is not None

    def cue(self, break_id: str, seconds: float, plays: list[Play], now: float) -> None:
        timeline = self._state.timeline
        # It may have to wait for the end of the last break, which also began on a boundary.
        airing = Airing(break_id, self.latest_start(now), plays, len(self._viewers))
        self._state.airings[break_id] = airing
        timeline.cued = airing.splice(timeline.mode, seconds)

    def latest_start(self, now: float) -> float:
        return now + _START_WITHIN_SECONDS + 5 * self._target()

    def fail(self, break_id: str, why: str, now: float) -> None:
        self._state.airings[break_id] = Airing(break_id, now, failure=why, closed=True)
        self._log.warn(f"Break {break_id} failed, and its ad returns to the budget. {why}")

    def withdraw(self, why: str, now: float) -> None:
        """Fail the break that has yet to start, if there is one."""
        timeline = self._state.timeline
        if cued := timeline.cued:
            timeline.cued = None
            self.fail(cued.id, why, now)

    def stop(self, now: float) -> None:
        """Record what is wholly out. The rest of a break goes on at the next start."""
        self.withdraw("This process stopped before it could start.", now)
        for airing in self._state.airings.values():
            for play in airing.plays:
                play.counted_until = play.counted_until and min(play.counted_until, now)
        self.settle(now)

    def settle(self, now: float) -> None:
        timeline = self._state.timeline
        for airing in list(self._state.airings.values()):
            splice = timeline.find(airing.id)
            if airing.closed:
                is_told = airing.told == airing.report
                if splice is None and (is_told or now > airing.deadline + _REPORT_WITHIN_SECONDS):
                    del self._state.airings[airing.id]
            elif splice or airing.started_at is not None:
                self._follow(airing, splice, now)
            elif timeline.cued is None or timeline.cued.mode != timeline.mode:
                timeline.cued = None
                self.fail(airing.id, "The origin was changed before it could start.", now)
            elif now > airing.deadline:
                self.withdraw("The origin sent no new segment to start it on.", now)

    def _follow(self, airing: Airing, splice: Splice | None, now: float) -> None:
        """Bring a break's figures up to what has gone out."""
        if splice:
            if now - self._state.timeline.advanced_at > BRIEF_OUTAGE_SECONDS + self._target():
                splice.cut()
            airing.aired = splice.aired
            if airing.started_at is None and airing.aired > 0:
                self._start(airing, splice, now)
        is_over = splice is None or splice.is_over
        if airing.started_at is None:
            if is_over:
                self.fail(airing.id, "The stream stopped before any of it went out.", now)
            return
        airing.count_proven(self._viewers)
        offset = 0.0
        for play in airing.plays:
            play.aired = round(min(max(airing.aired - offset, 0), play.seconds), 3)
            if play.aired and play.out_at is None:
                play.out_at = now
            if play.aired and (is_over or play.aired > play.seconds - 0.001):
                # Players are some segments behind the playlist's end, and some further than others.
                last_fetch = now + 2 * self._behind_live() + _STRAGGLER_SECONDS
                play.counted_until = play.counted_until or last_fetch
                if now >= play.counted_until and not play.is_recorded:
                    began = max(play.out_at or 0, airing.started_at + offset)
                    self._record(airing, play, began if offset else airing.started_at)
            offset += play.seconds
        if is_over and all(play.is_recorded for play in airing.went_out):
            airing.closed, airing.fetched, airing.unproven = True, {}, {}

    def _start(self, airing: Airing, splice: Splice, now: float) -> None:
        airing.started_at = airing.report_at = now
        names = [play.clip.name for play in airing.plays]
        if airing.plays:
            first = airing.plays[0]
            airing.report_at += first.seconds + self._behind_live()
            if first.segments < len(first.clip.durations):
                self._log.warn(
                    f"{first.clip.name} lasts {first.clip.seconds:.1f} s and is cut to fit the "
                    "break. Raise the channel's break_seconds to play it whole."
                )
        latest_first = dict.fromkeys(reversed(self._state.played + names))
        self._state.played = list(latest_first)[:_CLIPS_REMEMBERED][::-1]
        what = ", ".join(dict.fromkeys(names)) or "markers only"
        self._log.info(f"Break {airing.id} starts, for {splice.duration:.1f} s: {what}.")

    def _record(self, airing: Airing, play: Play, began: float) -> None:
        play.is_recorded = True
        add_delivery(self._state.deliveries, airing, play)
        row = Row(
            datetime.fromtimestamp(round(began, 3), self._state.zone),
            self._folder.channel,
            airing.id,
            play.clip.sponsor,
            play.clip.file,
            play.aired,
            play.is_cut,
            play.impressions,
            play.revenue,
        )
        self._folder.record(row)

    def _behind_live(self) -> int:
        return 3 * self._target() + 1

    def _target(self) -> int:
        return self._state.timeline.target or 2
