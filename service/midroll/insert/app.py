"""The process: every channel's jobs, and the server for their viewers."""

import asyncio
import signal
import socket
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from ipaddress import ip_address
from pathlib import Path
from urllib.parse import quote, urlsplit

import uvicorn

from midroll.client import Client, MidrollError
from midroll.common.errors import InvalidError
from midroll.common.http_protocol import LimitedProtocol
from midroll.common.listening import local_url, raise_open_file_limit
from midroll.insert.channel import Channel
from midroll.insert.config import Config
from midroll.insert.link import Link
from midroll.insert.log import logger
from midroll.insert.state import StateFolder
from midroll.insert.web import Web

_FIRST_LOOK_SECONDS = 3
_LAST_WORD_SECONDS = 3


class _Server(uvicorn.Server):
    def __init__(self, options: uvicorn.Config, channels: dict[str, Channel]) -> None:
        super().__init__(options)
        self._channels = channels

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Uvicorn waits for open requests, and a blocking reload may stay open for long."""
        for channel in self._channels.values():
            channel.stream.end_waits()
        await super().shutdown(sockets)


def run(config: Config, listener: socket.socket, data_dir: Path) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    raise_open_file_limit(logger)
    channels: dict[str, Channel] = {}
    options = uvicorn.Config(
        Web(channels),
        http=LimitedProtocol,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        ws="none",
        lifespan="off",
        timeout_keep_alive=30,
        timeout_graceful_shutdown=2,
    )
    server = _Server(options, channels)
    # Uvicorn raises the signal again when it has stopped, which must not cut the tidying short.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))

    async def serve() -> None:
        async with AsyncExitStack() as stack:
            await _start(config, data_dir, channels, stack)
            listener.listen(options.backlog)
            for channel in channels.values():
                _announce(channel, listener)
            await server.serve([listener])

    with asyncio.Runner(loop_factory=options.get_loop_factory()) as runner:
        runner.run(serve())


async def _start(
    config: Config, data_dir: Path, channels: dict[str, Channel], stack: AsyncExitStack
) -> None:
    service = stack.enter_context(Client(config.service_url))
    # Threads of their own, so that a slow service cannot hold up the saving of playlists.
    threads = ThreadPoolExecutor(16)
    stack.callback(threads.shutdown, wait=False, cancel_futures=True)
    packaging = asyncio.Lock()
    partners: dict[Path | None, list[StateFolder]] = {}
    for each in config.channels:
        sharing = partners.setdefault(each.ads and each.ads.resolve(), [])
        channels[each.name] = channel = Channel(each, data_dir, packaging, sharing)
        stack.push_async_callback(channel.close)
    pause = min(0.5 + len(channels) / 100, 3)
    links = [Link(channel, service, threads, pause) for channel in channels.values()]
    tasks = [
        asyncio.create_task(_keep_running(channel.name, job))
        for channel, link in zip(channels.values(), links, strict=True)
        for job in (*channel.jobs(), link.run)
    ]
    stack.push_async_callback(_stop, tasks, channels, links)
    with suppress(TimeoutError):
        async with asyncio.timeout(_FIRST_LOOK_SECONDS):
            for channel in channels.values():
                await channel.stream.tried.wait()
    for channel in channels.values():
        if channel.stream.unsuitable:
            raise InvalidError(f"{channel.name}: {channel.stream.unsuitable}")


async def _keep_running(channel: str, job: Callable[[], Awaitable[None]]) -> None:
    """A fault in one job must not take the streams down."""
    while True:
        try:
            await job()
        except Exception:
            logger.exception("%s: Unexpected error; carrying on.", channel)
        await asyncio.sleep(1)


async def _stop(
    tasks: list[asyncio.Task[None]], channels: dict[str, Channel], links: list[Link]
) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    for channel in channels.values():
        channel.playout.stop(time.time())
        await channel.folder.save()
    with suppress(TimeoutError, MidrollError):  # the next start sends what is left
        async with asyncio.timeout(_LAST_WORD_SECONDS):
            for link in links:
                await link.finish()


def _announce(channel: Channel, listener: socket.socket) -> None:
    page = f"{local_url(listener)}/{quote(channel.name, safe='')}/"
    channel.log.info(f"Watch at {page} or give players {page}index.m3u8")
    if channel.stock:
        channel.log.info(f"The delivery report is {channel.folder.report}")
        channel.log.info(f"Each play is recorded in {channel.folder.plays}")
    origin_host = urlsplit(channel.config.origin).hostname or ""
    is_hidden = _is_loopback(origin_host) and not _is_loopback(listener.getsockname()[0])
    if is_hidden and not channel.stream.gateway.is_open:
        channel.log.warn(
            f"Viewers fetch the programme from the origin, and cannot reach {origin_host} from "
            "other machines. Give the origin's public URL, or use --pass-through."
        )


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
