"""A break as it stands in the playlists, and the tags that signal it."""

from typing import Literal

from msgspec import Struct

from midroll.common.cues import hls_date, splice_in_hex, splice_out_hex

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

    @property
    def end(self) -> float:
        return max(self.start + self.notice + self.duration, self.resume or 0)

    def opening_range(self) -> str | None:
        if self.mode == "interstitial":
            # With no X-RESUME-OFFSET, the ads cover as much of the programme as they last.
            # The limit cuts nothing. It keeps hls.js from appending the ads to the programme's
            # buffer, which it may decide on too late to place them, and then shows none.
            return (
                f'{self._range()},CLASS="com.apple.hls.interstitial",'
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
        return [f"{self._range()},SCTE35-IN={splice_in_hex(self.id)}", "#EXT-X-CUE-IN"]

    def _range(self) -> str:
        return (
            f'#EXT-X-DATERANGE:ID="{self.id}",START-DATE="{date_text(self.date + self.notice)}",'
            f"DURATION={self.duration:.3f}"
        )


def date_text(seconds: float) -> str:
    return hls_date(round(seconds, 3))
