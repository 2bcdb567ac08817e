"""The real service and the real relay on one clock, which only a test moves."""

import heapq
import itertools
import math
import re
import socket
import threading
import time
import uuid
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from pathlib import Path

import uvicorn

from midroll.api.app import create_app
from midroll.api.options import Options
from midroll.api.service import Service
from midroll.client import Client
from midroll.relay.app import Relay
from midroll.relay.config import load_config
from midroll.relay.connectors import Connectors
from midroll.relay.oauth import Tokens
from midroll.server.valkey.embedded import embedded_redis
from tests.relay import mocks
from tests.support.tools import wait_until

EXAMPLES = Path(__file__).parents[2] / "examples"
SECRET = "whsec_" + "c2VjcmV0" * 5
# As many ads as fit, so the deadline calls for each as soon as the rules allow it.
EAGER = "ads = 4, duration_seconds = 2800, end = 'firm', warmup_seconds = 0"
NO_ADS = "ads = 0"


def routes_of(example, source_url, sink_url, folder=EXAMPLES):
    """An example's routes, with its two addresses changed."""
    text = (folder / f"{example}.toml").read_text()
    addresses = iter([source_url, sink_url])
    return re.sub(r"http://127.0.0.1:\d+", lambda _: next(addresses), text[text.index("[[") :])


def exact(when):
    """The next time that is exact both as a float and in the service's microseconds."""
    return math.ceil(when * 64) / 64


class Clock:
    def __init__(self):
        self.time = float(int(time.time()))

    def __call__(self):
        return self.time


@contextmanager
def service_on(clock, folder, **options):
    with embedded_redis(folder, fsync=False) as redis_url, socket.socket() as listener:
        settings = Options(redis_url=redis_url, **options)
        service = Service(settings, lambda: round(clock() * 1e6))

        @asynccontextmanager
        async def lifespan(app):
            async with service.running():
                yield

        app = create_app(service, settings, lifespan)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", access_log=False))
        listener.bind(("127.0.0.1", 0))
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            wait_until(lambda: server.started)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


class ManualScheduler:
    def __init__(self, clock):
        self.fast_by = 0
        """How far the relay's machine is ahead of the service's."""
        self.now = lambda: clock() + self.fast_by
        self.jobs = []
        self._order = itertools.count()

    def at(self, when, lane, job):
        heapq.heappush(self.jobs, (exact(when - self.fast_by), next(self._order), job))


def platform_tables(twitch_url, youtube_url):
    return f"""
        [twitch]
        client_id = "app"
        api_url = "{twitch_url}/helix"
        oauth_url = "{twitch_url}/oauth2"
        [youtube]
        client_id = "app"
        client_secret = "secret-of-the-app"
        api_url = "{youtube_url}/v3"
        oauth_url = "{youtube_url}/oauth2"
    """


class World(ExitStack):
    """One test's mocks and relays. `name` is a channel that no other test uses."""

    def __init__(self, clock, service_url, folder):
        super().__init__()
        self.clock, self.service_url, self.folder = clock, service_url, folder
        self.name = f"c{uuid.uuid4().hex[:12]}"
        self.client = self.enter_context(Client(service_url))
        self.twitch = self.open(mocks.Twitch(clock))
        self.youtube = self.open(mocks.YouTube())
        self.source = self.open(mocks.Server())
        self.receiver = self.open(mocks.Server())
        self.source.usual = 200, {"viewers": 500, "online": True}
        self.json_source = (
            f"kind = 'json', url = '{self.source.url}', viewers = 'viewers', live = 'online'"
        )
        self.webhook = f"kind = 'webhook', url = '{self.receiver.url}/hook', secret = '{SECRET}'"
        self.http = f"kind = 'http', url = '{self.receiver.url}/hook'"
        self._schedulers = []

    def open(self, thing):
        return self.enter_context(closing(thing))

    def route(self, source=None, sink=None, plan=EAGER, channels=None, settings=None):
        channels = [self.name] if channels is None else channels
        lines = [
            "[[routes]]",
            channels and f"channels = {channels}",
            source and f"source = {{{source}}}",
            source and plan and f"broadcast = {{{plan}}}",
            settings and f"settings = {{{settings}}}",
            sink and f"sink = {{{sink}}}",
        ]
        return "\n".join(filter(None, lines)) + "\n"

    def config(self, routes, top=""):
        path = self.folder / "relay.toml"
        tables = platform_tables(self.twitch.url, self.youtube.url)
        top = f"service_url = '{self.service_url}'\ntoken_dir = 'tokens'\n{top}"
        path.write_text(f"{top}\n{tables}\n{routes}")
        return path

    def connect(self, routes, top="", clock=None):
        return self.open(Connectors(load_config(self.config(routes, top)), clock or self.clock))

    def poll(self, routes):
        connectors = self.connect(routes)
        return connectors.source(connectors.config.routes[0]).poll()

    def sign_in(self, platform, *names):
        accounts = getattr(self.connect(self.route(sink=self.http)), platform).accounts
        for name in names or [self.name]:
            accounts.save(name, Tokens.model_validate(getattr(self, platform).issue(name)))

    def relay(self, routes, top="", dry_run=False, fast_by=0):
        """Start a relay. Its first poll comes with the next `wait`."""
        scheduler = ManualScheduler(self.clock)
        scheduler.fast_by = fast_by
        self._schedulers.append(scheduler)
        relay = Relay(self.connect(routes, top, scheduler.now), scheduler, dry_run=dry_run)
        relay.start()
        relay.catch_up()
        return relay

    def set_relay_clocks(self, fast_by):
        for scheduler in self._schedulers:
            scheduler.fast_by = fast_by

    def kill_relays(self):
        self._schedulers.clear()

    def wait(self, seconds=0):
        """Move the clock on, running every job that falls due."""
        end = exact(self.clock.time + seconds)
        while due := [s.jobs for s in self._schedulers if s.jobs and s.jobs[0][0] <= end]:
            when, _, job = heapq.heappop(min(due, key=lambda jobs: jobs[0][0]))
            self.clock.time = max(self.clock.time, when)
            job()
        self.clock.time = max(self.clock.time, end)

    def ledger(self, channel=None):
        return list(self.client.breaks(channel or self.name))

    def statuses(self):
        return [ad.status for ad in self.ledger()]

    def broadcast(self):
        return self.client.broadcast(self.name)

    def decision(self):
        return self.client.decision(self.name)

    def channel(self):
        return next(self.client.channels(search=self.name), None)

    def state(self):
        return self.client.relay(self.name)

    def counts(self):
        return {reading.viewers for reading in self.client.history(self.name)}
