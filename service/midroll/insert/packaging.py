"""Making a video file into HLS segments that match each rendition."""

import math
import re
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from msgspec import Struct

from midroll.common.errors import InvalidError
from midroll.insert.encodings import Audio, Encoding, Ladder, Video, first_stream
from midroll.insert.ffmpeg import ffmpeg, ffprobe, reading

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


class Variant(Struct):
    bandwidth: int
    resolution: str | None


class Clip(Struct):
    """A packaged ad. Its files are `KEY/RENDITION-INDEX.ts`."""

    name: str
    key: str
    durations: list[float]
    variants: dict[str, Variant]

    @property
    def seconds(self) -> float:
        return sum(self.durations)


def check_encodable(ladder: Ladder) -> None:
    for encoding in ladder.encodings.values():
        for stream, known in ((encoding.video, _VIDEO_ENCODERS), (encoding.audio, _AUDIO_ENCODERS)):
            if stream and stream.codec not in known:
                raise InvalidError(
                    f"ads cannot be encoded as {stream.codec}; try --mode interstitial"
                )


async def package(source: Path, ladder: Ladder, folder: Path, key: str) -> Clip:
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

    variants = {}
    for name, encoding in ladder.encodings.items():
        arguments = [*reading(source), "-f", "lavfi", "-i", "anullsrc"]
        if encoding.video:
            arguments += ["-map", f"0:{main['index']}", "-force_key_frames", cuts]
            arguments += _video_options(encoding.video, encoding.bits_per_second)
        if encoding.audio:
            arguments += ["-map", f"0:{sound['index']}" if sound else "1:0"]
            arguments += _audio_options(encoding.audio, gain)
        arguments += [
            "-t",
            f"{ends[-1] - 0.001:.3f}",
            "-map_metadata",
            "-1",
            *_muxer_options(encoding, cuts),
        ]
        await ffmpeg(*arguments, f"{name}-%d.ts", folder=folder)
        variants[name] = _variant(folder, name, encoding, durations)
    return Clip(source.name, key, durations, variants)


def _segment_ends(seconds: float, ladder: Ladder) -> list[float]:
    """Nearly equal parts, so that none is a sliver, and each of whole frames."""
    rates = [Fraction(each.video.frame_rate) for each in ladder.encodings.values() if each.video]
    rate = min(rates, default=Fraction(1000))
    frames = max(round(seconds * rate), 1)
    longest = max(int((ladder.segment_seconds + 0.2) * rate), 1)
    count = math.ceil(frames / longest)
    return [float(frames * n // count / rate) for n in range(1, count + 1)]


def _variant(folder: Path, name: str, encoding: Encoding, durations: list[float]) -> Variant:
    sizes = [path.stat().st_size for path in folder.glob(f"{name}-*.ts")]
    if len(sizes) != len(durations) or not all(sizes):
        raise InvalidError("parts of it cannot be decoded")
    resolution = f"{encoding.video.width}x{encoding.video.height}" if encoding.video else None
    return Variant(round(8 * max(sizes) / min(durations)), resolution)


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


def _video_options(video: Video, bits_per_second: int) -> list[str]:
    width, height = video.width, video.height
    filters = (
        f"fps={video.frame_rate}:start_time=0",
        "scale=iw*sar:ih",
        f"scale={width}:{height}:force_original_aspect_ratio=decrease:force_divisible_by=2",
        f"pad={width}:{height}:-1:-1,setsar=1,format={video.pixel_format}",
        "tpad=stop_mode=clone:stop_duration=1",
    )
    # The sample may have been of a still picture, which takes next to no bits.
    floor = round(0.04 * width * height * Fraction(video.frame_rate))
    rate = str(max(bits_per_second, floor))
    options = [
        "-vf",
        ",".join(filters),
        "-c:v",
        _VIDEO_ENCODERS[video.codec],
        "-preset",
        "veryfast",
    ]
    options += ["-crf", "21", "-maxrate", rate, "-bufsize", rate, "-forced-idr", "1", "-bf", "0"]
    if video.codec == "h264" and video.profile in _H264_PROFILES:
        options += ["-profile:v", _H264_PROFILES[video.profile]]
    return options


def _audio_options(audio: Audio, gain: float) -> list[str]:
    filters = f"aresample=async=1:first_pts=0,volume={gain:.1f}dB,alimiter=limit=0.89:level=0,apad"
    options = ["-af", filters, "-c:a", _AUDIO_ENCODERS[audio.codec], "-ar", str(audio.sample_rate)]
    return [*options, "-ac", str(audio.channels), "-b:a", str(64_000 * audio.channels)]


def _muxer_options(encoding: Encoding, cuts: str) -> list[str]:
    """With the programme's PIDs, or some players take an ad for new streams and ignore it."""
    transport = f"mpegts_flags=+initial_discontinuity:output_ts_offset={_FIRST_TIMESTAMP}"
    if encoding.pmt_pid >= 32:
        transport += f":mpegts_pmt_start_pid={encoding.pmt_pid}"
    options = ["-f", "segment", "-segment_format", "mpegts", "-segment_format_options", transport]
    options += ["-segment_times", cuts, "-segment_time_delta", "0.02"]
    options += ["-individual_header_trailer", "0", "-avoid_negative_ts", "disabled"]
    pids = [stream.pid for stream in (encoding.video, encoding.audio) if stream]
    for index, pid in enumerate(pids):
        if pid >= 32:
            options += ["-streamid", f"{index}:{pid}"]
    return options
