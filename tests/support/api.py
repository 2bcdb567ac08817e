"""The API in this process, on a real Redis, with a clock that the test moves."""

import asyncio
from contextlib import AsyncExitStack, contextmanager
from datetime import datetime
from functools import partialmethod
from urllib.parse import quote

import httpx

from midroll.api.app import create_app
from midroll.api.options import Options
from midroll.api.service import Service

START = 1_772_395_200  # 2026-03-01T20:00:00Z

EAGER = {
    "transition": [[0.9, 0.1], [0.2, 0.8]],
    "emission": {"kind": "poisson", "means": [100, 60]},
    "reward": [100, 60],
    "initial": [0.5, 0.5],
    "thresholds": [{"weights": [1, 0], "offset": 0}] * 10,
}
"""Stops whenever the rules let it."""
PICKY = EAGER | {"thresholds": [{"weights": [1, 0], "offset": 0.9}] * 10}
"""Stops at 120 viewers, and not at 65."""


def offset(time):
    """Seconds after `START` of a time in a reply."""
    return datetime.fromisoformat(time).timestamp() - START


class Api:
    def __init__(self, runner, settings):
        self.now = START
        self.run = runner.run
        self.service = Service(settings, lambda: round(self.now * 1_000_000))
        app = create_app(self.service, settings, lambda _: self.service.running())
        self.http = httpx.AsyncClient(
            transport=httpx.ASGITransport(app), base_url="http://localhost"
        )

    def request(self, method, path, body=None, **options):
        return self.run(self.http.request(method, path, json=body, **options))

    get = partialmethod(request, "GET")
    put = partialmethod(request, "PUT")
    post = partialmethod(request, "POST")
    patch = partialmethod(request, "PATCH")
    delete = partialmethod(request, "DELETE")

    def redis(self, *command):
        return self.run(self.service.database.one(*command))

    def sweep(self):
        for shard in range(16):
            self.run(self.service.sweeper.sweep(shard))

    def run_until(self, now):
        """As a service that has swept all the way there, and so believes its clock."""
        for self.now in range(round(now) - 25 * 3600, round(now) + 1, 3600):
            self.sweep()

    def metrics(self):
        lines = self.get("/metrics").text.splitlines()
        samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
        return {name: float(value) for name, _, value in samples}

    def channel(self, name="news"):
        return ChannelApi(self, name)


class ChannelApi:
    def __init__(self, api, name):
        self.api = api
        self.name = name
        self.path = f"/v1/channels/{quote(name, safe='')}"

    def plan(self, **plan):
        return ok(self.api.put(f"{self.path}/broadcast", plan))

    def plan_eager(self, policy=EAGER, **plan):
        ok(self.api.put("/v1/policies/test", policy))
        return self.plan(**{"policy": "test", "end": "open", "ads": 3, "warmup_seconds": 0} | plan)

    def tick(self, second, viewers=100):
        """A tick at `second` after the start. The server's clock keeps up with it."""
        self.api.now = max(self.api.now, START + second)
        return ok(self.api.post(f"{self.path}/ticks", {"viewers": viewers, "at": START + second}))

    def stops(self, seconds, viewers=100):
        return [second for second in seconds if self.tick(second, viewers)["action"] == "stop"]

    def report(self, entry, status, **figures):
        return self.api.patch(f"{self.path}/breaks/{entry['id']}", {"status": status} | figures)

    def hold(self, seconds):
        return ok(self.api.put(f"{self.path}/hold", {"seconds": seconds}))

    def read(self, part=""):
        return ok(self.api.get(self.path + part))

    def ledger(self):
        return self.read("/breaks")["breaks"]


def ok(reply):
    assert reply.is_success, reply.text
    return reply.json()


def refused(reply, status, field=None):
    """Check a problem document, and return its detail."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    if field:
        assert problem["field"] == field
    return problem["detail"]


@contextmanager
def api_on(redis_url, **settings):
    with asyncio.Runner() as runner:
        api = Api(runner, Options(redis_url=redis_url, **settings))
        stack = AsyncExitStack()
        stack.push_async_callback(api.service.database.close)
        stack.push_async_callback(api.service.books.close)
        stack.push_async_callback(api.http.aclose)
        try:
            yield api
        finally:
            runner.run(stack.aclose())
