"""A break as it stands in the playlists, and the tags that signal it."""

from itertools import accumulate
from typing import Literal

from msgspec import Struct

from midroll.common.cues import splice_in_hex, splice_out_hex
from midroll.insert.signals import CUE_IN
from midroll.insert.tags import date_text

Mode = Literal["stitch", "interstitial", "markers"]


class AdSegment(Struct):
    folder: str
    index: int
    duration: float


class Splice(Struct):
    id: str
    mode: Mode
    duration: float
    ads: list[AdSegment] = []

    # The timeline sets the rest.
    serial: int = 0
    start: float = 0
    date: float = 0
    notice: float = 0
    """From `start`, where it is announced, until an interstitial plays."""
    due: float = 0
    """When the programme would ideally resume."""
    resume: float | None = None
    aired: float = 0
    """How many of its seconds are out."""
    is_over: bool = False
    """No more of it will go out."""

    @property
    def end(self) -> float:
        return max(self.start + self.notice + self.duration, self.resume or 0)

    def reach(self, seconds: float) -> None:
        if not self.is_over:
            self.aired = max(self.aired, seconds)
            self.is_over = self.mode != "markers" and self.aired > self.duration - 0.001

    def cut(self) -> None:
        """End it at what is out, because the stream has stopped."""
        if self.mode == "stitch" and not self.is_over:
            ends = accumulate(ad.duration for ad in self.ads)
            del self.ads[sum(end < self.aired + 0.001 for end in ends) :]
            self.duration, self.due = self.aired, self.start + self.aired
        elif self.mode == "markers" and not self.is_over:
            self.due = self.start + self.aired
        self.is_over = True

    def opening_range(self) -> str | None:
        if self.mode == "interstitial":
            # With no X-RESUME-OFFSET, the ads cover as much of the programme as they last.
            # The limit cuts nothing. It keeps hls.js from appending the ads to the programme's
            # buffer, which it may decide on too late to place them, and then shows none.
            return (
                f'{self._range()},DURATION={self.duration:.3f},CLASS="com.apple.hls.interstitial",'
                f'X-ASSET-LIST="ads/{self.id}/list.json",X-RESTRICT="SKIP,JUMP",'
                f"X-PLAYOUT-LIMIT={self.duration + 1:.3f}"
            )
        if self.mode == "markers":
            out = splice_out_hex(self.id, self.duration)
            return f"{self._range()},PLANNED-DURATION={self.duration:.3f},SCTE35-OUT={out}"
        return None

    def cue_out(self) -> list[str]:
        return [f"#EXT-X-CUE-OUT:DURATION={self.duration:g}"]

    def cue_continued(self, at: float) -> list[str]:
        return [f"#EXT-X-CUE-OUT-CONT:ElapsedTime={at - self.start:.3f},Duration={self.duration:g}"]

    def cue_in(self) -> list[str]:
        back = splice_in_hex(self.id)
        return [f"{self._range()},DURATION={self.aired:.3f},SCTE35-IN={back}", CUE_IN]

    def _range(self) -> str:
        return f'#EXT-X-DATERANGE:ID="{self.id}",START-DATE="{date_text(self.date + self.notice)}"'
