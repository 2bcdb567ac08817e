"""Running ffmpeg and ffprobe."""

import asyncio
import json
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from midroll.common.errors import InvalidError, NotFoundError

# Containers only. A file that is really a playlist could make ffmpeg read other files.
_FORMATS = "mov,matroska,mpegts,mpeg,avi,flv,asf,ogg,mxf,mp3,wav,flac,aac,ac3,eac3"
_TIMEOUT_SECONDS = 3600


def require_ffmpeg() -> None:
    for program in ("ffmpeg", "ffprobe"):
        if shutil.which(program) is None:
            raise NotFoundError(
                f"Ads are prepared with ffmpeg, but {program} is not on the PATH: install the "
                "package ffmpeg, or use --mode markers."
            )


def reading(path: Path) -> list[str]:
    return ["-format_whitelist", _FORMATS, "-i", f"file:{path.absolute()}"]


async def ffmpeg(*arguments: str, level: str = "error", folder: Path | None = None) -> str:
    """Returns its log."""
    command = "ffmpeg", "-nostdin", "-nostats", "-hide_banner", "-y", "-v", level, *arguments
    return (await _run(command, folder))[1]


async def ffprobe(path: Path, *arguments: str) -> dict[str, Any]:
    command = "ffprobe", "-v", "error", "-of", "json", *arguments, *reading(path)
    return dict(json.loads((await _run(command, None))[0]))


async def _run(command: tuple[str, ...], folder: Path | None) -> tuple[str, str]:
    pipe = asyncio.subprocess.PIPE
    try:
        process = await asyncio.create_subprocess_exec(
            *command, stdout=pipe, stderr=pipe, cwd=folder
        )
    except OSError as error:
        raise InvalidError(f"{command[0]} does not start: {error.strerror}") from None
    try:
        with suppress(OSError, AttributeError):  # viewers come first
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0) + 5)
        async with asyncio.timeout(_TIMEOUT_SECONDS):
            output, log = (part.decode(errors="replace") for part in await process.communicate())
    except TimeoutError:
        raise InvalidError(f"{command[0]} took over an hour") from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    if process.returncode:
        if "not on whitelist" in log:
            raise InvalidError("it is not a video file")
        last = log.strip().rpartition("\n")[2]
        cause = re.sub(r"^(\[.*?\] |file:.*: )", "", last).rstrip(".")
        raise InvalidError(f"{command[0]} says: {cause or f'exit status {process.returncode}'}")
    return output, log
