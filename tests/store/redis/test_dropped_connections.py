"""A connection that is given up frees its socket without the server's help."""

import asyncio
from itertools import count

import psutil
import pytest

from midroll.common.errors import UnavailableError
from midroll.store.redis.address import Address
from midroll.store.redis.database import Database
from midroll.store.redis.node import Node
from midroll.store.scripts import probe
from tests.support.redis_servers import HOST, Server


@pytest.fixture
def server(tmp_path, flavour):
    with Server(tmp_path, flavour) as running:
        yield running


async def sockets_to(server):
    await asyncio.sleep(0)  # asyncio closes a socket on its next turn
    server.client.close()  # the test's own connection does not count
    sockets = psutil.Process().net_connections()
    return [socket for socket in sockets if socket.raddr == (HOST, server.port)]


def test_a_request_that_times_out_on_a_frozen_server_leaves_no_socket(server):
    async def run():
        database = Database(server.url)
        await probe(database)
        assert await sockets_to(server)
        server.freeze()
        with pytest.raises(UnavailableError, match="no answer in time"):
            await database.one("ECHO", bytes(2**24))  # more than the kernel will buffer
        await database.close()
        assert await sockets_to(server) == []

    asyncio.run(run())


def test_a_request_cancelled_at_any_step_of_connecting_leaves_no_socket(server):
    async def run():
        node = Node(Address.parse(server.url), (HOST, server.port))
        for steps in count():
            request = asyncio.create_task(node.send([("PING",)]))
            for _ in range(steps):
                server.do("PING")  # Redis answers in turn, so this lets it catch up
                await asyncio.sleep(0)
            server.freeze()
            answered = not request.cancel()
            await asyncio.wait([request])
            await node.disconnect()
            assert await sockets_to(server) == [], f"after {steps} steps"
            server.thaw()
            if answered:
                assert request.result() == [True]
                return

    asyncio.run(run())
