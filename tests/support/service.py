"""A real `midroll serve` process for a test."""

import os
import re
import signal
import subprocess
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.support.tools import MIDROLL, wait_until


class RunningService:
    """`url` is its address, `http` a client for it, and `log()` what it has printed."""

    def __init__(self, folder, arguments, env):
        self.data_dir = Path(folder) / "data"
        self._log = Path(folder) / f"serve-{uuid.uuid4().hex[:8]}.log"
        self._log.parent.mkdir(parents=True, exist_ok=True)
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("MIDROLL_")}
        defaults = {"MIDROLL_PORT": "0", "MIDROLL_DATA_DIR": str(self.data_dir)}
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*MIDROLL, "serve", *map(str, arguments)],
                stdout=log,
                stderr=log,
                env=inherited | defaults | (env or {}),
                start_new_session=True,
            )
        self.url = self.http = None

    def wait_until_up(self):
        def announced():
            assert self.process.poll() is None, self.log()
            return re.search(r"Serving (http://\S+),", self.log())

        self.url = wait_until(announced, 60)[1]
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self.http.get("/healthz").raise_for_status()

    def log(self):
        return self._log.read_text()

    def stop(self):
        if self.http:
            self.http.close()
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


@contextmanager
def running_service(folder, *arguments, env=None):
    """Serve on a free port, with an embedded Redis under `folder` unless the arguments say else."""
    service = RunningService(folder, arguments, env)
    try:
        service.wait_until_up()
        yield service
    finally:
        service.stop()
