"""Making a video file into HLS segments that match each rendition."""

import asyncio
import math
import re
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from midroll.common.errors import InvalidError
from midroll.insert.encodings import Audio, Encoding, Ladder, Video, first_stream
from midroll.insert.ffmpeg import ffmpeg, ffprobe, reading
from midroll.insert.renditions import kind_of
from midroll.insert.transport import FFMPEG_FIRST_PID, FFMPEG_PMT_PID, with_pids

LOUDNESS_LUFS = -18
_SECONDS = (0.5, 600)
_VIDEO_ENCODERS = {"h264": "libx264", "hevc": "libx265"}
_AUDIO_ENCODERS = {
    "aac": "aac",
    "ac3": "ac3",
    "eac3": "eac3",
    "mp2": "mp2",
    "mp3": "libmp3lame",
    "opus": "libopus",
}
_H264_PROFILES = {"Constrained Baseline": "baseline", "Baseline": "baseline", "Main": "main"}
# ffmpeg, as a player, mends only those jumps in the timestamps that are large or go backwards.
_FIRST_TIMESTAMP = 30_000
_H264_PARAMETERS = re.compile(rb"\x00\x00\x01\x67(...)", re.DOTALL)
_TRIES = 4
_LEAST_SOUND_RATE, _SOUND_RATE_A_CHANNEL = 16_000, 64_000
_SOUND_STEPS = (48_000, 64_000, 96_000, 128_000, 192_000, 384_000)
_LEAST_BITS_A_PIXEL, _GOOD_BITS_A_PIXEL = 0.01, 0.04
# What MPEG-TS adds: to each frame, to each segment, and as a share.
_FRAME_BITS, _SEGMENT_BITS, _PACKET_SHARE = 1400, 14_000, 1.04


class Variant(Struct):
    bandwidth: int
    resolution: str | None
    codecs: tuple[str, ...] = ()


