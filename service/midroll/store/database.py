"""The one seam to Redis: commands go in, and replies or a quick `UnavailableError` come out."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from typing import Any

from redis.asyncio import RedisCluster
from redis.exceptions import AuthenticationError, RedisClusterException, RedisError

from midroll.errors import MidrollError, UnavailableError
from midroll.store.address import Address, Client
from midroll.store.keys import SHARD_KEYS

TIMEOUT_SECONDS = 1.5
REPLICA_WAIT_MILLISECONDS = 1000
OLDEST_REDIS = 7

Command = Sequence[bytes | str | int | float]
_TROUBLE = (RedisError, RedisClusterException, OSError)
logger = logging.getLogger("midroll")


class MisconfiguredError(UnavailableError):
    """Redis answers, but waiting will not make it usable."""


def lua(name: str) -> bytes:
    """A script's source. It is sent with every call, so a flushed script cache cannot matter."""
    lines = (files("midroll.store") / "lua" / f"{name}.lua").read_text().splitlines()
    return "\n".join(line.strip() for line in lines if not line.strip().startswith("--")).encode()


class Database:
    def __init__(
        self, url: str, *, wait_replicas: int = 0, on_error: Callable[[], object] = lambda: None
    ) -> None:
        self.address = Address.parse(url)
        self.wait_replicas = wait_replicas
        self._on_error = on_error
        self._client: Client | None = None
        self._connecting = asyncio.Lock()
        self._failure: tuple[float, MidrollError] | None = None
        self._healthy = True

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        """Send commands in one round trip. Each has its keys in one slot."""
        return await self._guarded(commands, wait=False)

    async def one(self, *command: bytes | str | int | float) -> Any:
        return (await self.run([command]))[0]

    async def write(self, scripts: Sequence[Command]) -> list[Any]:
        """Like `run` for EVAL commands, returning once enough replicas have their changes."""
        return await self._guarded(scripts, wait=self.wait_replicas > 0)

    async def probe(self) -> None:
        """Raise unless every shard takes writes."""
        await self.write([("EVAL", lua("probe"), 1, keys.probe) for keys in SHARD_KEYS])

    def raise_if_failed_since(self, moment: float) -> None:
        """Let work that queued behind a failure share it, and not wait out a timeout of its own."""
        if self._failure and self._failure[0] > moment:
            raise UnavailableError(str(self._failure[1]))

    async def close(self) -> None:
        if self._client is not None:
            with suppress(*_TROUBLE):
                await _close(self._client)

    async def _guarded(self, commands: Sequence[Command], *, wait: bool) -> list[Any]:
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                client = self._client or await self._connect()
                replies = await (self._replicate if wait else _send)(client, commands)
        except (*_TROUBLE, UnavailableError) as cause:
            error = self._explain(cause)
            self._failure = time.monotonic(), error
            self._on_error()
            if self._healthy:
                logger.error("%s (%s)", error, self.address)
            self._healthy = False
            raise error from None
        if not self._healthy and commands and commands[0][0] == "EVAL":
            logger.info("Redis at %s takes writes again.", self.address)
            self._healthy = True
        return replies

    def _explain(self, cause: Exception) -> UnavailableError:
        if isinstance(cause, UnavailableError):
            return cause
        if isinstance(cause, AuthenticationError) or isinstance(
            cause.__cause__, AuthenticationError
        ):
            return MisconfiguredError("Redis refused the password; check --redis-url.")
        # A pipeline's error quotes its command, which holds binary state.
        detail = str(cause).rpartition("caused error: ")[2][:200] or "no answer in time"
        return UnavailableError(
            f"Redis is unavailable: {detail.rstrip('.')}. Send this again shortly."
        )

    async def _replicate(self, client: Client, scripts: Sequence[Command]) -> list[Any]:
        # WAIT speaks only for its own connection, so it rides in the same pipeline as the writes.
        wait = ("WAIT", self.wait_replicas, REPLICA_WAIT_MILLISECONDS)
        if isinstance(client, RedisCluster):
            await client.initialize()
            owners = [client.get_node_from_key(script[3]) for script in scripts]  # type: ignore[arg-type]
            async with client.pipeline() as pipeline:
                for script in scripts:
                    pipeline.execute_command(*script)
                for node in set(owners):
                    pipeline.execute_command(*wait, target_nodes=node)
                # A redirected write would go by another connection, which nothing waits for.
                replies: list[Any] = await pipeline.execute(allow_redirections=False)
        else:
            replies = await _send(client, [*scripts, wait])
        if (reached := min(replies[len(scripts) :])) < self.wait_replicas:
            raise UnavailableError(
                f"Only {reached} of {self.wait_replicas} Redis replicas confirmed the write. "
                "Send this again shortly."
            )
        return replies[: len(scripts)]

    async def _connect(self) -> Client:
        async with self._connecting:
            if self._client is not None:
                return self._client
            client = self.address.client(TIMEOUT_SECONDS, cluster=self.address.is_cluster)
            try:
                server = await _describe(client)
                if server.get("cluster_enabled") and not isinstance(client, RedisCluster):
                    await _close(client)
                    client = self.address.client(TIMEOUT_SECONDS, cluster=True)
                    await client.initialize()
                _check(server)
            except BaseException:
                await _close(client)
                raise
            self._client = client
            return client


async def _send(client: Client, commands: Sequence[Command]) -> list[Any]:
    pipeline = client.pipeline(transaction=False)
    for command in commands:
        pipeline.execute_command(*command)
    replies: list[Any] = await pipeline.execute()
    return replies


async def _describe(client: Client) -> dict[str, Any]:
    server: dict[str, Any] = await client.info()
    return server


async def _close(client: Client) -> None:
    await client.aclose()
    sentinel = getattr(getattr(client, "connection_pool", None), "sentinel_manager", None)
    for watcher in sentinel.sentinels if sentinel else ():
        await watcher.aclose()


def _check(server: dict[str, Any]) -> None:
    version = str(server["redis_version"])
    if int(version.split(".")[0]) < OLDEST_REDIS:
        raise MisconfiguredError(f"Redis {version} is too old; use Valkey, or Redis 7 or later.")
    if server.get("maxmemory") and server.get("maxmemory_policy") != "noeviction":
        logger.warning(
            "Redis may evict midroll's keys when it is full (maxmemory-policy is %s), which can "
            "lose or double ads. Set maxmemory-policy to noeviction.",
            server.get("maxmemory_policy"),
        )
