"""What viewers fetch. Plain ASGI, since nearly every request is one look-up of a ready text.

    /NAME/                                    a page with a player
    /NAME/index.m3u8                          hands out a new VIEWER
    /NAME/VIEWER/RENDITION.m3u8               counts that viewer
    /NAME/VIEWER/ads/BREAK/list.json          an interstitial's ads
    /NAME/VIEWER/ads/BREAK/SLOT/FILE          an ad's playlists, and segments, which count

Addresses inside a playlist are relative, so its text is the same for everyone.
"""

import asyncio
import json
import re
import time
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qs, quote

from starlette.types import Receive, Scope, Send

from midroll.insert import assets
from midroll.insert.airings import Airing
from midroll.insert.channel import Channel

Headers = list[tuple[bytes, bytes]]
Reply = tuple[int, Headers, bytes]


def _headers(media_type: str, cache: str = "no-store", **more: str) -> Headers:
    fields = {
        "content-type": media_type,
        "cache-control": cache,
        "access-control-allow-origin": "*",
    }
    return [
        (name.replace("_", "-").encode(), value.encode()) for name, value in (fields | more).items()
    ]


_TEXT = "text/plain; charset=utf-8"
_PLAYLIST = _headers("application/vnd.apple.mpegurl")
_SEGMENT = _headers("video/mp2t", "private, max-age=600")
_NOT_FOUND = 404, _headers(_TEXT), b"Not found. A channel plays at /NAME/index.m3u8.\n"
_ORIGIN_DOWN = (
    503,
    _headers(_TEXT, retry_after="2"),
    b"The stream's origin is not available. This address works again as soon as it is.\n",
)
_PREFLIGHT = 204, _headers(_TEXT, access_control_allow_headers="*"), b""
_SEGMENT_NAME = re.compile(r"([a-z]+[0-9]+)-([0-9]{1,4})\.ts")
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src *; media-src * blob:; worker-src blob:"
)
_PAGE_FILES = {
    "": ("index.html", "text/html; charset=utf-8"),
    "player.css": ("player.css", "text/css"),
    "player.js": ("player.js", "text/javascript"),
    "hls.min.js": ("vendor/hls.min.js", "text/javascript"),
    "hls.LICENSE.txt": ("vendor/hls.LICENSE.txt", _TEXT),
}


class Web:
    def __init__(self, channels: Mapping[str, Channel]) -> None:
        self._channels = channels
        static = Path(__file__).with_name("static")
        self._page: dict[str, Reply] = {
            name: (
                200,
                _headers(media_type, "max-age=300", content_security_policy=_PAGE_POLICY),
                (static / file).read_bytes(),
            )
            for name, (file, media_type) in _PAGE_FILES.items()
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] in ("GET", "HEAD"):
            status, headers, body = await self._reply(scope)
        elif scope["method"] == "OPTIONS":
            status, headers, body = _PREFLIGHT
        else:
            status, headers, body = 405, _headers(_TEXT, allow="GET, HEAD, OPTIONS"), b"Use GET.\n"
        headers = [*headers, (b"content-length", b"%d" % len(body))]
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _reply(self, scope: Scope) -> Reply:
        name, *rest = scope["path"][1:].split("/")
        if (channel := self._channels.get(name)) is None:
            if scope["path"] == "/" and len(self._channels) == 1:
                return _redirect(next(iter(self._channels)))
            return (200, _headers(_TEXT), b"ok\n") if scope["path"] == "/healthz" else _NOT_FOUND
        stream = channel.stream
        match rest:
            case [viewer, file] if file.endswith(".m3u8"):
                rendition = file[:-5]
                if scope["query_string"] and (refusal := await _block(channel, rendition, scope)):
                    return refusal
                if (rendered := stream.published.get(rendition)) is None:
                    is_unknown = stream.renditions and rendition not in stream.renditions
                    return _NOT_FOUND if is_unknown else _ORIGIN_DOWN
                channel.viewers.see(viewer, time.monotonic())
                return 200, _PLAYLIST, rendered.body
            case ["index.m3u8"]:
                if not stream.published:
                    return _ORIGIN_DOWN
                return 200, _PLAYLIST, stream.multivariant(channel.viewers.new_token()).encode()
            case [_, "ads", "blank.vtt"]:
                return 200, _headers("text/vtt"), b"WEBVTT\n\n"
            case [viewer, "ads", break_id, *path] if airing := channel.state.airings.get(break_id):
                return await _ad(channel, airing, viewer, path, scope)
            case [file]:
                return self._page.get(file, _NOT_FOUND)
            case []:
                return _redirect(name)
        return _NOT_FOUND


def _redirect(channel: str) -> Reply:
    return 302, _headers(_TEXT, location=f"./{quote(channel, safe='')}/"), b""


async def _block(channel: Channel, rendition: str, scope: Scope) -> Reply | None:
    query = parse_qs(scope["query_string"].decode("latin-1"))
    if "_HLS_msn" not in query or (rendered := channel.stream.published.get(rendition)) is None:
        return None
    try:
        sequence = int(query["_HLS_msn"][0])
        part = int(query["_HLS_part"][0]) if "_HLS_part" in query else None
    except ValueError:
        return 400, _headers(_TEXT), b"_HLS_msn and _HLS_part are whole numbers.\n"
    if sequence > rendered.next_sequence + 2:
        return 400, _headers(_TEXT), b"_HLS_msn is too far ahead of the stream.\n"
    await channel.stream.wait_for(rendition, sequence, part)
    return None


async def _ad(
    channel: Channel, airing: Airing, viewer: str, path: list[str], scope: Scope
) -> Reply:
    if path == ["list.json"]:
        listed = assets.asset_list(airing, _public_url(scope).removesuffix("list.json"))
        return 200, _headers("application/json"), json.dumps(listed).encode()
    slots = {str(slot): slot for slot in range(len(airing.plays))}
    if len(path) != 2 or (slot := slots.get(path[0])) is None:
        return _NOT_FOUND
    play, file = airing.plays[slot], path[1]
    if file == "index.m3u8":
        return 200, _PLAYLIST, assets.multivariant(play).encode()
    if (rendition := file.removesuffix(".m3u8")) in play.clip.variants:
        return 200, _PLAYLIST, assets.media(play, rendition).encode()
    if not _SEGMENT_NAME.fullmatch(file):
        return _NOT_FOUND
    try:
        content = await asyncio.to_thread(_read, channel.packages / play.clip.key / file)
    except OSError:
        return _NOT_FOUND
    if scope["method"] == "GET" and channel.viewers.is_genuine(viewer):
        airing.count(viewer, slot)
    return 200, _SEGMENT, content


@lru_cache(maxsize=32)
def _read(path: Path) -> bytes:
    """Cached, so that a whole audience holds one copy of a segment."""
    return path.read_bytes()


def _public_url(scope: Scope) -> str:
    """The request's address as the viewer wrote it, also behind a reverse proxy."""
    sent = {name: value.decode("latin-1").partition(",")[0] for name, value in scope["headers"]}
    scheme = sent.get(b"x-forwarded-proto", scope["scheme"])
    host = sent.get(b"x-forwarded-host") or sent.get(b"host", "localhost")
    prefix = sent.get(b"x-forwarded-prefix", "").rstrip("/")
    return f"{scheme}://{host}{prefix}{quote(scope['path'])}"
