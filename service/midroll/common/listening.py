"""A server's socket."""

import logging
import os
import socket
import sys
from contextlib import suppress
from ipaddress import ip_address

from midroll.common.errors import InvalidError, MidrollError

USUAL_PORT = 8000
NO_PROXY_FOR_LOOPBACK = dict.fromkeys(["all://localhost", "all://127.0.0.1", "all://[::1]"])
"""For httpx's `mounts`: a proxy named by HTTP_PROXY cannot reach this machine's own servers."""
FEW_OPEN_FILES = 10_000
_OPEN_FILES_TO_TRY = (2**20, 2**16, 10_240)
"""macOS calls its hard limit infinite, and then refuses more than the kernel allows."""


def listen(host: str, port: int, *, loopback_only: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if loopback_only and not ip_address(address[0]).is_loopback:
            raise InvalidError(
                f"With no API key, anyone who can reach {host} could run ads. Set "
                "MIDROLL_ADMIN_KEYS, or pass --allow-anonymous if the network is trusted."
            )
        listener = socket.socket(family)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        try:
            listener.bind(address)
        except OSError:
            listener.close()
            raise
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise MidrollError(
            f"Cannot listen on {host}:{port}: {cause}. Choose another --host or --port."
        ) from error
    return listener


def is_free(port: int) -> bool:
    try:
        listen("127.0.0.1", port, loopback_only=True).close()
    except MidrollError:
        return False
    return True


def local_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def raise_open_file_limit(logger: logging.Logger) -> None:
    """Each connection is an open file, and many hosts start a program with only 1,024."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return
    for wanted in _OPEN_FILES_TO_TRY if hard == resource.RLIM_INFINITY else [hard]:
        if wanted > soft:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
                soft = wanted
    if soft < FEW_OPEN_FILES:
        logger.warning(
            "The limit on open files is %d, so a process can hold fewer connections than that. "
            "To serve more, raise the hard limit: ulimit -Hn, or LimitNOFILE under systemd.",
            soft,
        )
