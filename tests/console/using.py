"""A service for a browser to look at, in which hours pass at once."""

import re
import socket
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate
from urllib.parse import quote, urlencode

import httpx
import redis
import uvicorn

from midroll.api.app import create_app
from midroll.api.options import Options
from midroll.api.service import Service
from tests.support.api import ok
from tests.support.tools import wait_until


def press(page, name):
    button(page, name).click()


def field(page, label):
    return page.get_by_role("dialog").get_by_label(label, exact=True)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def alert(page):
    """What the open dialog says is wrong."""
    return page.get_by_role("dialog").get_by_role("alert")


class Delay:
    """A slow service: matching requests wait on their way to it, until `release`."""

    def __init__(self, page, method, pattern):
        self._page, self._waiting, self._holding = page, [], True

        def hold(route):
            if self._holding and route.request.method == method:
                self._waiting.append(route)
            else:
                route.continue_()

        page.route(re.compile(pattern), hold)

    def wait(self):
        """Until a request is held. Playwright calls handlers only while it is being asked."""
        wait_until(lambda: self._page.evaluate("true") and self._waiting)

    def release(self):
        self._holding = False
        for route in self._waiting:
            route.continue_()


class Studio:
    """Its clock stands still until `now` is moved. Requests are about one channel, `name`."""

    def __init__(self, http):
        self.http, self.now, self.name = http, round(time.time()), "news"

    @property
    def url(self):
        return f"{self.http.base_url}#{urlencode({'channel': self.name})}"

    @property
    def home(self):
        return str(self.http.base_url)

    def request(self, method, part="", **body):
        path = f"/v1/channels/{quote(self.name, safe='')}{part}"
        return self.http.request(method, path, json=None if method in ("GET", "DELETE") else body)

    def patch(self, part, **body):
        return ok(self.request("PATCH", part, **body))

    def read(self, part=""):
        return ok(self.request("GET", part))

    def put(self, part, **body):
        return ok(self.request("PUT", part, **body))

    def tick(self, viewers, after=0, **more):
        self.now += after
        return ok(self.request("POST", "/ticks", viewers=viewers, **more))

    def tick_all(self, names, viewers=100, after=0):
        self.now += after
        ticks = [{"channel": name, "viewers": viewers} for name in names]
        return ok(self.http.post("/v1/ticks", json={"ticks": ticks}))["decisions"]

    def save_ads(self, hours):
        """On autopilot at one an hour, held for long enough to save that many."""
        self.put("/settings", autopilot=True)
        self.put("/hold", seconds=3600 * hours + 1800)
        self.stream([1000, 1010] * 2 * hours + [1000], every=900)

    def stream(self, counts, every=300):
        return [self.tick(viewers, after=every) for viewers in counts]


@contextmanager
def clocked_service(redis_url, **flags):
    with redis.Redis.from_url(redis_url) as store:
        store.flushall()
    options = Options(redis_url=redis_url, **flags)
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        httpx.Client(
            base_url=f"http://127.0.0.1:{listener.getsockname()[1]}/", timeout=60, trust_env=False
        ) as http,
    ):
        studio = Studio(http)
        service = Service(options, lambda: studio.now * 1_000_000)
        app = create_app(service, options, lambda _: service.running())

        async def dated(scope, receive, send):
            """The console reads the service's clock from this header, and allows for its lag."""

            async def send_dated(message):
                if message["type"] == "http.response.start":
                    date = formatdate(studio.now - 1, usegmt=True).encode()
                    message["headers"] = [*message["headers"], (b"date", date)]
                await send(message)

            await app(scope, receive, send_dated)

        config = uvicorn.Config(
            dated, date_header=False, log_config=None, loop="asyncio", ws="none"
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started)
            yield studio
        finally:
            server.should_exit = True
            thread.join()
