"""A real `midroll insert` process for a test, and viewers of it."""

import os
import re
import subprocess
import time
import uuid
from contextlib import contextmanager
from urllib.parse import quote, urljoin

import httpx

from tests.insert.simulation import Referee
from tests.support.tools import MIDROLL, wait_until


class Inserter:
    def __init__(self, folder, arguments):
        self._log = folder / f"insert-{uuid.uuid4().hex[:8]}.log"
        self.data_dir = folder / "inserter"
        command = [*MIDROLL, "insert", "--port", 0, "--data-dir", self.data_dir, *arguments]
        env = {k: v for k, v in os.environ.items() if not k.startswith("MIDROLL_")}
        with self._log.open("w") as log:
            self.process = subprocess.Popen(list(map(str, command)), stderr=log, env=env)
        self.http = httpx.Client(timeout=30, trust_env=False)

    def log(self):
        return self._log.read_text()

    def says(self, pattern, seconds=90):
        def said():
            assert self.process.poll() is None, self.log()
            return re.search(pattern, self.log())

        return wait_until(said, seconds)

    @property
    def page(self):
        return self.says(r"Watch at (\S+)")[1]

    @property
    def index(self):
        return f"{self.page}index.m3u8"


@contextmanager
def inserting(folder, *arguments):
    inserter = Inserter(folder, arguments)
    try:
        inserter.says("Watch at")
        yield inserter
    finally:
        inserter.http.close()
        inserter.process.terminate()
        inserter.process.wait(60)
        print(inserter.log())
    assert "Traceback" not in inserter.log()


class Viewer(Referee):
    """Follows the first variant. Any reply but a 200 is an interruption."""

    def __init__(self, inserter, index=None):
        super().__init__()
        self.http, index = inserter.http, index or inserter.index
        wait_until(lambda: self.http.get(index).is_success)  # the origin's first answer may be slow
        lines = self.http.get(index).raise_for_status().text.splitlines()
        self.url = urljoin(index, next(line for line in lines if line and line[0] != "#"))

    def reload(self):
        self.read(self.http.get(self.url).raise_for_status().text)
        return self

    def play_a_while(self):
        """Long enough to count as a viewer."""
        for _ in range(3):
            self.reload()
            time.sleep(self.playlist.target / 2)
        return self

    def ads(self):
        return [urljoin(self.url, shown.uri) for shown in self.reload().played if shown.is_ad]

    def is_past_a_break(self):
        return self.ads() and not self.played[-1].is_ad


class ServiceChannel:
    """A channel of its own, as the service sees it."""

    def __init__(self, service, name=None):
        self.name = name or f"insert-{uuid.uuid4().hex[:8]}"
        self.http, self.path = service.http, f"/v1/channels/{quote(self.name, safe='')}"
        self.flags = ["--channel", self.name, "--url", service.url]

    def get(self, part=""):
        return self.http.get(f"{self.path}{part}").json()

    def run_break(self, seconds):
        def opened():
            reply = self.http.post(f"{self.path}/breaks", json={"duration_seconds": seconds})
            return reply.is_success and reply.json()["id"]

        return wait_until(opened)

    def outcome(self, break_id):
        def settled():
            found = self.get(f"/breaks/{break_id}")
            return found["status"] not in ("scheduled", "claimed") and found

        return wait_until(settled, 60)
