"""Packed arguments, as a real Redis reads them."""

import random

import numpy as np
import pytest

from midroll.store.redis.packing import pack, pack_array, pack_texts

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


@pytest.mark.parametrize("texts", [["a", "b" * 10, "c" * 128], ["a", "é" * 5, "🎥" * 128, "b"]])
def test_any_part_of_a_column_of_texts_arrives_as_utf8(api, texts):
    column = pack_texts(texts)
    for part in (slice(0, len(texts)), slice(1, 2), slice(2, len(texts)), slice(1, 1)):
        assert received(api, column.part(part)) == [text.encode() for text in texts[part]]


@pytest.mark.parametrize("sizes", [SIZES * 3, [600] * 27, [0] * 27])
def test_an_arrays_values_arrive_without_their_padding(api, sizes):
    rng = random.Random(1)
    values = [bytes(rng.choices(b"\0\r\n$1", k=size - 1)) + b"!" if size else b"" for size in sizes]
    rng.shuffle(values)
    # States are the first bytes of longer rows.
    rows = np.zeros(len(values), [("value", "S4095"), ("other", "S9")])
    rows["value"], rows["other"] = values, b"not sent!"
    column = pack_array(rows["value"])
    for part in (slice(0, 27), slice(5, 6), slice(20, 27)):
        assert received(api, column.part(part)) == values[part]
