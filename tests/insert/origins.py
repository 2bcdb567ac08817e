"""Real origins, and one whose playlists a test writes."""

import os
import shutil
import socket
import subprocess
import threading
from collections import Counter
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.insert.media import ENCODE, FPS, ffmpeg, source
from tests.support.tools import free_port, system_tool, wait_until

SEGMENT_SECONDS = 2
_RTMP_MODULE = Path("/usr/lib/nginx/modules/ngx_rtmp_module.so")
_KEY_FRAMES = ["-g", FPS * SEGMENT_SECONDS, "-sc_threshold", 0, "-tune", "zerolatency"]


def require(path, source):
    """Without this file a test skips, or in CI fails."""
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {path.name}, from {source}")


class _Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests[self.path] += 1
        self.server.logins.add(self.headers["Authorization"])
        with suppress(ConnectionError):
            self.send_error(502) if self.server.is_down else super().do_GET()

    def end_headers(self):
        self.send_header("Access-Control-Allow-Origin", "*")
        self.send_header("Cache-Control", "no-store")
        super().end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=folder)) as server:
        server.requests, server.logins, server.is_down = Counter(), set(), False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def process(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as running:
        try:
            yield running
        finally:
            running.kill()


def encoder(*output, colour="blue", **options):
    return process(ffmpeg("-re", *source(colour), *ENCODE, *_KEY_FRAMES, *output), **options)


def hls_output(*options, playlist="live.m3u8"):
    window = ["-hls_time", SEGMENT_SECONDS, "-hls_list_size", 8, "-hls_flags", "temp_file"]
    return ["-f", "hls", *window, *options, playlist]


@contextmanager
def from_ffmpeg(folder, *options, playlist="live.m3u8"):
    with (
        web_server(folder) as server,
        encoder(*hls_output(*options, playlist=playlist), cwd=folder),
    ):
        yield f"{server.url}/live.m3u8"


def ffmpeg_fmp4(folder):
    return from_ffmpeg(folder, "-hls_segment_type", "fmp4")


def ffmpeg_two_sizes(folder):
    streams = ["-map", "0:v", "-map", "0:a"] * 2 + ["-s:v:1", "64x36", "-b:v:1", "100k"]
    return _multivariant(folder, "v:0,a:0 v:1,a:1", *streams)


def ffmpeg_separate_sound(folder, *options):
    return _multivariant(folder, "v:0,agroup:sound a:0,agroup:sound", *options)


def _multivariant(folder, layout, *options):
    options += "-b:v:0", "200k", "-master_pl_name", "live.m3u8", "-var_stream_map", layout
    return from_ffmpeg(folder, *options, playlist="rendition%v-.m3u8")


@contextmanager
def nginx_rtmp(folder):
    nginx = system_tool("nginx")
    require(_RTMP_MODULE, "the Debian package libnginx-mod-rtmp")
    port, config = free_port(), folder / "nginx.conf"
    config.write_text(f"""
        load_module {_RTMP_MODULE};
        daemon off; master_process off; pid nginx.pid; events {{}}
        rtmp {{ access_log off; server {{ listen 127.0.0.1:{port}; application live {{
            live on; hls on; hls_path {folder}; hls_fragment {SEGMENT_SECONDS}s;
            hls_playlist_length 16s;
        }} }} }}
    """)
    command = [nginx, "-p", folder, "-c", config, "-e", "stderr"]
    with process(command), web_server(folder) as server, _publishing(port, "live/show"):
        yield f"{server.url}/show.m3u8"


@contextmanager
def mediamtx(folder, variant="lowLatency"):
    program = system_tool("mediamtx")
    rtmp, hls, config = free_port(), free_port(), folder / "mediamtx.yml"
    config.write_text(
        "logLevel: error\nrtsp: no\nwebrtc: no\nsrt: no\npaths: {all_others: }\n"
        f"rtmpAddress: 127.0.0.1:{rtmp}\nhlsAddress: 127.0.0.1:{hls}\nhlsVariant: {variant}\n"
        "hlsAlwaysRemux: yes\nhlsPartDuration: 1s\n"
    )
    with process([program, config], cwd=folder), _publishing(rtmp, "show"):
        yield f"http://127.0.0.1:{hls}/show/index.m3u8"


def _publishing(port, path):
    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    wait_until(listens)
    return encoder("-f", "flv", f"rtmp://127.0.0.1:{port}/{path}")


class ScriptedOrigin:
    """Lists copies of one real segment, a new one whenever the test says."""

    def __init__(self, folder, server, segment):
        self.folder, self.server, self._segment = Path(folder), server, segment
        self.url = f"{server.url}/live.m3u8"
        self.count = 0
        self.advance(4)

    def advance(self, segments=1):
        for number in range(self.count, self.count + segments):
            shutil.copy(self._segment, self.folder / f"live-{number}.ts")
        self.count += segments
        first = max(self.count - 20, 0)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXTINF:1.000,\nlive-{number}.ts" for number in range(first, self.count)]
        (self.folder / "next").write_text("\n".join(lines))
        (self.folder / "next").replace(self.folder / "live.m3u8")

    @contextmanager
    def running(self):
        stopped = threading.Event()

        def run():
            while not stopped.wait(0.5):
                self.advance()

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield self
        finally:
            stopped.set()
            thread.join()
