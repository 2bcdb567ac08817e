"""What a Redis URL says: which servers, and how to connect to them."""

import ssl
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio.connection import AbstractConnection

from midroll.common.errors import InvalidError
from midroll.store.redis.connections import TcpConnection, TlsConnection, UnixConnection

_SCHEMES = (
    "unix",
    *(f"{s}{kind}" for kind in ("", "+sentinel", "+cluster") for s in ("redis", "rediss")),
)
_OPTIONS = ("db", "username", "password")
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password")
_TLS_OPTIONS = (
    "ssl_ca_certs",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_cert_reqs",
    "ssl_check_hostname",
)
_SWITCH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FORM = "write it as redis://:password@host:port/db, with the password percent-encoded"

Endpoint = tuple[str, int]
"""A host and a port, or a Unix socket's path and 0."""


def describe(endpoint: Endpoint) -> str:
    host, port = endpoint
    if not port:
        return host
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True, repr=False)
class Address:
    endpoints: list[Endpoint]
    primary_name: str | None
    """Given when the endpoints are Sentinels."""
    cluster: bool
    db: int
    options: dict[str, str]
    tls: dict[str, Any] | None

    def __str__(self) -> str:
        """Safe to log: no credentials."""
        return ",".join(map(describe, self.endpoints))

    @property
    def unix(self) -> bool:
        return not self.endpoints[0][1]

    @classmethod
    def parse(cls, url: str) -> "Address":
        """Its errors never quote the URL, any part of which may be a misplaced password."""
        scheme, _, rest = url.strip().partition("://")
        if scheme not in _SCHEMES:
            raise _bad(f"start it with {', '.join(f'{scheme}://' for scheme in _SCHEMES)}")
        secure, sentinel = scheme.startswith("rediss"), scheme.endswith("sentinel")
        location, _, query = rest.partition("?")
        authority, _, path = location.partition("/")
        credentials, _, hosts = authority.rpartition("@")

        # Not `parse_qsl`, which turns a password's + into a space.
        pairs = (pair.partition("=") for pair in query.split("&") if pair)
        options = {name: _unquote(value) for name, _, value in pairs}
        known = _OPTIONS + _SENTINEL_OPTIONS * sentinel + _TLS_OPTIONS * secure
        if options.keys() - set(known):
            raise _bad(f"its options are {', '.join(known)}; percent-encode any password")
        username, _, password = map(_unquote, credentials.partition(":"))
        options = {"username": username, "password": password} | options

        name, db = None, path
        if scheme == "unix":
            if hosts or not path:
                raise _bad("give the socket's whole path, as in unix:///run/redis.sock")
            endpoints, db = [(_unquote(f"/{path}"), 0)], ""
        elif "@" in path:
            raise _bad(_FORM)
        else:
            endpoints = _endpoints(hosts, 26379 if sentinel else 6379)
        if len(endpoints) > 1 and "+" not in scheme:
            raise _bad(f"several hosts need {scheme}+sentinel:// or {scheme}+cluster://")
        if sentinel:
            name, _, db = map(unquote, path.partition("/"))
            if not name:
                raise _bad("name the primary, as in redis+sentinel://host:26379/mymaster")
        db = db or options.get("db", "0")
        if not (db.isascii() and db.isdigit()):
            raise _bad(_FORM)
        tls = _tls(options) if secure else None
        return cls(endpoints, name, scheme.endswith("cluster"), int(db), options, tls)

    def connection(self, endpoint: Endpoint, *, sentinel: bool) -> AbstractConnection:
        """One that never sends a command twice, and leaves time limits to its caller."""
        prefix = "sentinel_" * sentinel
        username, password = (
            self.options.get(prefix + part, "").encode(errors="surrogateescape") or None
            for part in ("username", "password")
        )
        settings: dict[str, Any] = {
            "username": username,
            "password": password,
            "db": 0 if sentinel else self.db,
            "protocol": 2,
            "socket_timeout": None,
            "socket_connect_timeout": None,
            "socket_read_size": 2**20,
            "driver_info": None,
        }
        host, port = endpoint
        if not port:
            return UnixConnection(path=host, **settings)
        if self.tls is None:
            return TcpConnection(host=host, port=port, **settings)
        return TlsConnection(host=host, port=port, **settings, **self.tls)

    def redact(self, text: str) -> str:
        """A server quotes a command that it does not know, even AUTH."""
        passwords = {self.options["password"], self.options.get("sentinel_password", "")} - {""}
        for password in sorted(passwords, key=len, reverse=True):
            text = text.replace(password, "***")
        return text


def _endpoints(hosts: str, default_port: int) -> list[Endpoint]:
    try:
        parts = [urlsplit(f"//{host.strip()}") for host in hosts.split(",")]
        return [(part.hostname or "localhost", part.port or default_port) for part in parts]
    except ValueError:
        raise _bad(_FORM) from None


def _tls(options: dict[str, str]) -> dict[str, Any]:
    tls: dict[str, Any] = {name: options[name] for name in _TLS_OPTIONS if name in options}
    tls["ssl_check_hostname"] = _SWITCH.get(tls.get("ssl_check_hostname", "true").lower())
    if tls["ssl_check_hostname"] is None:
        raise _bad("set ssl_check_hostname to true or false")
    if tls.get("ssl_cert_reqs", "required") not in ("required", "optional", "none"):
        raise _bad("set ssl_cert_reqs to required or none")
    if "ssl_keyfile" in tls and "ssl_certfile" not in tls:
        raise _bad("ssl_keyfile needs ssl_certfile too")
    context, culprit = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "ssl_ca_certs"
    try:
        if "ssl_ca_certs" in tls:
            context.load_verify_locations(tls["ssl_ca_certs"])
        culprit = "ssl_certfile or ssl_keyfile"
        if "ssl_certfile" in tls:
            # With no password to try, OpenSSL would prompt for an encrypted key's.
            context.load_cert_chain(tls["ssl_certfile"], tls.get("ssl_keyfile"), password="")
    except OSError as error:
        raise _bad(f"{culprit} is not a readable PEM file ({error.strerror})") from None
    # Python 3.13 began to refuse a CA that lacks the key-usage extension, as many private ones do.
    # The chain, the dates and the host name are verified all the same.
    tls["ssl_exclude_verify_flags"] = [ssl.VERIFY_X509_STRICT]
    return tls


def _unquote(text: str) -> str:
    return unquote(text, errors="surrogateescape")


def _bad(advice: str) -> InvalidError:
    return InvalidError(f"--redis-url is not understood; {advice}.", field="redis_url")
