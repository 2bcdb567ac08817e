"""Long work on the event loop, cut into slices so that short work gets in between.

A thread would not do: Python runs one at a time, and the loop would wait for it at every read and
write. Keep a slice to a few milliseconds.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from time import monotonic
from typing import TypeVar
from weakref import WeakKeyDictionary

PAUSE_TURNS = 8
"""Turns of the loop between slices: enough for a request to get from its socket to Redis."""
PAUSE_SECONDS = 0.005
"""A busy loop's turns are long, and the pause then ends early, so that long work is not starved."""

Item = TypeVar("Item")
Result = TypeVar("Result")
_queues: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()


async def give_way() -> None:
    """Call before each slice. Long jobs queue here, so many of them delay no more than one."""
    loop = asyncio.get_running_loop()
    if (queue := _queues.get(loop)) is None:
        queue = _queues[loop] = asyncio.Lock()
    async with queue:
        until = monotonic() + PAUSE_SECONDS
        for _ in range(PAUSE_TURNS):
            await asyncio.sleep(0)
            if monotonic() > until:
                break


async def slices(items: Sequence[Item], size: int) -> AsyncIterator[Sequence[Item]]:
    """`items`, `size` at a time. The first slice does not wait."""
    for first in range(0, len(items), size):
        if first:
            await give_way()
        yield items[first : first + size]


async def each(items: Sequence[Item], size: int) -> AsyncIterator[Item]:
    """`items` one by one, giving way after every `size`."""
    async for some in slices(items, size):
        for item in some:
            yield item


async def map_in_slices(
    function: Callable[[Item], Result], items: Sequence[Item], size: int
) -> list[Result]:
    return [function(item) async for item in each(items, size)]
