"""What viewers fetch. Plain ASGI, since nearly every request is one look-up of a ready text.

    /NAME/                                    a page with a player
    /NAME/status.json                         for that page: its VIEWER, and how the stream is
    /NAME/index.m3u8                          hands out a new VIEWER, or takes ?viewer=
    /NAME/VIEWER/RENDITION.m3u8               counts that viewer
    /NAME/VIEWER/media/FILE                   the programme, where it passes through
    /NAME/VIEWER/ads/BREAK/list.json          an interstitial's ads
    /NAME/VIEWER/ads/BREAK/SLOT-CLIP/FILE     an ad's playlists, and segments, which count

Addresses inside a playlist are relative, so its text is the same for everyone.
"""

import asyncio
import gzip
import json
import re
import time
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from urllib.parse import parse_qs, quote

from starlette.types import Receive, Scope, Send

from midroll.common.errors import UnavailableError
from midroll.insert import assets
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
_PLAYLIST = _headers("application/vnd.apple.mpegurl", vary="accept-encoding")
_GZIPPED_PLAYLIST = [*_PLAYLIST, (b"content-encoding", b"gzip")]
_JSON = _headers("application/json")
_SEGMENT = _headers("video/mp2t", "private, max-age=600")
_NOT_FOUND = 404, _headers(_TEXT), b"Not found. A channel plays at /NAME/index.m3u8.\n"
_ORIGIN_DOWN = (
    503,
    _headers(_TEXT, retry_after="2"),
    b"The stream's origin is not available. This address works again as soon as it is.\n",
)
_PREFLIGHT = 204, _headers(_TEXT, access_control_allow_headers="*"), b""
_SEGMENT_NAME = re.compile(r"([a-z]+[0-9]+)-([0-9]{1,4})\.ts")
_AD_FOLDER = re.compile(r"([0-9]{1,3})(?:-([0-9a-f]{1,32}))?")
_ACCEPTS_GZIP = re.compile(rb"(?i)\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))")
_MEDIA_TYPE = re.compile(r"(video|audio)/[\w.+-]+|text/vtt|application/mp4", re.ASCII)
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
                    is_unknown = stream.roster.known and rendition not in stream.roster.known
                    return _NOT_FOUND if is_unknown else _ORIGIN_DOWN
                channel.viewers.see(viewer, time.monotonic(), stream.target)
                if _accepts_gzip(scope):
                    return 200, _GZIPPED_PLAYLIST, rendered.gzipped
                return 200, _PLAYLIST, rendered.body
            case ["index.m3u8"]:
                if not stream.published:
                    return _ORIGIN_DOWN
                return _playlist(await channel.index(_token(channel, scope)), scope)
            case ["status.json"]:
                status = {
                    "viewer": _token(channel, scope),
                    "stream": channel.condition(time.time()),
                }
                return 200, _JSON, json.dumps(status).encode()
            case [viewer, "media", file] if channel.viewers.is_genuine(viewer):
                return await _programme(channel, file)
            case [_, "ads", "blank.vtt"]:
                return 200, _headers("text/vtt"), b"WEBVTT\n\n"
            case [_, "ads", break_id, "list.json"]:
                return _asset_list(channel, break_id, scope)
            case [viewer, "ads", break_id, folder, file]:
                return await _ad(channel, viewer, break_id, folder, file, scope)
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


def _token(channel: Channel, scope: Scope) -> str:
    """The viewer's own, if they have kept it, so that they count once."""
    kept = parse_qs(scope["query_string"].decode("latin-1")).get("viewer", [""])[0]
    return kept if channel.viewers.is_genuine(kept) else channel.viewers.new_token(time.time())


def _accepts_gzip(scope: Scope) -> bool:
    for name, value in scope["headers"]:
        if name == b"accept-encoding":
            return _ACCEPTS_GZIP.search(value) is not None
    return False


def _playlist(text: str, scope: Scope) -> Reply:
    if _accepts_gzip(scope):
        return 200, _GZIPPED_PLAYLIST, gzip.compress(text.encode(), compresslevel=1, mtime=0)
    return 200, _PLAYLIST, text.encode()


async def _programme(channel: Channel, file: str) -> Reply:
    if (source := channel.stream.source_of(file)) is None:
        return _NOT_FOUND
    try:
        fetched = await channel.stream.gateway.fetch(file, source)
    except UnavailableError:
        return _ORIGIN_DOWN
    # Whatever the origin calls it, a browser must not take it for a page of ours.
    known = _MEDIA_TYPE.match(fetched.media_type)
    headers = _headers(known[0] if known else "application/octet-stream", "private, max-age=30")
    return 200, headers, fetched.content


def _asset_list(channel: Channel, break_id: str, scope: Scope) -> Reply:
    """A viewer who rewinds to a forgotten break gets an empty list, and the programme."""
    listed: dict[str, object] = {"ASSETS": []}
    if airing := channel.state.airings.get(break_id):
        listed = assets.asset_list(airing, _public_url(scope).removesuffix("list.json"))
    return 200, _JSON, json.dumps(listed).encode()


async def _ad(
    channel: Channel, viewer: str, break_id: str, folder: str, file: str, scope: Scope
) -> Reply:
    if (place := _AD_FOLDER.fullmatch(folder)) is None:
        return _NOT_FOUND
    slot, key, airing = int(place[1]), place[2], channel.state.airings.get(break_id)
    play = airing.plays[slot] if airing and slot < len(airing.plays) else None
    if play and file == "index.m3u8":
        return _playlist(assets.multivariant(play), scope)
    if play and (rendition := file.removesuffix(".m3u8")) in play.clip.variants:
        return _playlist(assets.media(play, rendition), scope)
    if (segment := _SEGMENT_NAME.fullmatch(file)) is None:
        return _NOT_FOUND
    if play:
        key, file = play.clip.key, f"{play.clip.nearest(segment[1])}-{segment[2]}.ts"
    try:
        content = await asyncio.to_thread(_read, channel.packages / str(key) / file)
    except OSError:
        return _NOT_FOUND
    if airing and play and scope["method"] == "GET":
        airing.count(viewer, slot, channel.viewers)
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
