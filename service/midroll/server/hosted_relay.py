"""`serve --relay`: a relay in the service's own process. It still speaks only HTTP to it."""

import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from midroll.client import ApiError, Client, UnreachableError
from midroll.common.errors import MidrollError
from midroll.relay import app
from midroll.relay.config import load_config
from midroll.relay.connectors import Connectors
from midroll.relay.outside import log

_STOP_SECONDS = 10


class HostedRelay:
    def __init__(self, config: Path) -> None:
        """Reads the config now, so that a mistake in it stops `serve` before anything starts."""
        self._config = load_config(config)
        self.key = secrets.token_urlsafe()
        """For a service that has keys to accept."""
        self._stopped = threading.Event()
        self._crashed = False

    @contextmanager
    def running(self, url: str) -> Iterator[Callable[[], None]]:
        """Gives a function that stops the relay, to call while the service still answers."""
        thread = threading.Thread(target=self._run, args=[url], daemon=True)

        def stop() -> None:
            if not self._stopped.is_set():
                self._stopped.set()
                thread.join(_STOP_SECONDS)

        thread.start()
        try:
            yield stop
        finally:
            stop()
            if self._crashed:
                raise MidrollError("The relay failed, so the service has stopped too.")

    def _run(self, url: str) -> None:
        try:
            config = self._config.model_copy(update={"service_url": url})
            with closing(Connectors(config, time.time, api_key=self.key)) as connectors:
                if self._wait_for(connectors.service):
                    log.info("The console is at %s.", url)
                    app.run(connectors, self._stopped)
        except Exception:
            # A service that looks well while no ad runs would be worse than none.
            log.exception("The relay failed.")
            self._crashed = True
            signal.raise_signal(signal.SIGTERM)

    def _wait_for(self, service: Client) -> bool:
        while not self._stopped.wait(0.1):
            with suppress(UnreachableError):
                with suppress(ApiError):  # an answer all the same, and the relay will log it
                    service.now()
                return True
        return False
