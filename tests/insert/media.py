"""Tiny test pictures. The left half's colour says what is playing; the right half never rests."""

import subprocess

from tests.support.tools import system_tool

FPS = 15
ENCODE = ["-c:v", "libx264", "-preset", "ultrafast", "-pix_fmt", "yuv420p", "-c:a", "aac"]
_CHROMA = {"blue": (240, 110), "red": (90, 240), "green": (54, 34)}
HERTZ = {"blue": 300, "red": 1000, "green": 2000}


def ffmpeg(*arguments):
    return [system_tool("ffmpeg"), "-nostdin", "-y", "-v", "error", *map(str, arguments)]


def source(colour, size="96x54", fps=FPS, volume=1, rate=48000):
    """One input with both picture and sound."""
    cb, cr = _CHROMA[colour]
    halves = f"lum='if(lt(X,W/2),90,20+mod(N*7,200))':cb='if(lt(X,W/2),{cb},128)'"
    picture = f"nullsrc={size}:{fps},format=yuv420p,geq={halves}:cr='if(lt(X,W/2),{cr},128)'"
    sound = f"sine={HERTZ[colour]}:sample_rate={rate},volume={volume}"
    return ["-f", "lavfi", "-i", f"{picture}[out0];{sound}[out1]"]


def make_clip(path, colour, seconds, *options, volume=1):
    """Unlike the programme in size, shape, frame rate and sample rate."""
    made = source(colour, "80x60", 24, volume, 44100)
    subprocess.run(ffmpeg(*made, "-t", seconds, *ENCODE, *options, path), check=True)
    return path


def colour_of(red, green, blue):
    levels = {"red": red, "green": green, "blue": blue}
    strongest = max(levels, key=levels.get)
    return strongest if levels[strongest] - min(levels.values()) > 60 else None
