"""A claimed break's life in this process: cued, started, counted, closed. No I/O."""

from midroll.insert.airings import Airing, add_delivery, fill
from midroll.insert.log import ChannelLog
from midroll.insert.packaging import Clip
from midroll.insert.playlists import LEAD
from midroll.insert.splices import Splice
from midroll.insert.state import State

_START_WITHIN_SECONDS = 15
_CLIPS_REMEMBERED = 1000
_REPORT_WITHIN_SECONDS = 7 * 86400


class Playout:
    def __init__(self, state: State, log: ChannelLog) -> None:
        self._state, self._log = state, log

    @property
    def is_cued(self) -> bool:
        return self._state.timeline.cued is not None

    def cue(self, break_id: str, seconds: float, clips: list[Clip], now: float) -> None:
        timeline = self._state.timeline
        # It may have to wait for the end of the last break, which also began on a boundary.
        airing = Airing(break_id, now + _START_WITHIN_SECONDS + 5 * self._target())
        airing.plays = fill(seconds, clips, self._state.played)
        self._state.airings[break_id] = airing
        timeline.cued = airing.splice(timeline.mode, seconds)

    def fail(self, break_id: str, why: str, now: float) -> None:
        self._state.airings[break_id] = Airing(break_id, now, failure=why, closed=True)
        self._log.warn(f"Break {break_id} failed, and its ad returns to the budget. {why}")

    def withdraw(self, why: str, now: float) -> None:
        """Fail the break that has yet to start, if there is one."""
        timeline = self._state.timeline
        if cued := timeline.cued:
            timeline.cued = None
            self.fail(cued.id, why, now)

    def settle(self, now: float) -> None:
        timeline = self._state.timeline
        for airing in list(self._state.airings.values()):
            splice = timeline.find(airing.id)
            if airing.closed:
                settled = airing.is_reported or now > airing.deadline + _REPORT_WITHIN_SECONDS
                if settled and splice is None:
                    del self._state.airings[airing.id]
            elif airing.started_at is not None:
                if now > airing.close_at:
                    self._close(airing)
            elif splice:
                self._start(airing, splice, now)
            elif timeline.cued is None:
                self.fail(airing.id, "The origin was changed before it could start.", now)
            elif now > airing.deadline:
                self.withdraw("The origin sent no new segment to start it on.", now)

    def _start(self, airing: Airing, splice: Splice, now: float) -> None:
        edge = self._state.timeline.tracks[LEAD].edge
        airing.started_at = airing.report_at = now + max(splice.start + splice.notice - edge, 0)
        behind_live = 3 * self._target() + 1
        airing.close_at = airing.started_at + splice.duration + 2 * behind_live + 60
        names = [play.clip.name for play in airing.plays]
        if airing.plays:
            first = airing.plays[0]
            airing.report_at += first.seconds + behind_live
            if first.is_cut:
                self._log.warn(
                    f"{first.clip.name} lasts {first.clip.seconds:.1f} s and is cut to fit the "
                    "break. Raise the channel's break_seconds to play it whole."
                )
        latest_first = dict.fromkeys(reversed(self._state.played + names))
        self._state.played = list(latest_first)[:_CLIPS_REMEMBERED][::-1]
        what = ", ".join(dict.fromkeys(names)) or "markers only"
        self._log.info(f"Break {airing.id} starts, for {splice.duration:.1f} s: {what}.")

    def _close(self, airing: Airing) -> None:
        add_delivery(self._state.deliveries, airing)
        airing.closed, airing.fetched = True, {}

    def _target(self) -> int:
        return max((track.target for track in self._state.timeline.tracks.values()), default=2)
