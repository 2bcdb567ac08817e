"""How each rendition is encoded, which the ads must match."""

import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from midroll.common.errors import InvalidError
from midroll.insert.ffmpeg import ffprobe

_H264_LABELS = {
    "Constrained Baseline": "42c0",
    "Baseline": "4200",
    "Main": "4d40",
    "High": "6400",
    "High 10": "6e00",
    "High 4:2:2": "7a00",
    "High 4:4:4 Predictive": "f400",
}
_HEVC_LABELS = {"Main": "1.6", "Main 10": "2.4"}
_AUDIO_LABELS = {
    "LC": "mp4a.40.2",
    "HE-AAC": "mp4a.40.5",
    "HE-AACv2": "mp4a.40.29",
    "mp3": "mp4a.40.34",
    "ac3": "ac-3",
    "eac3": "ec-3",
    "opus": "opus",
}


class Video(Struct, frozen=True):
    codec: str = "h264"
    width: int = 1280
    height: int = 720
    frame_rate: str = "30"
    profile: str = ""
    pixel_format: str = "yuv420p"
    pid: int = 0
    level: int = 0

    @property
    def label(self) -> str | None:
        """As CODECS names it."""
        if self.codec == "h264" and self.profile in _H264_LABELS and self.level > 0:
            return f"avc1.{_H264_LABELS[self.profile]}{self.level:02x}"
        if self.codec == "hevc" and self.profile in _HEVC_LABELS and self.level > 0:
            return f"hvc1.{_HEVC_LABELS[self.profile]}.L{self.level}.B0"
        return None


class Audio(Struct, frozen=True):
    codec: str = "aac"
    sample_rate: int = 48000
    channels: int = 2
    pid: int = 0
    profile: str = "LC"

    @property
    def label(self) -> str | None:
        return _AUDIO_LABELS.get(self.profile if self.codec == "aac" else self.codec)


class Encoding(Struct, frozen=True):
    video: Video | None
    audio: Audio | None
    bits_per_second: int
    """Of a sample. In a ladder, the most that an ad's segment may take."""
    pmt_pid: int = 0

    @property
    def codecs(self) -> tuple[str, ...]:
        """Empty unless all are known."""
        labels = [stream.label or "" for stream in (self.video, self.audio) if stream]
        return tuple(labels) if all(labels) else ()

    @property
    def resolution(self) -> str | None:
        return f"{self.video.width}x{self.video.height}" if self.video else None

    @property
    def likely_peak(self) -> int:
        return round(1.3 * self.bits_per_second)

    def same_format(self, other: "Encoding") -> bool:
        return replace(self, bits_per_second=other.bits_per_second) == other


class Ladder(Struct, frozen=True):
    """What every ad is packaged to."""

    encodings: dict[str, Encoding]
    segment_seconds: int

    def serves_for(self, other: "Ladder") -> bool:
        """Bit rates and segment lengths waver, and are not worth packaging everything again."""
        return (
            self.stands_in_for(other)
            and self.encodings.keys() >= other.encodings.keys()
            and all(
                theirs.bits_per_second / 2
                <= self.encodings[name].bits_per_second
                <= theirs.bits_per_second * 2
                for name, theirs in other.encodings.items()
            )
        )

    def stands_in_for(self, other: "Ladder") -> bool:
        """Whether its ads can play while they are packaged again, as for a new rendition."""
        shared = self.encodings.keys() & other.encodings.keys()
        is_alike = all(self.encodings[name].same_format(other.encodings[name]) for name in shared)
        return bool(shared) and is_alike and self.segment_seconds <= other.segment_seconds


async def measure(sample: bytes, seconds: float) -> Encoding:
    with tempfile.TemporaryDirectory(prefix="midroll-") as folder:
        path = Path(folder) / "sample"
        path.write_bytes(sample)
        found = await ffprobe(path, "-show_streams", "-show_programs")
    video = audio = None
    if picture := first_stream(found, "video"):
        if not picture.get("width"):
            raise InvalidError("it starts with no key frame")
        video = Video(
            picture.get("codec_name", ""),
            picture["width"],
            picture["height"],
            _frame_rate(picture),
            picture.get("profile", ""),
            picture.get("pix_fmt", "yuv420p"),
            _pid(picture),
            picture.get("level", 0),
        )
    # nginx-rtmp announces a sound track even when there is none.
    if (sound := first_stream(found, "audio")) and sound.get("channels"):
        rate = int(sound["sample_rate"])
        codec, profile = sound.get("codec_name", ""), sound.get("profile", "")
        audio = Audio(codec, rate, sound["channels"], _pid(sound), profile)
    if not (video or audio):
        raise InvalidError("it has neither picture nor sound")
    pmt_pid = next((program.get("pmt_pid", 0) for program in found.get("programs", ())), 0)
    return Encoding(video, audio, round(8 * len(sample) / max(seconds, 0.1)), pmt_pid)


def as_declared(described: dict[str, str]) -> Encoding:
    """From the multivariant playlist alone, for segments that cannot be read."""
    width, _, height = described.get("RESOLUTION", "").partition("x")
    sized = width.isdecimal() and height.isdecimal()
    video = Video(width=int(width), height=int(height)) if sized else Video()
    bandwidth = described.get("BANDWIDTH", "")
    return Encoding(video, Audio(), int(bandwidth) if bandwidth.isdecimal() else 2_000_000)


def standing_alone(encodings: dict[str, Encoding]) -> dict[str, Encoding]:
    """An interstitial is a stream of its own: each size in H.264, with its sound in AAC."""
    sound = next((each.audio for each in encodings.values() if each.audio), None)
    audio = sound and Audio(sample_rate=sound.sample_rate, channels=min(sound.channels, 2))
    sizes = {
        name: Encoding(
            Video("h264", each.video.width, each.video.height, each.video.frame_rate),
            audio,
            each.bits_per_second,
        )
        for name, each in encodings.items()
        if each.video
    }
    return sizes or {"audio0": Encoding(None, audio, 128_000)}


def first_stream(found: dict[str, Any], kind: str) -> dict[str, Any] | None:
    for stream in found.get("streams", ()):
        is_cover_art = stream.get("disposition", {}).get("attached_pic")
        if stream.get("codec_type") == kind and not is_cover_art:
            return dict(stream)
    return None


def _pid(stream: dict[str, Any]) -> int:
    return int(stream.get("id", "0"), 16)


def _frame_rate(stream: dict[str, Any]) -> str:
    for key in ("r_frame_rate", "avg_frame_rate"):
        frames, _, seconds = stream.get(key, "0/0").partition("/")
        if int(seconds) and 1 <= (rate := Fraction(int(frames), int(seconds))) <= 120:
            return str(rate)
    return "30"
