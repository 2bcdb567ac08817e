"""A channel in this process, behind origins that answer over HTTP as some real ones do."""

import asyncio
import re
import secrets
import threading
from collections import Counter
from contextlib import asynccontextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin

import httpx
import pytest

from midroll.insert.channel import Channel
from midroll.insert.config import ChannelConfig
from midroll.insert.web import Web
from tests.insert import rules
from tests.insert.simulation import clip, loose

INDEX = "http://insert.test/news/index.m3u8"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.sent = {}
        reply = self.server.origin.answer(self)
        status, body = (reply, b"") if isinstance(reply, int) else (200, reply)
        body = body.encode() if isinstance(body, str) else body
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in (self.sent | {"Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class Origin:
    """Two sizes. A segment's bytes are its size and its number."""

    def __init__(self):
        self.files, self.count, self.window = {"a": 720, "b": 360}, 6, 6
        self.dead, self.requests = set(), Counter()

    def answer(self, request):
        path = request.path[1:].partition("?")[0]
        self.requests[path] += 1
        if path == "live.m3u8":
            return "#EXTM3U\n" + "".join(
                f"#EXT-X-STREAM-INF:BANDWIDTH={size}000,RESOLUTION=1x{size}\n{file}.m3u8\n"
                for file, size in self.files.items()
            )
        if path.endswith(".m3u8"):
            size = self.files.get(path[:-5])
            return 404 if size in (None, *self.dead) else self.playlist(size)
        return path

    def playlist(self, size):
        first = max(self.count - self.window, 0)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        return "\n".join(lines + [f"#EXTINF:1,\n{size}-{n}.ts" for n in range(first, self.count)])


class CookieSessions(Origin):
    def __init__(self):
        super().__init__()
        self.sessions = set()

    def answer(self, request):
        session = self.session_of(request)
        if request.path == "/live.m3u8" and session not in self.sessions:
            self.sessions.add(session := secrets.token_hex(4))
        if session not in self.sessions:
            return 401
        return self.hand_out(session, super().answer(request), request)

    def session_of(self, request):
        return (request.headers["Cookie"] or "").partition("=")[2]

    def hand_out(self, session, reply, request):
        request.sent["Set-Cookie"] = f"hlsSession={session}; Path=/"
        return reply


class AddressSessions(CookieSessions):
    """As MediaMTX's, which any client at the same IP address may use."""

    def session_of(self, request):
        return request.path.partition("?session=")[2]

    def hand_out(self, session, reply, request):
        is_playlist = str(reply).startswith("#")
        return re.sub(r"\.(ts|m3u8)", rf"\g<0>?session={session}", reply) if is_playlist else reply


@pytest.fixture
def serve(tmp_path):
    """Runs a channel in front of an origin, and gives it with a viewer's client."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()

    @asynccontextmanager
    async def serving(origin, file="live.m3u8", *, surveys=False, **options):
        server.origin, url = origin, f"http://127.0.0.1:{server.server_port}/{file}"
        config = ChannelConfig(name="news", origin=url, ads=tmp_path, **options)
        channel = Channel(config, tmp_path / "data", asyncio.Lock(), [])
        jobs = [channel.stream.run, *[channel.survey.run] * surveys]
        tasks = [asyncio.create_task(job()) for job in jobs]
        if not surveys:
            channel.survey.tried.set()
        try:
            await until(lambda: channel.stream.published)
            transport = httpx.ASGITransport(Web({"news": channel}))
            async with httpx.AsyncClient(transport=transport) as http:
                yield channel, http
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await channel.close()

    yield serving
    server.shutdown()
    server.server_close()


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def grow(origin, channel, name="main0"):
    origin.count += 1
    await caught_up(origin, channel, name)


async def caught_up(origin, channel, name):
    last = f"-{origin.count - 1}.ts".encode()
    await until(lambda: (it := channel.stream.published.get(name)) and last in it.body[-40:])


async def variant(http, size):
    text = (await http.get(INDEX)).text
    found = re.search(rf"x{size}.*\n(.*)", text)
    return found and urljoin(INDEX, found[1])


async def segments(http, url):
    reply = (await http.get(url)).raise_for_status()
    return [urljoin(url, each.uri) for each in rules.read(reply.text).segments]


@pytest.mark.parametrize("kind", [CookieSessions, AddressSessions])
def test_an_origin_with_sessions_passes_through_once_for_all_viewers(serve, kind):
    async def scenario(origin):
        async with serve(origin) as (channel, http):
            urls = [(await segments(http, await variant(http, 720)))[0] for _ in range(5)]
            replies = await asyncio.gather(*map(http.get, urls))
            assert {reply.text for reply in replies} == {"720-0.ts"}
            assert origin.requests["720-0.ts"] == 1
            assert (await http.get(urljoin(urls[0], "main0-99.ts"))).status_code == 404

            origin.sessions.clear()
            await grow(origin, channel)
            after = await segments(http, urljoin(urls[0], "../main0.m3u8"))
            assert [(await http.get(url)).text for url in after] == [
                f"720-{n}.ts" for n in range(1, 7)
            ]

    asyncio.run(scenario(kind()))


@pytest.mark.parametrize(
    ("kind", "choice"), [(Origin, None), (Origin, True), (CookieSessions, False)]
)
def test_other_origins_serve_their_own_segments_unless_the_owner_says(serve, kind, choice):
    async def scenario():
        async with serve(kind(), pass_through=choice) as (_, http):
            return (await segments(http, await variant(http, 720)))[0]

    assert asyncio.run(scenario()).startswith("http://insert.test/") == bool(choice)


def test_when_two_renditions_swap_addresses_no_viewer_changes_size(serve):
    async def scenario(origin):
        async with serve(origin) as (channel, http):
            url = await variant(http, 720)
            await grow(origin, channel)
            origin.files = {"a": 360, "b": 720}
            await grow(origin, channel)
            assert all("/720-" in each for each in await segments(http, url))
            assert "-DISCONTINUITY\n" not in (await http.get(url)).text

    asyncio.run(scenario(Origin()))


def test_a_dead_rendition_is_not_offered_holds_no_break_up_and_joins_in_step(serve):
    async def scenario(origin):
        origin.dead = {720}
        async with serve(origin) as (channel, http):
            assert await variant(http, 720) is None
            channel.playout.cue("0" * 24, 1, loose(1, [clip("a", 1, 1.0)]), float("inf"))
            origin.count += 1
            await grow(origin, channel, "main1")
            origin.dead = set()
            await grow(origin, channel)
            await caught_up(origin, channel, "main1")
            high, low = [await segments(http, await variant(http, size)) for size in (720, 360)]
            assert ["/ads/" in each for each in low] == [0, 0, 0, 1, 0, 0][-len(low) :]
            assert ["/ads/" in each for each in high] == ["/ads/" in each for each in low]

    asyncio.run(scenario(Origin()))


def test_a_long_playlist_is_served_whole_but_only_its_end_is_saved_again(serve):
    async def scenario(origin):
        origin.count, origin.window = 3000, 10**9
        async with serve(origin, "a.m3u8") as (channel, http):
            past = channel.folder.path / "past" / "main0.jsonl"
            before = past.stat()
            await grow(origin, channel)
            assert (channel.folder.path / "state.json").stat().st_size < 25_000
            assert past.stat().st_ino == before.st_ino
            assert 0 < past.stat().st_size - before.st_size < 300
            assert len(channel.stream.playlists["main0"].segments) < 50
        origin.count += 100
        async with serve(origin, "a.m3u8") as (channel, http):
            url = urljoin(INDEX, "viewer/main0.m3u8")
            numbers = [int(each[:-3].rpartition("-")[2]) for each in await segments(http, url)]
            assert numbers == list(range(3101))
            origin.window = 1000
            await grow(origin, channel)
            assert len(await segments(http, url)) == 1000

    asyncio.run(scenario(Origin()))


def test_playlists_are_gzipped_for_those_who_ask(serve):
    async def scenario():
        async with serve(Origin()) as (_, http):
            for url in (INDEX, await variant(http, 720)):
                for accepted in ("br, gzip", "gzip;q=0.5", "gzip;q=0", "identity"):
                    reply = await http.get(url, headers={"Accept-Encoding": accepted})
                    assert reply.text.startswith("#EXTM3U")
                    is_gzipped = reply.headers.get("content-encoding") == "gzip"
                    assert is_gzipped == accepted.endswith(("gzip", "5"))

    asyncio.run(scenario())


@pytest.mark.slow
def test_a_lone_media_playlist_gets_codecs_and_a_bandwidth_that_holds_its_ads(serve, samples):
    class Real(Origin):
        def answer(self, request):
            is_segment = request.path.endswith(".ts")
            return (
                (samples / "programme.ts").read_bytes() if is_segment else super().answer(request)
            )

    async def scenario():
        async with serve(Real(), "a.m3u8", surveys=True) as (channel, http):
            await channel.survey.tried.wait()
            assert channel.survey.problem is None
            return (await http.get(INDEX)).text, channel.survey.ladder.encodings["main0"]

    text, ads = asyncio.run(scenario())
    assert (
        f'BANDWIDTH={ads.bits_per_second},CODECS="avc1.42c00a,mp4a.40.2",RESOLUTION=96x54' in text
    )
