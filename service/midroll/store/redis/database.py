"""The one seam to Redis: commands go in, and replies or a quick `UnavailableError` come out.

A command is sent again only if Redis said that it did not run. One whose reply was lost may have.
"""

import asyncio
import logging
import re
import ssl
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

from redis import exceptions

from midroll.common.errors import MidrollError, UnavailableError
from midroll.store.redis.address import Address, describe
from midroll.store.redis.node import Node
from midroll.store.redis.packing import Command
from midroll.store.redis.patience import Patience
from midroll.store.redis.topology import MisconfiguredError, Topology

__all__ = ["Command", "Database", "MisconfiguredError"]

TIMEOUT_SECONDS = 1.5
REPLICA_WAIT_MILLISECONDS = 1000
MIGRATION_PAUSE_SECONDS = 0.02
REFRESH_PAUSE_SECONDS = 0.1
EVICTION_CHECK_SECONDS = 5
UNIX_SOCKET_BYTES = 200_000
"""What Linux lets Redis write ahead of its reader. Redis has no setting for it."""
MAX_LANES = 8
STEADY_SECONDS = 1
"""Recovery is announced after this long with no failure, so that flapping cannot fill the log."""

_TROUBLE = (exceptions.RedisError, OSError, UnavailableError)
_CAUSES: dict[type[Exception], str] = {
    TimeoutError: "no answer in time",
    exceptions.OutOfMemoryError: "it is full",
    exceptions.BusyLoadingError: "it is loading its data",
    exceptions.ReadOnlyError: "it is a replica, which takes no writes",
    exceptions.ClusterDownError: "the cluster is down",
    exceptions.ResponseError: "it refused a command; see midroll's log",
}
_SCRIPT_REFUSED = re.compile("ACL failure in script|user executing the script can't")
_REFUSED_COMMAND = re.compile(r"to run the '([a-z|]+)' command")
logger = logging.getLogger("midroll")


class Database:
    def __init__(
        self, url: str, *, wait_replicas: int = 0, on_error: Callable[[], object] = lambda: None
    ) -> None:
        self.address = Address.parse(url)
        self.wait_replicas = wait_replicas
        self._on_error = on_error
        self._topology = Topology(self.address)
        self._connecting = asyncio.Lock()
        self._in_doubt = asyncio.Event()
        self._chores: list[asyncio.Task[None]] = []
        self._failure: tuple[float, MidrollError] | None = None
        self._logged: set[str] = set()

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        """Send commands in one round trip. Each starts with a key, and has all in one slot."""
        return await self._guarded(commands, replicas=0)

    async def read_in_bulk(self, commands: Sequence[Command], reply_bytes: int) -> list[Any]:
        """Like `run`, for reads that may run in any order and return about `reply_bytes` in all.

        What a Unix socket cannot hold stays in Redis until this process has drained the socket,
        and then they wait for each other. So large replies get several sockets. TCP needs none
        of this, since its buffers grow.
        """
        lanes = min(1 + reply_bytes // UNIX_SOCKET_BYTES, MAX_LANES) if self.address.unix else 1
        return await self._guarded(commands, replicas=0, lanes=lanes)

    async def one(self, *command: bytes | str | int | float) -> Any:
        return (await self.run([command]))[0]

    async def write(self, scripts: Sequence[Command]) -> list[Any]:
        """Like `run` for EVAL commands, returning once enough replicas have their changes."""
        replies = await self._guarded(scripts, replicas=self.wait_replicas)
        if self._logged and self._failure and time.monotonic() > self._failure[0] + STEADY_SECONDS:
            logger.info("Redis at %s takes writes again.", self.address)
            self._logged.clear()
        return replies

    def raise_if_failed_since(self, moment: float) -> None:
        """Let work that queued behind a failure share it, and not wait out a timeout of its own."""
        if self._failure and self._failure[0] > moment:
            raise UnavailableError(str(self._failure[1]))

    async def close(self) -> None:
        for chore in self._chores:
            chore.cancel()
        await asyncio.gather(*self._chores, return_exceptions=True)
        await self._topology.close()

    async def _guarded(
        self, commands: Sequence[Command], replicas: int, lanes: int = 1
    ) -> list[Any]:
        try:
            async with Patience(TIMEOUT_SECONDS):
                if not self._topology.known:
                    await self._connect()
                return await self._deliver(commands, replicas, lanes)
        except _TROUBLE as cause:
            error = _explain(cause)
            self._failure = time.monotonic(), error
            self._on_error()
            self._in_doubt.set()
            if str(error) not in self._logged:
                self._logged.add(str(error))
                detail = "" if cause is error else self.address.redact(str(cause))[:300]
                logger.error("%s (%s)", error, f"{self.address} {detail}".strip())
            raise error from None

    async def _deliver(self, commands: Sequence[Command], replicas: int, lanes: int) -> list[Any]:
        """Send each command to its key's owner, and on to wherever a cluster redirects it."""
        replies: list[Any] = [None] * len(commands)
        unsent: Sequence[int] = range(len(commands))
        importers: dict[int, Node] = {}
        for attempt in count():
            if not unsent:
                break
            if attempt > 1:
                await asyncio.sleep(MIGRATION_PAUSE_SECONDS)
            parcels: dict[tuple[Node, bool, int], list[int]] = {}
            for place in unsent:
                asking = place in importers
                node = importers.pop(place) if asking else self._topology.owner(commands[place])
                parcels.setdefault((node, asking, place % lanes), []).append(place)
            sends = [
                _send(node, [commands[place] for place in places], replicas, asking=asking)
                for (node, asking, _), places in parcels.items()
            ]
            results, unsent = await _all(sends), []
            for ((node, *_), places), theirs in zip(parcels.items(), results, strict=True):
                for place, reply in zip(places, theirs, strict=True):
                    replies[place] = reply
                    if isinstance(reply, exceptions.ResponseError):
                        unsent.append(place)
                        if importer := await self._redirect(node, reply):
                            importers[place] = importer
            unsent.sort()
        return replies

    async def _redirect(self, node: Node, refusal: exceptions.ResponseError) -> Node | None:
        """Raise, unless the command may go again: to its slot's owner, or to the node returned."""
        if isinstance(refusal, exceptions.TryAgainError):  # its keys are half moved
            return None
        if isinstance(refusal, exceptions.AskError):
            endpoint = refusal.host or node.endpoint[0], refusal.port
            if not isinstance(refusal, exceptions.MovedError):
                return self._topology.node(endpoint)
            self._topology.move(refusal.slot_id, endpoint)
            return None
        if isinstance(refusal, exceptions.ReadOnlyError):
            await node.disconnect()  # after a failover, the same name may lead to the new primary
        raise refusal

    async def _connect(self) -> None:
        async with self._connecting:
            if not self._topology.known:
                await self._topology.discover()
                chores = self._follow_primaries(), self._warn_of_eviction()
                self._chores = list(map(asyncio.create_task, chores))

    async def _follow_primaries(self) -> None:
        while True:
            await asyncio.sleep(REFRESH_PAUSE_SECONDS)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._topology.refresh_seconds - REFRESH_PAUSE_SECONDS):
                    await self._in_doubt.wait()
            self._in_doubt.clear()
            with suppress(*_TROUBLE):  # the last known primaries stay in use
                async with Patience(TIMEOUT_SECONDS):
                    await self._topology.refresh()

    async def _warn_of_eviction(self) -> None:
        """Again and again, as a failover or CONFIG SET can change the answer."""
        policies: dict[str, str] = {}
        while True:
            for node in self._topology.primaries():
                with suppress(*_TROUBLE):
                    async with asyncio.timeout(TIMEOUT_SECONDS):
                        (memory,) = await node.ask(("INFO", "memory"))
                    name, policy = describe(node.endpoint), memory.get("maxmemory_policy")
                    # A hosted Redis may hide its limit.
                    if policy is None or memory.get("maxmemory") == 0:
                        policy = "noeviction"
                    if policy not in ("noeviction", policies.get(name)):
                        logger.warning(
                            "Redis at %s may evict midroll's keys when it is full (maxmemory-policy"
                            " is %s), which can lose or double ads. Set it to noeviction.",
                            name,
                            policy,
                        )
                    policies[name] = policy
            await asyncio.sleep(EVICTION_CHECK_SECONDS)


