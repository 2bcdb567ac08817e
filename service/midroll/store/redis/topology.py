"""Which server owns a key: the only one, the primary that Sentinel names, or a cluster's node.

redis-py's own Sentinel and cluster clients are not used. The first stays with a deposed primary
until that refuses a write, and the second cannot keep a WAIT with a write that was redirected.
"""

import asyncio
import random
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import ClusterDownError, ResponseError

from midroll.common.errors import UnavailableError
from midroll.store.redis.address import Address, Endpoint
from midroll.store.redis.node import Node
from midroll.store.redis.packing import Command

OLDEST_REDIS = 7
SECOND_OPINION_SECONDS = 0.1

Reply = TypeVar("Reply")


class MisconfiguredError(UnavailableError):
    """Redis answers, but waiting will not make it usable."""


class Topology:
    def __init__(self, address: Address) -> None:
        self.known = False
        self._address = address
        self._nodes: dict[Endpoint, Node] = {}
        self._sentinels = [
            Node(address, endpoint, sentinel=True)
            for endpoint in address.endpoints
            if address.primary_name
        ]
        self._primary = address.endpoints[0]
        self._slots: list[Endpoint | None] = []
        """Empty unless this is a cluster."""
        self._members: list[Endpoint] = []

    @property
    def refresh_seconds(self) -> float:
        """A deposed primary of a cluster redirects us. One under Sentinel goes on taking writes."""
        return 0.25 if self._sentinels else 5

    def node(self, endpoint: Endpoint) -> Node:
        if endpoint not in self._nodes:
            self._nodes[endpoint] = Node(self._address, endpoint)
        return self._nodes[endpoint]

    def primaries(self) -> list[Node]:
        return [self.node(owner) for owner in set(self._slots or [self._primary]) if owner]

    def owner(self, command: Command) -> Node:
        if not self._slots:
            return self.node(self._primary)
        key = command[3 if command[0] == "EVAL" else 1] if len(command) > 1 else ""
        owner = self._slots[key_slot(key if isinstance(key, bytes) else str(key).encode())]
        if owner is None:
            raise ClusterDownError("no node serves one of the slots")
        return self.node(owner)

    def move(self, slot: int, owner: Endpoint) -> None:
        """A server that redirects is part of a cluster, whatever it calls itself."""
        if self._sentinels:
            raise MisconfiguredError("That Redis is a cluster; write redis+cluster://host:port.")
        self._slots = self._slots or [self._primary] * REDIS_CLUSTER_HASH_SLOTS
        self._slots[slot] = owner

    async def discover(self) -> None:
        """The first look: what kind of Redis this is, and whether it will do."""
        if self._sentinels:
            await self._ask_sentinels()
        seeds = [self._primary] if self._sentinels else self._address.endpoints
        if b"cluster" in await _first_answers(_mode, list(map(self.node, seeds))):
            await self._ask_cluster()
        elif self._address.cluster:  # some hosted clusters call themselves standalone
            try:
                await self._ask_cluster()
            except ClusterDownError:
                raise
            except ResponseError:
                if len(seeds) > 1:
                    raise MisconfiguredError(
                        "That Redis is no cluster; give one host in --redis-url."
                    ) from None
        self.known = True

    async def refresh(self) -> None:
        if self._sentinels:
            await self._ask_sentinels()
        elif self._slots:
            await self._ask_cluster()

    async def close(self) -> None:
        for node in [*self._nodes.values(), *self._sentinels]:
            await node.disconnect()

    async def _ask_sentinels(self) -> None:
        name = self._address.primary_name or ""

        async def opinion(sentinel: Node) -> tuple[int, Endpoint]:
            # Halfway through a failover, only the second has the new address.
            details, where = await sentinel.send(
                [("SENTINEL", "MASTER", name), ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)]
            )
            if where is None:
                raise MisconfiguredError(f"Sentinel has no primary {name!r}; check --redis-url.")
            if isinstance(details, ResponseError):
                if "unknown command" in str(details):
                    raise MisconfiguredError("That is no Sentinel; check --redis-url's ports.")
                raise details
            if isinstance(where, ResponseError):
                raise where
            return int(_fields(details)[b"config-epoch"]), (where[0].decode(), int(where[1]))

        # A Sentinel that missed a failover names the old primary, with an older epoch.
        _, self._primary = max(await _first_answers(opinion, self._sentinels))
        await self._forget_all_but({self._primary})

    async def _ask_cluster(self) -> None:
        async def layout(node: Node) -> list[tuple[int, int, list[Endpoint]]]:
            (ranges,) = await node.ask(("CLUSTER", "SLOTS"))
            if not ranges:
                raise ClusterDownError("the cluster has no slots assigned")
            here = node.endpoint[0]
            return [
                (first, last, [(host.decode() if host else here, port) for host, port, *_ in nodes])
                for first, last, *nodes in ranges
            ]

        others = random.sample(self._members, min(3, len(self._members)))
        asked = map(self.node, {*self._address.endpoints, *others})
        # A view that is out of date earns a redirect or a failure, and so another look.
        ranges = random.choice(await _first_answers(layout, list(asked)))
        self._slots = [None] * REDIS_CLUSTER_HASH_SLOTS
        for first, last, (primary, *_) in ranges:
            self._slots[first : last + 1] = [primary] * (last + 1 - first)
        self._members = list({member for *_, members in ranges for member in members})
        await self._forget_all_but({*self._members, *self._address.endpoints})

    async def _forget_all_but(self, current: set[Endpoint]) -> None:
        for node in [self._nodes.pop(endpoint) for endpoint in self._nodes.keys() - current]:
            await node.disconnect()


async def _mode(node: Node) -> bytes:
    # Not INFO, which an ACL without @dangerous forbids.
    (reply,) = await node.send([("HELLO", 2)])
    if isinstance(reply, ResponseError) and "unknown command" not in str(reply):
        raise reply
    server = {} if isinstance(reply, ResponseError) else _fields(reply)
    if int(server.get(b"version", b"0").partition(b".")[0]) < OLDEST_REDIS:
        raise MisconfiguredError(f"That Redis is too old; use Valkey, or Redis {OLDEST_REDIS} on.")
    if server[b"mode"] == b"sentinel":
        raise MisconfiguredError("That is a Sentinel; write redis+sentinel://host:port/mymaster.")
    mode: bytes = server[b"mode"]
    return mode


async def _first_answers(
    question: Callable[[Node], Awaitable[Reply]], nodes: Sequence[Node]
) -> list[Reply]:
    """Ask them all at once, and do not let a frozen one hold up those that answer."""
    tasks = [asyncio.ensure_future(question(node)) for node in nodes]
    try:
        waiting = set(tasks)
        while waiting:
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            if any(task.exception() is None for task in done):
                await asyncio.wait(tasks, timeout=SECOND_OPINION_SECONDS)
                return [task.result() for task in tasks if task.done() and not task.exception()]
        return [tasks[0].result()]  # raises, as all have failed
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _fields(reply: list[Any]) -> dict[bytes, Any]:
    return dict(zip(reply[::2], reply[1::2], strict=True))
