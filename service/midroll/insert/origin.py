"""Requests to the origin. Every address comes from the config or from the origin's own replies."""

import asyncio
import ssl
from collections.abc import Mapping
from functools import cache
from http.cookiejar import CookieJar, DefaultCookiePolicy
from typing import NamedTuple

import httpx

from midroll.common.errors import InvalidError, UnavailableError
from midroll.insert.playlists import MediaPlaylist, Segment, parse_media
from midroll.insert.tags import attributes

_PLAYLIST_BYTES = 64 * 2**20
_SEGMENT_BYTES = 64 * 2**20
_TIMEOUT_SECONDS = 5
_PROBE_SECONDS = 4
_STRANGER = "Mozilla/5.0 (compatible; midroll, checking what a viewer gets)"


class Fetched(NamedTuple):
    content: bytes
    url: str
    """After any redirects."""
    allows_browsers: bool
    media_type: str

    @property
    def text(self) -> str:
        return self.content.decode(errors="replace")


class Copy(NamedTuple):
    """One reply with a media playlist."""

    fetched: Fetched
    playlist: MediaPlaylist

    def whole(self, variables: Mapping[str, str]) -> "Copy":
        return _read(self.fetched, variables, None)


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
        no_cookies = CookieJar(DefaultCookiePolicy(allowed_domains=()))
        self._stranger = httpx.AsyncClient(
            headers={"User-Agent": _STRANGER},
            cookies=no_cookies,
            follow_redirects=True,
            max_redirects=5,
            verify=_tls(),
        )

    async def close(self) -> None:
        await self._http.aclose()
        await self._stranger.aclose()

    async def playlist(self, url: str, wait: float = 0) -> Fetched:
        return await self._fetch(url, _PLAYLIST_BYTES, _TIMEOUT_SECONDS + wait, {})

    async def media_playlist(
        self,
        url: str,
        variables: Mapping[str, str],
        last: Copy | None = None,
        newest: int | None = None,
        blocks: bool = False,
    ) -> Copy:
        """If it `blocks`, a low-latency origin answers when it has the part after `last`."""
        wait = 0
        if last and blocks:
            url += f"{'&' if '?' in url else '?'}_HLS_msn={last.playlist.tail.number}"
            url += f"&_HLS_part={last.playlist.tail_parts}" if last.playlist.part_target else ""
            wait = last.playlist.target
        fetched = await self.playlist(url, wait)
        return last if last and fetched == last.fetched else _read(fetched, variables, newest)

    async def sample(self, segment: Segment, seconds: float) -> Fetched:
        """A segment, after its initialisation section if it has one."""
        head = b""
        if segment.map:
            section = attributes(segment.map)
            head = (await self.media(section["URI"], section.get("BYTERANGE"), seconds)).content
        fetched = await self.media(segment.uri, segment.byte_range, seconds)
        return fetched._replace(content=head + fetched.content)

    async def serves_strangers(self, url: str) -> bool | None:
        """Whether it is served with no cookie and no password. None if there is no telling."""

        async def is_served(http: httpx.AsyncClient, login: httpx.Auth | None) -> bool | None:
            async with http.stream("GET", url, auth=login) as reply:
                is_page = reply.history and "html" in reply.headers.get("content-type", "")
                return None if reply.is_server_error else reply.is_success and not is_page

        try:
            async with asyncio.timeout(_PROBE_SECONDS):
                if (is_public := await is_served(self._stranger, None)) is not False:
                    return is_public
                if not await is_served(self._http, self._login_for(url)):
                    return None
                return await is_served(self._stranger, None)  # it may only just have arrived
        except (TimeoutError, httpx.HTTPError, httpx.InvalidURL, UnicodeError, OverflowError):
            return None

    async def media(self, url: str, byte_range: str | None, seconds: float = 30) -> Fetched:
        # Some servers send CORS headers only when asked as a browser asks.
        headers = {"Origin": "http://localhost"}
        length, _, offset = (byte_range or "").partition("@")
        if length.isdecimal() and (offset or "0").isdecimal():
            first = int(offset or 0)
            headers["Range"] = f"bytes={first}-{first + int(length) - 1}"
        return await self._fetch(url, _SEGMENT_BYTES, seconds, headers)

    def _login_for(self, url: str) -> httpx.Auth | None:
        address = httpx.URL(url)
        return self._login if (address.scheme, address.netloc) == self._site else None

    async def _fetch(
        self, url: str, limit: int, seconds: float, headers: dict[str, str]
    ) -> Fetched:
        try:
            async with (
                asyncio.timeout(seconds),
                self._http.stream(
                    "GET", url, headers=headers, auth=self._login_for(url)
                ) as response,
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
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OverflowError) as error:
            cause = str(error).rstrip(".") or type(error).__name__
            raise UnavailableError(f"Cannot reach {shown(url)}: {cause}.") from None
        final = str(response.url.copy_with(userinfo=b""))
        if "Range" in headers and response.status_code == 200:  # it knows no ranges
            first, last = map(int, headers["Range"].removeprefix("bytes=").split("-"))
            content = content[first : last + 1]
        allows_browsers = "access-control-allow-origin" in response.headers
        media_type = response.headers.get("content-type", "")
        return Fetched(bytes(content), final, allows_browsers, media_type)


def _read(fetched: Fetched, variables: Mapping[str, str], newest: int | None) -> Copy:
    try:
        return Copy(fetched, parse_media(fetched.text, fetched.url, variables, newest))
    except InvalidError as error:
        raise unusable(fetched.url, error) from None


def site_of(url: str) -> str:
    return "/".join(url.split("/", 3)[:3])


def shown(url: str) -> str:
    """Without the query, which may hold a token."""
    return url.partition("?")[0]


def unusable(url: str, error: InvalidError) -> UnavailableError:
    return UnavailableError(f"Cannot use {shown(url)}: {error}.")


@cache
def _tls() -> ssl.SSLContext:
    return httpx.create_ssl_context()  # slow to make
