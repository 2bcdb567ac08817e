"""Who may ask for what."""

import hmac
from enum import IntEnum
from hashlib import sha256
from ipaddress import ip_address

from starlette.types import Scope

from midroll.api.options import Options
from midroll.api.problems import ForbiddenError, UnauthorisedError
from midroll.common.names import DRY_RUN_PREFIX

HELD = "midroll.right"
_READS = ("GET", "HEAD")
PROBES = ("/healthz", "/readyz")


class Right(IntEnum):
    """A key's scope. Each includes those before it."""

    NONE = 0
    READ = 1
    INGEST = 2
    ADMIN = 3


class Access:
    def __init__(self, options: Options) -> None:
        keys = (options.read_keys, options.ingest_keys, options.admin_keys)
        self._digests = [
            (sha256(key.encode()).digest(), right)
            for right, theirs in zip((Right.READ, Right.INGEST, Right.ADMIN), keys, strict=True)
            for key in theirs
        ]
        self._hosts = {"localhost", "127.0.0.1", *map(str.lower, options.allowed_hosts)}

    def check(self, scope: Scope) -> None:
        """Refuse the request, or leave the right that it holds in `scope[HELD]`."""
        headers: dict[bytes, bytes] = dict(scope["headers"])
        if self._digests:
            scope[HELD] = self._check_key(headers.get(b"authorization", b""), _needed(scope))
        elif scope["path"] not in PROBES:
            self._check_browser(headers)
            scope[HELD] = Right.ADMIN

    def _check_key(self, authorization: bytes, needed: Right) -> int:
        if needed == Right.NONE:
            return needed
        scheme, _, key = authorization.partition(b" ")
        # Digests are all of one length, and every one is compared, so timing gives nothing away.
        digest = sha256(key.strip()).digest()
        held = max(right * hmac.compare_digest(digest, known) for known, right in self._digests)
        if not held or scheme.lower() != b"bearer":
            raise UnauthorisedError("Send a valid API key as Authorization: Bearer KEY.")
        if held < needed:
            raise ForbiddenError(f"This needs a key with the {needed.name.lower()} scope.")
        return held

    def _check_browser(self, headers: dict[bytes, bytes]) -> None:
        """With no keys, only the network guards the service, and web pages are inside it."""
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        if name not in self._hosts and not is_address(name):  # DNS rebinding needs a name
            raise ForbiddenError(
                f"With no API key set, requests for the host {name!r} are refused; set a key, or "
                "add the name to --allowed-hosts."
            )
        origin = headers.get(b"origin")
        if origin is not None and origin.decode("latin-1").lower().partition("://")[2] != host:
            raise ForbiddenError("With no API key set, pages of another origin are refused.")


def _needed(scope: Scope) -> Right:
    path = scope["path"]
    if scope["method"] in _READS:
        return Right.READ if path.startswith(("/v1", "/metrics")) else Right.NONE
    if scope["method"] == "DELETE" and path.count("/") == 3:  # a whole channel
        # A relay's key is enough to clear away the stand-ins of its dry run.
        return Right.INGEST if path.startswith(f"/v1/channels/{DRY_RUN_PREFIX}") else Right.ADMIN
    ingests = path.startswith(
        ("/v1/channels/", "/v1/ticks", "/v1/relay/", "/v1/reports", "/v1/settings")
    )
    return Right.INGEST if ingests else Right.ADMIN


def is_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True