class Clip(Struct):
    """A packaged ad. Its files are `KEY/RENDITION-INDEX.ts`."""

    name: str
    """`SPONSOR/FILE`, or for a loose clip `FILE`."""
    key: str
    durations: list[float]
    variants: dict[str, Variant]

    @property
    def seconds(self) -> float:
        return sum(self.durations)

    @property
    def sponsor(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def file(self) -> str:
        return self.name.rpartition("/")[2]

    def nearest(self, rendition: str) -> str | None:
        """A rendition that came after the packaging gets the smallest of its kind."""
        alike = [name for name in self.variants if kind_of(name) == kind_of(rendition)]
        smallest = min(alike, key=lambda name: self.variants[name].bandwidth, default=None)
        return rendition if rendition in self.variants else smallest


def within(encoding: Encoding, stated: int, segment_seconds: int) -> Encoding:
    """With the bit rate that its ads must keep within: the BANDWIDTH `stated`, if it will do."""

    def needed(bits_a_pixel: float, sound_rate: int) -> int:
        picture = bits_a_pixel * _pixel_rate(encoding.video) + 8000 if encoding.video else 0
        sound = sound_rate if encoding.audio else 0
        return round((1.3 * picture + sound) * _PACKET_SHARE + _framing(encoding, segment_seconds))

    least = needed(_LEAST_BITS_A_PIXEL, _LEAST_SOUND_RATE)
    # The sample may have been of a still picture, which takes next to no bits.
    unstated = max(encoding.likely_peak, needed(_GOOD_BITS_A_PIXEL, _SOUND_RATE_A_CHANNEL))
    return replace(encoding, bits_per_second=max(stated, least) if stated else unstated)


def _pixel_rate(video: Video) -> float:
    return video.width * video.height * float(Fraction(video.frame_rate))


def _framing(encoding: Encoding, segment_seconds: float) -> float:
    frames = float(Fraction(encoding.video.frame_rate)) if encoding.video else 0
    return (frames + 6 * bool(encoding.audio)) * _FRAME_BITS + _SEGMENT_BITS / segment_seconds


def check_encodable(ladder: Ladder) -> None:
    for encoding in ladder.encodings.values():
        for stream, known in ((encoding.video, _VIDEO_ENCODERS), (encoding.audio, _AUDIO_ENCODERS)):
            if stream and stream.codec not in known:
                raise InvalidError(
                    f"ads cannot be encoded as {stream.codec}; try --mode interstitial"
                )


async def package(source: Path, ladder: Ladder, folder: Path, key: str, name: str) -> Clip:
    """Every rendition gets segments of the same lengths."""
    found = await ffprobe(source, "-show_streams", "-show_format")
    picture, sound = first_stream(found, "video"), first_stream(found, "audio")
    needs_picture = any(encoding.video for encoding in ladder.encodings.values())
    main = picture if needs_picture else sound
    if main is None:
        raise InvalidError(f"it has no {'picture' if needs_picture else 'sound'}")
    if float(found["format"].get("duration", 0)) > _SECONDS[1] + 1:
        raise InvalidError(f"it is longer than {_SECONDS[1]} s")
    seconds = await _real_length(source, main["index"])
    if seconds < float(main.get("duration", 0)) - 1:
        raise InvalidError("it is cut off, or still being copied")
    if not _SECONDS[0] <= seconds <= _SECONDS[1]:
        raise InvalidError(f"it lasts {seconds:.1f} s, not {_SECONDS[0]} to {_SECONDS[1]}")
    gain = await _gain(source, sound["index"]) if sound else 0
    ends = _segment_ends(seconds, ladder)
    durations = [round(end - start, 3) for start, end in pairwise([0, *ends])]
    # The last cut lies past the end, since the muxer would otherwise choose cuts of its own.
    cuts = ",".join(f"{end - 0.001:.3f}" for end in [*ends[:-1], seconds + 60])

    async def encode(rendition: str, encoding: Encoding, share: float) -> None:
        arguments = [*reading(source), "-f", "lavfi", "-i", "anullsrc"]
        sound_rate, picture_rate = _rates(encoding, min(durations), share)
        if encoding.video:
            arguments += ["-map", f"0:{main['index']}", "-force_key_frames", cuts]
            arguments += _video_options(encoding.video, picture_rate, min(durations))
        if encoding.audio:
            arguments += ["-map", f"0:{sound['index']}" if sound else "1:0"]
            arguments += _audio_options(encoding.audio, gain, sound_rate)
        arguments += ["-t", f"{ends[-1] - 0.001:.3f}", "-map_metadata", "-1", *_muxer_options(cuts)]
        await ffmpeg(*arguments, f"{rendition}-%d.ts", folder=folder)

    variants = {}
    for rendition, encoding in ladder.encodings.items():
        files = [folder / f"{rendition}-{index}.ts" for index in range(len(durations))]
        share = 1.0
        for _ in range(_TRIES):  # an encoder takes its limit as a guide
            await encode(rendition, encoding, share)
            if (peak := _peak(files, durations)) <= encoding.bits_per_second:
                break
            share *= 0.85 * encoding.bits_per_second / peak
        await asyncio.to_thread(_give_pids, files, encoding)
        variants[rendition] = Variant(peak, encoding.resolution, _codecs(files[0], encoding))
    return Clip(name, key, durations, variants)


def _rates(encoding: Encoding, seconds: float, share: float) -> tuple[int, int]:
    """For the sound and the picture. A segment may also use up the encoder's buffer."""
    room = share * (encoding.bits_per_second - _framing(encoding, seconds)) / _PACKET_SHARE
    sound = 0.0
    if encoding.audio:
        wanted = _SOUND_RATE_A_CHANNEL * encoding.audio.channels
        sound = max(
            min(wanted, room * (0.35 if encoding.video else 0.9)), share * _LEAST_SOUND_RATE
        )
    return round(sound), max(round((room - sound) / 1.3), 2000)


def _segment_ends(seconds: float, ladder: Ladder) -> list[float]:
    """Nearly equal parts, so that none is a sliver, and each of whole frames."""
    rates = [Fraction(each.video.frame_rate) for each in ladder.encodings.values() if each.video]
    rate = min(rates, default=Fraction(1000))
    frames = max(round(seconds * rate), 1)
    longest = max(int((ladder.segment_seconds + 0.2) * rate), 1)
    count = math.ceil(frames / longest)
    return [float(frames * n // count / rate) for n in range(1, count + 1)]


def _peak(files: list[Path], durations: list[float]) -> int:
    sizes = [path.stat().st_size if path.exists() else 0 for path in files]
    if not all(sizes):
        raise InvalidError("parts of it cannot be decoded")
    return math.ceil(max(8 * size / length for size, length in zip(sizes, durations, strict=True)))


def _codecs(segment: Path, encoding: Encoding) -> tuple[str, ...]:
    """For an interstitial, whose H.264 level is the encoder's choice."""
    found = _H264_PARAMETERS.search(segment.read_bytes())
    picture = [f"avc1.{found[1].hex()}"] if found and encoding.video else []
    return (*picture, *replace(encoding, video=None).codecs)


def _give_pids(files: list[Path], encoding: Encoding) -> None:
    pids = [stream.pid for stream in (encoding.video, encoding.audio) if stream]
    new_pids = {FFMPEG_PMT_PID: encoding.pmt_pid} | dict(enumerate(pids, FFMPEG_FIRST_PID))
    if all(new_pids.values()):  # an interstitial has none to match
        for path in files:
            path.write_bytes(with_pids(path.read_bytes(), new_pids))


async def _real_length(source: Path, stream: int) -> float:
    """From the packets, since a header may have no length, or promise more than the file holds."""
    entries = "packet=pts_time,dts_time,duration_time"
    found = await ffprobe(source, "-select_streams", str(stream), "-show_entries", entries)
    spans = [
        (float(time), float(packet.get("duration_time", 0)))
        for packet in found.get("packets", ())
        if (time := packet.get("pts_time", packet.get("dts_time")))
    ]
    return max(map(sum, spans)) - max(min(spans)[0], 0) if spans else 0


async def _gain(source: Path, stream: int) -> float:
    """In decibels. One gain for the whole clip leaves its dynamics alone."""
    meter = "-map", f"0:{stream}", "-af", "ebur128=framelog=verbose", "-f", "null", "-"
    log = await ffmpeg(*reading(source), *meter, level="info")
    readings = re.findall(r"I:\s+(-?[\d.]+) LUFS", log)
    is_silent = not readings or float(readings[-1]) <= -69
    return 0 if is_silent else LOUDNESS_LUFS - float(readings[-1])


def _video_options(video: Video, rate: int, seconds: float) -> list[str]:
    width, height = video.width, video.height
    filters = (
        f"fps={video.frame_rate}:start_time=0",
        "scale=iw*sar:ih",
        f"scale={width}:{height}:force_original_aspect_ratio=decrease:force_divisible_by=2",
        f"pad={width}:{height}:-1:-1,setsar=1,format={video.pixel_format}",
        "tpad=stop_mode=clone:stop_duration=1",
    )
    options = [
        "-vf",
        ",".join(filters),
        "-c:v",
        _VIDEO_ENCODERS[video.codec],
        "-preset",
        "veryfast",
    ]
    buffer = max(round(rate * min(0.35 * seconds, 1)), 2000)
    options += ["-crf", "21", "-maxrate", str(rate), "-bufsize", str(buffer)]
    options += ["-forced-idr", "1", "-bf", "0"]
    if video.codec == "h264" and video.level >= 10:  # so that the stream's CODECS holds for it
        options += ["-level:v", f"{video.level / 10:.1f}"]
    if video.codec == "h264" and video.profile in _H264_PROFILES:
        options += ["-profile:v", _H264_PROFILES[video.profile]]
    return options


def _audio_options(audio: Audio, gain: float, rate: int) -> list[str]:
    filters = f"aresample=async=1:first_pts=0,volume={gain:.1f}dB,alimiter=limit=0.89:level=0,apad"
    options = ["-af", filters, "-c:a", _AUDIO_ENCODERS[audio.codec], "-ar", str(audio.sample_rate)]
    if audio.codec not in ("aac", "opus"):  # the others have fixed steps
        rate = max((step for step in _SOUND_STEPS if step <= rate), default=_SOUND_STEPS[0])
    return [*options, "-ac", str(audio.channels), "-b:a", str(rate)]


def _muxer_options(cuts: str) -> list[str]:
    transport = f"mpegts_flags=+initial_discontinuity:output_ts_offset={_FIRST_TIMESTAMP}"
    transport += ":pat_period=10:sdt_period=10"  # each segment starts with them anyway
    options = ["-f", "segment", "-segment_format", "mpegts", "-segment_format_options", transport]
    options += ["-segment_times", cuts, "-segment_time_delta", "0.02"]
    return [*options, "-individual_header_trailer", "0", "-avoid_negative_ts", "disabled"]
