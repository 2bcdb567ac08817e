"""Requests to the origin. Every address comes from the config or from the origin's own replies."""

import asyncio
import ssl
from functools import cache
from typing import NamedTuple

import httpx

from midroll.common.errors import InvalidError, UnavailableError
from midroll.insert.playlists import MediaPlaylist, Segment, attributes, parse_media, tag_of

_PLAYLIST_BYTES = 8 * 2**20
_SEGMENT_BYTES = 64 * 2**20
_TIMEOUT_SECONDS = 5


class Fetched(NamedTuple):
    content: bytes
    url: str
    """After any redirects."""
    allows_browsers: bool

    @property
    def text(self) -> str:
        return self.content.decode(errors="replace")


class Origin:
    def __init__(self, url: str) -> None:
        given = httpx.URL(url)
        # Viewers see addresses that are made from this one, so it must hold no password.
        self.url = str(given.copy_with(userinfo=b""))
        self._site = given.scheme, given.netloc
        self._login = httpx.BasicAuth(given.username, given.password) if given.userinfo else None
        self._http = httpx.AsyncClient(
            follow_redirects=True, max_redirects=5, timeout=None, verify=_tls()
        )

    async def close(self) -> None:
        await self._http.aclose()

    async def playlist(self, url: str, wait: float = 0) -> Fetched:
        return await self._fetch(url, _PLAYLIST_BYTES, _TIMEOUT_SECONDS + wait, {})

    async def media_playlist(self, url: str, after: MediaPlaylist | None = None) -> MediaPlaylist:
        """Given the last copy, a low-latency origin answers when it has the next part."""
        wait = 0
        if after:
            url += f"{'&' if '?' in url else '?'}_HLS_msn={after.segments[-1].number + 1}"
            url += f"&_HLS_part={after.tail_parts}" if after.part_info else ""
            wait = after.target
        fetched = await self.playlist(url, wait)
        try:
            return parse_media(fetched.text, fetched.url)
        except InvalidError as error:
            raise unusable(url, error) from None

    async def sample(self, segment: Segment) -> Fetched:
        """A segment, after its initialisation section if it has one."""
        head = b""
        for line in segment.context:
            if tag_of(line) == "MAP":
                section = attributes(line)
                head = (await self._media(section.get("URI", ""), section.get("BYTERANGE"))).content
        ranges = [tag.partition(":")[2] for tag in segment.tags if tag_of(tag) == "BYTERANGE"]
        fetched = await self._media(segment.uri, ranges[0] if ranges else None)
        return fetched._replace(content=head + fetched.content)

    async def _media(self, url: str, byte_range: str | None) -> Fetched:
        # Some servers send CORS headers only when asked as a browser asks.
        headers = {"Origin": "http://localhost"}
        length, _, offset = (byte_range or "").partition("@")
        if length.isdecimal() and (offset or "0").isdecimal():
            first = int(offset or 0)
            headers["Range"] = f"bytes={first}-{first + int(length) - 1}"
        return await self._fetch(url, _SEGMENT_BYTES, 30, headers)

    async def _fetch(
        self, url: str, limit: int, seconds: float, headers: dict[str, str]
    ) -> Fetched:
        try:
            address = httpx.URL(url)
            login = self._login if (address.scheme, address.netloc) == self._site else None
            async with (
                asyncio.timeout(seconds),
                self._http.stream("GET", address, headers=headers, auth=login) as response,
            ):
                if not response.is_success:
                    raise UnavailableError(f"{shown(url)} answered {response.status_code}.")
                content = bytearray()
                async for chunk in response.aiter_bytes():
                    content += chunk
                    if len(content) > limit:
                        raise UnavailableError(f"{shown(url)} sent over {limit:,} bytes.")
        except TimeoutError:
            raise UnavailableError(f"{shown(url)} did not answer in {seconds:g} s.") from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            cause = str(error).rstrip(".") or type(error).__name__
            raise UnavailableError(f"Cannot reach {shown(url)}: {cause}.") from None
        final = str(response.url.copy_with(userinfo=b""))
        return Fetched(bytes(content), final, "access-control-allow-origin" in response.headers)


def shown(url: str) -> str:
    """Without the query, which may hold a token."""
    return url.partition("?")[0]


def unusable(url: str, error: InvalidError) -> UnavailableError:
    return UnavailableError(f"Cannot use {shown(url)}: {error}.")


@cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()  # slow to make
