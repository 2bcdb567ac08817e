"""One worker process. Uvicorn imports this by name, so its options come by the environment."""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from types import FrameType

from fastapi import FastAPI

from midroll.api.app import create_app
from midroll.api.front import Front
from midroll.api.options import Options
from midroll.api.service import Service
from midroll.api.times import system_clock

OPTIONS_VARIABLE = "_MIDROLL_WORKER_OPTIONS"


def application() -> Front:
    options = Options.model_validate_json(os.environ[OPTIONS_VARIABLE])
    service = Service(options, system_clock)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # Uvicorn waits for open requests when it stops, and an event stream never ends by itself.
        _before_stopping(service.events.close)
        _end_with_parent()
        async with service.running():
            # Once glibc has freed a block this large, it keeps a batch's buffers for the next.
            bytes(16 * 2**20)
            # The longest that a thread which renders metrics or reads a policy holds up the loop.
            sys.setswitchinterval(0.0005)
            yield

    return create_app(service, options, lifespan)


def _before_stopping(action: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def stopping(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(action)
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, stopping)


def _end_with_parent() -> None:
    """A worker whose supervisor was killed would otherwise hold the port for ever."""
    if (parent := multiprocessing.parent_process()) is None:
        return

    def watch() -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
