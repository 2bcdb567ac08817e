"""Real Redis processes on loopback: one server, a Sentinel group, a cluster."""

import random
import signal
import socket
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import redis
from redis.backoff import NoBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS as SLOTS
from redis.retry import Retry

from midroll.server.valkey.embedded import server_binary
from tests.support.tools import system_tool, wait_until

HOST = "127.0.0.1"
PASSWORD = "p@ss/w0rd+of:redis?"
SENTINEL_PASSWORD = "0ther+s3cret&of#sentinel"
PRIMARY_NAME = "main"
PATIENCE = 120
"""Seconds. A Sentinel that a busy machine has stalled does nothing for the next 30."""


def eventually(condition: Callable[[], Any]) -> Any:
    """Wait on servers that may be refusing connections meanwhile."""

    def attempt() -> Any:
        try:
            return condition()
        except redis.RedisError:
            return None

    return wait_until(attempt, PATIENCE)


def lasting_port() -> int:
    """A free port under the ephemeral range, which no client takes while its server is down."""
    while True:
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port := random.SystemRandom().randrange(15_000, 32_000)))
            except OSError:
                continue
            return port


def make_certificate(folder: Path) -> Path:
    """One PEM file with a self-signed certificate for 127.0.0.1, and its key."""
    path = folder / "tls.pem"
    command = [system_tool("openssl"), "req", "-x509", "-nodes", "-days", "2", "-subj", "/CN=test"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-keyout", "-"]
    command += ["-addext", f"subjectAltName=IP:{HOST}"]
    path.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    return path


@dataclass(frozen=True)
class Flavour:
    binary: str
    certificate: Path | None = None
    """With one, every connection is TLS, and clients must show a certificate too."""

    @classmethod
    def valkey(cls) -> "Flavour":
        return cls(str(server_binary()))

    @classmethod
    def debian_with_tls(cls, folder: Path) -> "Flavour":
        return cls(system_tool("redis-server"), make_certificate(folder))

    @property
    def tls(self) -> dict[str, Any]:
        names = ("ssl_ca_certs", "ssl_certfile") if self.certificate else ()
        return dict.fromkeys(names, str(self.certificate))

    def url(self, kind: str, ports: list[int], path: str = "", **options: str) -> str:
        scheme = "rediss" if self.certificate else "redis"
        hosts = ",".join(f"{HOST}:{port}" for port in ports)
        query = urlencode(self.tls | options, quote_via=quote)
        return f"{scheme}{kind}://:{quote(PASSWORD, safe='')}@{hosts}/{path}?{query}"


class Server:
    """A context manager. It asks for a password, and keeps its data and port over a restart."""

    def __init__(self, folder: Path, flavour: Flavour, *lines: str, sentinel: bool = False) -> None:
        self.port = lasting_port()
        self.url = flavour.url("", [self.port])
        self._folder = folder / f"redis-{self.port}"
        self._folder.mkdir(parents=True)
        password = SENTINEL_PASSWORD if sentinel else PASSWORD
        settings = [f"bind {HOST}", "logfile redis.log", f'requirepass "{password}"']
        if not sentinel:
            settings += ['save ""', "appendonly yes", "appendfsync no", f'masterauth "{password}"']
            settings += ["repl-diskless-sync-delay 0"]
        if flavour.certificate:
            settings += ["port 0", f"tls-port {self.port}", "tls-replication yes"]
            settings += ["tls-cluster yes"]
            settings += [
                f'tls-{f}-file "{flavour.certificate}"' for f in ("cert", "key", "ca-cert")
            ]
        else:
            settings += [f"port {self.port}"]
        config = self._folder / "redis.conf"
        config.write_text("\n".join([*settings, *lines, ""]))
        self._command = [flavour.binary, str(config), *["--sentinel"] * sentinel]
        self.client: Any = redis.Redis(
            HOST,
            self.port,
            password=password,
            ssl=bool(flavour.certificate),
            protocol=2,
            socket_timeout=30,
            retry=Retry(NoBackoff(), 0),
            ssl_cert_reqs="none",
            **flavour.tls,
        )

    def __enter__(self) -> "Server":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self, *flags: str) -> None:
        self._process = subprocess.Popen(
            [*self._command, *flags], cwd=self._folder, env={"LC_ALL": "C"}
        )

        def answers() -> Any:
            assert self._process.poll() is None, (self._folder / "redis.log").read_text()
            return self.client.ping()

        eventually(answers)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self.client.close()

    def freeze(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def do(self, *command: str | int | bytes) -> Any:
        return self.client.execute_command(*command)

    def is_primary(self) -> bool:
        return bool(self.client.info("replication")["role"] == "master")

    def follows(self, primary: "Server") -> bool:
        state = self.client.info("replication")
        return (state.get("master_port"), state.get("master_link_status")) == (primary.port, "up")


@dataclass
class SentinelGroup:
    url: str
    primary: Server
    replica: Server
    sentinels: list[Server]

    def await_replica(self) -> None:
        """Until every Sentinel could promote it."""

        def fit(sentinel: Server) -> bool:
            return any(
                (seen["port"], seen["flags"], seen["master-link-status"])
                == (self.replica.port, "slave", "ok")
                for seen in sentinel.client.sentinel_slaves(PRIMARY_NAME)
            )

        eventually(lambda: all(map(fit, self.sentinels)))

    def await_promotion(self) -> None:
        eventually(self.replica.is_primary)
        self.primary, self.replica = self.replica, self.primary


@contextmanager
def sentinel_group(folder: Path, flavour: Flavour, size: int = 3) -> Iterator[SentinelGroup]:
    with ExitStack() as stack:
        primary = stack.enter_context(Server(folder, flavour))
        replica = stack.enter_context(Server(folder, flavour, f"replicaof {HOST} {primary.port}"))
        eventually(lambda: replica.follows(primary))
        lines = (
            f"sentinel monitor {PRIMARY_NAME} {HOST} {primary.port} {size // 2 + 1}",
            f'sentinel auth-pass {PRIMARY_NAME} "{PASSWORD}"',
            f"sentinel down-after-milliseconds {PRIMARY_NAME} 1500",
            f"sentinel failover-timeout {PRIMARY_NAME} 3000",
        )
        sentinels = [
            stack.enter_context(Server(folder, flavour, *lines, sentinel=True)) for _ in range(size)
        ]

        def peers(sentinel: Server) -> int:
            return len(sentinel.client.sentinel_sentinels(PRIMARY_NAME))

        eventually(lambda: all(peers(sentinel) == size - 1 for sentinel in sentinels))
        ports = [sentinel.port for sentinel in sentinels]
        url = flavour.url("+sentinel", ports, PRIMARY_NAME, sentinel_password=SENTINEL_PASSWORD)
        group = SentinelGroup(url, primary, replica, sentinels)
        group.await_replica()
        yield group


@dataclass
class Cluster:
    url: str
    pairs: list[tuple[Server, Server]]
    """Each primary, with its replica."""

    def await_health(self) -> None:
        def healthy(server: Server) -> bool:
            ranges = server.do("CLUSTER", "SLOTS")
            seen = {tuple(node[1] for node in nodes) for _, _, *nodes in ranges}
            return seen == {(primary.port, replica.port) for primary, replica in self.pairs} and (
                b"cluster_state:ok" in server.do("CLUSTER", "INFO")
            )

        eventually(lambda: all(replica.follows(primary) for primary, replica in self.pairs))
        eventually(lambda: all(healthy(server) for pair in self.pairs for server in pair))

    def await_promotion(self, place: int) -> None:
        eventually(self.pairs[place][1].is_primary)
        self.pairs[place] = self.pairs[place][::-1]

    def migrate(self, slot: int, source: Server, target: Server, pause: Callable[[], None]) -> None:
        """Move a slot key by key, as `redis-cli --cluster reshard` does."""
        source_id, target_id = source.do("CLUSTER", "MYID"), target.do("CLUSTER", "MYID")
        target.do("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
        source.do("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        pause()
        while keys := source.do("CLUSTER", "GETKEYSINSLOT", slot, 3):
            source.do("MIGRATE", HOST, target.port, "", 0, 30_000, "AUTH", PASSWORD, "KEYS", *keys)
            pause()
        for server in (target, source):
            server.do("CLUSTER", "SETSLOT", slot, "NODE", target_id)


@contextmanager
def cluster(folder: Path, flavour: Flavour) -> Iterator[Cluster]:
    """Three primaries with a replica each."""
    with ExitStack() as stack:
        lines = ("cluster-enabled yes", "cluster-node-timeout 2000", "repl-ping-replica-period 1")
        buses = [lasting_port() for _ in range(6)]
        servers = [
            stack.enter_context(Server(folder, flavour, *lines, f"cluster-port {bus}"))
            for bus in buses
        ]
        for place, primary in enumerate(servers[:3]):
            first, end = (SLOTS * part // 3 for part in (place, place + 1))
            primary.do("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
            primary.do("CLUSTER", "SET-CONFIG-EPOCH", place + 1)
        for place, server in enumerate(servers):
            for other, bus in zip(servers[:place], buses, strict=False):
                server.do("CLUSTER", "MEET", HOST, other.port, bus)
        pairs = list(zip(servers[:3], servers[3:], strict=True))
        eventually(
            lambda: all(
                replica.do("CLUSTER", "REPLICATE", primary.do("CLUSTER", "MYID"))
                for primary, replica in pairs
            )
        )
        formed = Cluster(flavour.url("+cluster", [servers[0].port, servers[1].port]), pairs)
        formed.await_health()
        yield formed
