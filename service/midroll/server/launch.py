"""Starting the service: its socket, a first look at Redis, and its workers."""

import asyncio
import logging
import os
import socket
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from midroll.api.metrics import WORKERS_FOLDER
from midroll.api.options import Options
from midroll.common.errors import InvalidError, MidrollError, UnavailableError
from midroll.common.listening import local_url, raise_open_file_limit
from midroll.schedule import advice
from midroll.schedule.state import SECOND
from midroll.schedule.terms import Terms
from midroll.server.one_write import OneWriteProtocol
from midroll.server.worker import OPTIONS_VARIABLE
from midroll.store.permissions import check_permissions
from midroll.store.policies.policy_store import PolicyStore
from midroll.store.redis.database import Database, MisconfiguredError
from midroll.store.scripts import probe

SHUTDOWN_SECONDS = 10
_LOGGING: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"midroll": {"level": "INFO"}},
}
logger = logging.getLogger("midroll")


def check_setup(options: Options) -> None:
    """Refuse mistakes that waiting will not mend. A Redis that is merely down may yet come up."""

    async def check() -> None:
        database = Database(options.redis_url)
        try:
            await check_permissions(database)
            await probe(database)
            policies = PolicyStore(database, options.defaults, options.policies)
            default = await policies.find(options.defaults.policy)
            Terms.complete({}, asdict(options.defaults)).check(default.policy)
        except MisconfiguredError:
            raise
        except UnavailableError:
            return
        except MidrollError as error:
            raise InvalidError(f"The default broadcast cannot be planned. {error}.") from error
        finally:
            await database.close()

    logging.disable()  # each worker reports these things for itself
    try:
        asyncio.run(check())
    finally:
        logging.disable(logging.NOTSET)


def _describe_defaults(options: Options) -> None:
    if options.defaults.autopilot:
        logger.info("Autopilot decides for every channel that has no plan.")
    else:
        logger.info(
            "With no plan, a channel earns what a timer does. Pass --autopilot to save its ads "
            "for its largest audiences."
        )
    for warning in advice.about_pace(asdict(options.defaults), advice.USUAL_TICK_SECONDS * SECOND):
        logger.warning("%s", warning)


def serve(
    options: Options,
    listener: socket.socket,
    workers: int,
    last_caller: Callable[[], None] | None = None,
    warnings: Iterable[str] = (),
) -> None:
    """Run until SIGTERM or Ctrl-C, wait for `last_caller`, then finish the requests in flight.

    `warnings` are logged once there is a log.
    """

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            if last_caller:
                await asyncio.to_thread(last_caller)
            await super().shutdown(sockets)

    class Supervisor(Multiprocess):
        def terminate_all(self) -> None:
            if last_caller:
                last_caller()
            super().terminate_all()

    with ExitStack() as stack:
        os.environ[OPTIONS_VARIABLE] = options.model_dump_json()
        if workers > 1:
            folder = tempfile.TemporaryDirectory(prefix="midroll-metrics-")
            os.environ[WORKERS_FOLDER] = stack.enter_context(folder)
        config = uvicorn.Config(
            "midroll.server.worker:application",
            factory=True,
            workers=workers,
            log_config=_LOGGING,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            http=OneWriteProtocol,
            ws="none",
            lifespan="on",
            timeout_keep_alive=75,  # senders tick about once a minute
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
            timeout_worker_healthcheck=30,
        )
        for warning in warnings:
            logger.warning("%s", warning)
        raise_open_file_limit(logger)
        listener.listen(config.backlog)
        logger.info("Serving %s, with the API at /docs.", local_url(listener))
        _describe_defaults(options)
        if workers > 1:
            Supervisor(config, [listener]).run()
        else:
            Server(config).run([listener])
