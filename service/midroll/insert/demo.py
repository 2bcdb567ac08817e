"""`midroll insert --demo`: a made-up stream, two sponsors, a promo, and frequent breaks."""

import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from midroll.client import Client, MidrollError
from midroll.common.errors import UnavailableError
from midroll.insert.config import ChannelConfig

_FIRST_BREAK_SECONDS, _BETWEEN_SECONDS, _BREAK_SECONDS = 10, 30, 12
_CLIP_SECONDS = 4
_FFMPEG = "ffmpeg", "-nostdin", "-v", "error"
_PICTURE = "size=640x360:rate=25"
_ENCODE = "-c:v", "libx264", "-preset", "ultrafast", "-pix_fmt", "yuv420p", "-c:a", "aac"
# "AD" as x, y, width and height, in blocks, because ffmpeg may have no font.
_STROKES = (
    *((0, 1, 1, 4), (2, 1, 1, 4), (1, 0, 1, 1), (1, 2, 1, 1)),
    *((4, 0, 1, 5), (5, 0, 1, 1), (5, 4, 1, 1), (6, 1, 1, 3)),
)


class _Files(SimpleHTTPRequestHandler):
    def end_headers(self) -> None:
        self.send_header("Access-Control-Allow-Origin", "*")
        super().end_headers()

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextmanager
def demo_channel(folder: Path, name: str) -> Iterator[ChannelConfig]:
    live, ads = folder / "live", folder / "ads"
    live.mkdir()
    ads.mkdir()
    command = [*_FFMPEG, "-re", "-f", "lavfi", "-i", f"testsrc2={_PICTURE}"]
    command += ["-re", "-f", "lavfi", "-i", "sine=220", *_ENCODE, "-g", "50", "-f", "hls"]
    command += ["-hls_time", "2", "-hls_list_size", "8", "-hls_flags", "delete_segments+temp_file"]
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), partial(_Files, directory=str(live))) as origin,
        subprocess.Popen([*command, "live.m3u8"], cwd=live) as encoder,
    ):
        threading.Thread(target=origin.serve_forever, daemon=True).start()
        try:
            _make_sponsors(ads)
            while not (live / "live.m3u8").exists():
                with suppress(subprocess.TimeoutExpired):
                    encoder.wait(0.1)
                    raise UnavailableError("ffmpeg could not make the demo's stream.")
            url = f"http://127.0.0.1:{origin.server_port}/live.m3u8"
            yield ChannelConfig(name=name, origin=url, ads=ads)
        finally:
            encoder.kill()
            origin.shutdown()


@contextmanager
def frequent_breaks(service_url: str, channel: str) -> Iterator[None]:
    """Autopilot would wait half an hour for its first ad, so the demo asks for them."""
    stopped = threading.Event()

    def ask() -> None:
        pause = _FIRST_BREAK_SECONDS
        with Client(service_url) as service:
            while not stopped.wait(pause):
                try:
                    service.add_break(channel, duration_seconds=_BREAK_SECONDS)
                    pause = _BETWEEN_SECONDS
                except MidrollError:
                    pause = 2

    threading.Thread(target=ask, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def _make_sponsors(ads: Path) -> None:
    today = datetime.now(UTC).date()
    week = f"from = {today - timedelta(1)}\nuntil = {today + timedelta(5)}\nimpressions = 700\n"
    for name, terms, colour, hertz in (
        ("orange-coffee", f'{week}cpm = 18.0\ncategory = "coffee"\n', "0xE8590C", 440),
        ("violet-bikes", 'cpm = 12.0\ncategory = "bicycles"\n', "0x6741D9", 550),
        ("promo", "house = true\n", "0x0B7285", 660),
    ):
        (ads / name).mkdir()
        (ads / name / "sponsor.toml").write_text(terms)
        _make_clip(ads / name / "spot.mp4", colour, hertz)


def _make_clip(path: Path, colour: str, hertz: int) -> None:
    boxes = [
        f"drawbox={180 + 40 * x}:{80 + 40 * y}:{40 * width}:{40 * height}:white:fill"
        for x, y, width, height in _STROKES
    ]
    command = [*_FFMPEG, "-f", "lavfi", "-i", ",".join([f"color={colour}:{_PICTURE}", *boxes])]
    command += ["-f", "lavfi", "-i", f"sine={hertz}", "-t", str(_CLIP_SECONDS), *_ENCODE]
    if subprocess.run([*command, str(path)]).returncode:
        raise UnavailableError("ffmpeg could not make the demo's clips. It needs libx264.")
