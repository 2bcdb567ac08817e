"""Packed arguments, as a real Redis reads them."""

import random

import pytest

from midroll.store.redis.packing import pack

SIZES = [0, 1, 9, 10, 99, 100, 999, 1000, 4095]
"""Either side of each length at which a head grows."""


def received(api, *arguments):
    api.redis("DEL", "list")
    api.redis("RPUSH", "list", "first", *arguments)
    return api.redis("LRANGE", "list", 1, -1)


@pytest.mark.parametrize("longest", [0, 4095, 4096, 100_000])
def test_packed_arguments_reach_redis_whole_and_in_order(api, longest):
    values = [b"", b"\r\n$3\r\n", bytes(longest), b"last"]
    assert received(api, pack(values), pack([]), pack([b"more"])) == [*values, b"more"]


def test_arguments_of_every_length_arrive(api):
    rng = random.Random(1)
    values = [bytes(rng.choices(b"\0\r\n$1", k=size)) for size in SIZES * 3]
    assert received(api, pack(values)) == values
