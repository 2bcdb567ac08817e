"""Real players, which say what they showed by sampling its frames."""

from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np

from tests.insert.media import FPS, HERTZ, colour_of, ffmpeg
from tests.insert.origins import process, require

VIDEO_JS = Path(__file__).with_name("node_modules") / "video.js/dist/video.min.js"
SAMPLES_A_SECOND = 10
SAMPLER = f"""() => {{
  const canvas = new OffscreenCanvas(16, 9).getContext("2d", {{ willReadFrequently: true }});
  window.samples = [];
  setInterval(() => {{
    canvas.clearRect(0, 0, 16, 9);
    canvas.drawImage(document.querySelector("video"), 0, 0, 16, 9);
    const at = (x) => [...canvas.getImageData(x, 4, 1, 1).data.slice(0, 3)];
    samples.push([at(5), at(10)]);
  }}, {1000 // SAMPLES_A_SECOND});
}}"""


class BrowserPlayer:
    def __init__(self, browser, kind, inserter):
        self.kind, self.page = kind, browser.new_page(viewport={"width": 320, "height": 180})
        if kind == "hls.js":
            self.page.goto(inserter.page)
        else:
            require(VIDEO_JS, "`npm install --prefix tests/insert`")
            self.page.goto(f"{inserter.page}../healthz")
            self.page.set_content("<video id=player muted autoplay></video>")
            self.page.add_script_tag(path=VIDEO_JS)
            self.page.evaluate("src => { videojs('player').src({src}) }", inserter.index)
        self.page.evaluate(SAMPLER)

    def frames(self):
        """From the first picture on: each sample's colour, and the shade that always changes."""
        samples = self.page.evaluate("samples")
        frames = [(colour_of(*left), right[0]) for left, right in samples]
        moving = [
            n for n in range(1, len(frames)) if frames[n - 1][0] and frames[n] != frames[n - 1]
        ]
        return frames[moving[0] :] if moving else []

    def scenes(self):
        colours = [colour for colour, _ in self.frames() if colour]
        return [(colour, len(list(run)) / SAMPLES_A_SECOND) for colour, run in groupby(colours)]

    def is_moving(self):
        self.page.wait_for_timeout(300)
        return len(set(self.frames()[-8:])) > 3

    def notice(self):
        self.page.wait_for_timeout(100)
        return self.page.get_by_role("status", include_hidden=True).text_content()

    def is_back(self):
        self.page.wait_for_timeout(300)
        scenes = self.scenes()
        return len(scenes) > 1 and scenes[-1][0] == "blue" and scenes[-1][1] > 2.5

    def longest_freeze(self):
        """In seconds' worth of samples, so that a busy machine's pauses are not the player's."""
        runs = [len(list(run)) for _, run in groupby(self.frames())]
        return max(runs, default=0) / SAMPLES_A_SECOND


class FfmpegPlayer:
    """Writes one pixel a frame, and the sound. Both follow the timestamps, as a player would."""

    def __init__(self, folder):
        self.picture, self.sound = folder / "picture.rgb", folder / "sound.pcm"

    @contextmanager
    def reading(self, url):
        outputs = ["-vf", "scale=16:9,format=rgb24,crop=1:1:5:4", "-r", FPS, "-flush_packets", 1]
        outputs += ["-f", "rawvideo", self.picture, "-ac", 1, "-flush_packets", 1, "-f", "s16le"]
        outputs += ["-af", "aresample=8000:async=1:min_hard_comp=0.01", self.sound]
        with process(ffmpeg("-i", url, *outputs)):
            yield

    def seen(self):
        pixels = np.frombuffer(self.picture.read_bytes(), np.uint8)
        return _changes([colour_of(*pixel) for pixel in _rows(pixels, 3).tolist()], FPS)

    def heard(self):
        blocks = _rows(np.fromfile(self.sound, np.int16), 160)
        tones = {hertz // 50: colour for colour, hertz in HERTZ.items()}
        return _changes([tones.get(peak) for peak in abs(np.fft.rfft(blocks)).argmax(axis=1)], 50)


def _rows(values, width):
    return values[: len(values) // width * width].reshape(-1, width)


def _changes(labels, rate):
    """When each run of a label starts, leaving out blips at the joins."""
    starts, at = [], 0
    for label, run in groupby(labels):
        length = len(list(run))
        if label and length / rate > 0.3 and (not starts or starts[-1][0] != label):
            starts.append((label, at / rate))
        at += length
    return starts
