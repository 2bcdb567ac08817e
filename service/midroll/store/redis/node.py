"""Connections to one Redis server."""

import asyncio
from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import ResponseError

from midroll.store.redis.address import Address, Endpoint
from midroll.store.redis.packing import Command, buffers

MAX_CONNECTIONS = 64
_PARSERS: dict[Any, Any] = dict(Redis(protocol=2).response_callbacks)


class Node:
    def __init__(self, address: Address, endpoint: Endpoint, *, sentinel: bool = False) -> None:
        self.endpoint = endpoint
        self._address = address
        self._sentinel = sentinel
        self._idle: list[AbstractConnection] = []
        self._vacancies = asyncio.Semaphore(MAX_CONNECTIONS)

    async def send(self, commands: Sequence[Command]) -> list[Any]:
        """One round trip on one connection. A refused command has its error for a reply."""
        async with self._vacancies:
            idle = self._idle
            connection = (
                idle.pop()
                if idle
                else self._address.connection(self.endpoint, sentinel=self._sentinel)
            )
            try:
                replies = await _exchange(connection, commands)
            except BaseException:
                # Replies may yet arrive, and the next caller must not take them for its own.
                await connection.disconnect(nowait=True)
                await self.disconnect()  # the others may lead nowhere too, each costing a timeout
                raise
            if idle is self._idle:
                idle.append(connection)
            else:
                await connection.disconnect(nowait=True)
            return replies

    async def ask(self, *commands: Command) -> list[Any]:
        """Like `send`, but a refusal is raised."""
        replies = await self.send(commands)
        for reply in replies:
            if isinstance(reply, ResponseError):
                raise reply
        return replies

    async def disconnect(self) -> None:
        """Close the idle connections now, and the others when their replies are in."""
        idle, self._idle = self._idle, []
        for connection in idle:
            await connection.disconnect(nowait=True)


async def _exchange(connection: AbstractConnection, commands: Sequence[Command]) -> list[Any]:
    if connection.is_connected and await _closed_while_idle(connection):
        await connection.disconnect(nowait=True)
    # This connects if need be.
    await connection.send_packed_command(buffers(commands), check_health=False)
    replies = []
    for command in commands:
        try:
            reply = await connection.read_response()
        except ResponseError as refusal:
            replies.append(refusal)
        else:
            parse = _PARSERS.get(command[0])
            replies.append(parse(reply) if parse else reply)
    return replies


async def _closed_while_idle(connection: AbstractConnection) -> bool:
    try:
        return await connection.can_read()
    except RedisConnectionError:
        return True
