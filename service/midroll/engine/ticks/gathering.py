"""Letting requests share a slice, whose fixed cost is that of thirty single ticks."""

import asyncio
from collections.abc import Callable
from time import monotonic

QUIET_TURNS = 4
"""Turns of the event loop for a reply to go out, and for its sender's next request to come in."""
LONGEST_SECONDS = 0.005


async def let_company_arrive(gathered: Callable[[], int]) -> None:
    """Wait while `gathered()` grows. On a worker with nothing else to do, this takes no time."""
    until, count, quiet = monotonic() + LONGEST_SECONDS, gathered(), 0
    while quiet < QUIET_TURNS and monotonic() < until:
        await asyncio.sleep(0)
        quiet = quiet + 1 if gathered() == count else 0
        count = gathered()
