"""A loopback TCP proxy that can lose replies to requests that it has delivered."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

_Link = tuple[socket.socket, socket.socket]


class LossyProxy:
    """A context manager. Set `port_behind` to lead new connections elsewhere."""

    def __init__(self, port_behind: int) -> None:
        self.port_behind = port_behind
        self.lost = 0
        self._to_lose = 0
        self._marker = b""
        self._lock = threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]

    def __enter__(self) -> "LossyProxy":
        _in_background(self._accept)
        return self

    def __exit__(self, *_: object) -> None:
        _close(self._listener)

    def lose_replies(self, count: int, to: bytes) -> None:
        """Hang up in place of the next replies to requests that contain `to`."""
        with self._lock:
            self._to_lose, self._marker = count, to

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                _in_background(self._serve, self._listener.accept()[0])

    def _serve(self, client: socket.socket) -> None:
        with client, socket.socket() as server, suppress(OSError):
            server.connect(("127.0.0.1", self.port_behind))
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            marked = threading.Event()
            _in_background(self._carry_requests, (client, server), marked)
            try:
                while (reply := server.recv(65536)) and not (marked.is_set() and self._loses()):
                    client.sendall(reply)
            finally:
                _close(client, server)

    def _carry_requests(self, link: _Link, marked: threading.Event) -> None:
        client, server = link
        with suppress(OSError):
            while request := client.recv(65536):
                if self._to_lose and self._marker in request:
                    marked.set()
                server.sendall(request)
        _close(client, server)

    def _loses(self) -> bool:
        with self._lock:
            if not self._to_lose:
                return False
            self._to_lose -= 1
            self.lost += 1
            return True


def _in_background(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _close(*sockets: socket.socket) -> None:
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)  # wakes a thread that is reading from it
        each.close()
