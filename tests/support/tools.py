"""Programs that tests run: the midroll command, and system packages."""

import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

MIDROLL = [sys.executable, "-m", "midroll"]


def run_midroll(*arguments, **options):
    """Run the command line to its end, as a user would."""
    command = [*MIDROLL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def system_tool(name, package=None):
    """The path of a system program. Without it a test skips, or in CI fails."""
    path = shutil.which(name)
    if path is None:
        origin = "conda-forge" if name == "mediamtx" else "Debian"
        reason = f"needs {name}, from the {origin} package {package or name}"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=30):
    """Poll another process until `condition()` is truthy, and return that value."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.02)
    return result
