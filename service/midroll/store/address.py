"""From a Redis URL to a client for a single server, Sentinel or a cluster."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from redis.asyncio import BlockingConnectionPool, Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import Connection, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from midroll.errors import InvalidError

MAX_CONNECTIONS = 64
_SCHEMES = (
    "unix",
    *(f"{s}{kind}" for kind in ("", "+sentinel", "+cluster") for s in ("redis", "rediss")),
)
_TLS_OPTIONS = (
    "ssl_ca_certs",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_cert_reqs",
    "ssl_check_hostname",
)
_OTHER_OPTIONS = ("db", "sentinel_username", "sentinel_password")

Client = Redis | RedisCluster


@dataclass(frozen=True, repr=False)
class Address:
    scheme: str
    hosts: list[tuple[str, int]]
    path: str
    """A Unix socket's path, or Sentinel's name for the primary."""
    db: int
    username: str | None
    password: str | None
    options: dict[str, str]

    def __str__(self) -> str:
        """Safe to log: no credentials."""
        return ",".join(f"{host}:{port}" for host, port in self.hosts) or self.path

    @classmethod
    def parse(cls, url: str) -> "Address":
        scheme, _, rest = url.partition("://")
        if scheme not in _SCHEMES:
            raise _bad(f"start it with {', '.join(f'{scheme}://' for scheme in _SCHEMES)}")
        location, _, query = rest.partition("?")
        authority, _, path = location.partition("/")
        credentials, _, nodes = authority.rpartition("@")
        username, _, password = map(unquote, credentials.partition(":"))
        options = dict(parse_qsl(query))
        sentinel = scheme.endswith("sentinel")
        known = _OTHER_OPTIONS + (_TLS_OPTIONS if scheme.startswith("rediss") else ())
        if options.keys() - set(known):
            raise _bad(f"the options for {scheme}:// are {', '.join(known)}")
        name, db = "", path
        if scheme == "unix":
            name, db, nodes = "/" + path, "", ""
        elif sentinel:
            name, _, db = path.partition("/")
            if not name:
                raise _bad("name the primary, as in redis+sentinel://host:26379/mymaster")
        try:
            split = [urlsplit(f"//{node}") for node in nodes.split(",") if scheme != "unix"]
            port = 26379 if sentinel else 6379
            hosts = [(node.hostname or "localhost", node.port or port) for node in split]
            number = int(db or options.get("db", "0"))
        except ValueError:
            raise _bad(
                "write it as redis://:password@host:port/db, with the password percent-encoded"
            ) from None
        return cls(
            scheme, hosts, unquote(name), number, username or None, password or None, options
        )

    @property
    def is_cluster(self) -> bool:
        return self.scheme.endswith("cluster")

    def client(self, timeout: float, *, cluster: bool) -> Client:
        # No retries: a command whose reply was lost may have run.
        shared: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_connect_timeout": timeout,
            "socket_timeout": None,
        }
        tls: dict[str, Any] = {k: v for k, v in self.options.items() if k in _TLS_OPTIONS}
        if "ssl_check_hostname" in tls:
            tls["ssl_check_hostname"] = tls["ssl_check_hostname"].lower() not in (
                "false",
                "no",
                "0",
            )
        secure = self.scheme.startswith("rediss")
        server: dict[str, Any] = shared | tls
        server |= {"username": self.username, "password": self.password}
        if cluster:
            # These two notice a dead node, which `Database` cannot: it only sees time run out.
            server |= {"socket_timeout": timeout * 0.8, "socket_connect_timeout": timeout / 4}
            nodes = [ClusterNode(host, port) for host, port in self.hosts]
            return RedisCluster(
                startup_nodes=nodes,
                ssl=secure,
                max_connections=16 * MAX_CONNECTIONS,
                dynamic_startup_nodes=True,
                **server,
            )
        if self.scheme.endswith("sentinel"):
            watchers = shared | tls | {"ssl": secure}
            watchers |= dict.fromkeys(("socket_timeout", "socket_connect_timeout"), timeout / 4)
            watchers["username"] = self.options.get("sentinel_username")
            watchers["password"] = self.options.get("sentinel_password")
            sentinel = Sentinel(self.hosts, sentinel_kwargs=watchers)
            primary: Redis = sentinel.master_for(
                self.path, db=self.db, ssl=secure, max_connections=16 * MAX_CONNECTIONS, **server
            )
            return primary
        if self.scheme == "unix":
            server |= {"connection_class": UnixDomainSocketConnection, "path": self.path}
        else:
            host, port = self.hosts[0]
            server |= {"connection_class": SSLConnection if secure else Connection}
            server |= {"host": host, "port": port}
        pool = BlockingConnectionPool(max_connections=MAX_CONNECTIONS, db=self.db, **server)
        return Redis.from_pool(pool)


def _bad(advice: str) -> InvalidError:
    return InvalidError(f"--redis-url is not understood; {advice}.", field="redis_url")