async def _send(node: Node, commands: list[Command], replicas: int, *, asking: bool) -> list[Any]:
    if asking:
        commands = [part for command in commands for part in (("ASKING",), command)]
    if not replicas:
        replies = await node.send(commands)
    else:
        # WAIT speaks only for its own connection, so it rides with the writes.
        *replies, reached = await node.send(
            [*commands, ("WAIT", replicas, REPLICA_WAIT_MILLISECONDS)]
        )
        stored = not all(isinstance(reply, exceptions.ResponseError) for reply in replies)
        if stored and isinstance(reached, exceptions.ResponseError):
            raise reached
        if stored and reached < replicas:
            raise UnavailableError(
                f"Only {reached} of {replicas} Redis replicas confirmed the write. "
                "Send this again shortly."
            )
    return replies[1::2] if asking else replies


async def _all(sends: Sequence[Awaitable[list[Any]]]) -> list[list[Any]]:
    """Waits for the rest when one fails, so that none outlives the caller's time limit."""
    if len(sends) == 1:
        return [await sends[0]]
    results = []
    for result in await asyncio.gather(*sends, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result
        results.append(result)
    return results


def _explain(cause: Exception) -> UnavailableError:
    """Words fit for any caller: Redis's own may hold addresses, state or a password."""
    if isinstance(cause, UnavailableError):
        return cause
    if isinstance(
        cause, exceptions.AuthenticationError | exceptions.AuthenticationWrongNumberOfArgsError
    ):
        return MisconfiguredError("Redis refused the user or the password; check --redis-url.")
    if isinstance(cause, exceptions.NoPermissionError) or _SCRIPT_REFUSED.search(str(cause)):
        named = _REFUSED_COMMAND.search(str(cause))
        what = f"{named[1].upper()}; allow +{named[1]}" if named else "midroll's keys or commands"
        return MisconfiguredError(f"Redis's ACL forbids {what}. docs/redis.md has one that works.")
    if "unknown command 'eval'" in str(cause).lower():
        return MisconfiguredError("That Redis has EVAL disabled, and midroll needs it for scripts.")
    if isinstance(certificate := cause.__cause__, ssl.SSLCertVerificationError):
        return MisconfiguredError(
            f"Redis's certificate is not trusted: {certificate.verify_message.rstrip('.')}. "
            "Check the host and ssl_ca_certs in --redis-url."
        )
    if "DB index is out of range" in str(cause) or "SELECT is not allowed" in str(cause):
        return MisconfiguredError("Redis has no database of that number; check --redis-url.")
    words = (words for kind, words in _CAUSES.items() if isinstance(cause, kind))
    return UnavailableError(
        f"Redis is unavailable: {next(words, 'the connection failed')}. Send this again shortly."
    )
