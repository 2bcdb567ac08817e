"""The processes of a running service."""

import signal
from contextlib import suppress
from typing import Any

import psutil

from tests.support.tools import wait_until


def family(service: Any) -> list[psutil.Process]:
    """The supervisor and everything that it has started."""
    supervisor = psutil.Process(service.process.pid)
    return [supervisor, *supervisor.children(recursive=True)]


def workers(service: Any) -> list[psutil.Process]:
    return [process for process in family(service) if "spawn_main" in command_line(process)]


def embedded_server(service: Any) -> psutil.Process:
    children = psutil.Process(service.process.pid).children()
    (server,) = (child for child in children if "valkey-server" in command_line(child))
    return server


def command_line(process: psutil.Process) -> str:
    try:
        return " ".join(process.cmdline())
    except psutil.NoSuchProcess:
        return ""


def kill_together(processes: list[psutil.Process]) -> None:
    """Stop them all first, so that none can react to another's end."""
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)


def await_end(processes: list[psutil.Process]) -> None:
    """Fail if any is left running, and leave none behind."""
    try:
        wait_until(lambda: not any(map(_running, processes)))
    finally:
        kill_together(processes)


def _running(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
