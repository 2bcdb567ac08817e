"""A time limit that does not blame Redis for the time in which this process was not listening."""

import asyncio
from types import TracebackType

CHECK_SECONDS = 0.1
LATE_SHARE = 0.25
"""What a late check counts for. With nothing, a busy worker might wait for ever."""


class Patience:
    """Like `asyncio.timeout`, but a long turn of the event loop counts as a short one."""

    def __init__(self, seconds: float) -> None:
        self._left = seconds
        self._loop = asyncio.get_running_loop()
        self._limit = asyncio.timeout(None)

    async def __aenter__(self) -> None:
        await self._limit.__aenter__()
        self._check_later()

    async def __aexit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._timer.cancel()
        await self._limit.__aexit__(kind, error, traceback)

    def _check_later(self) -> None:
        self._timer = self._loop.call_later(CHECK_SECONDS, self._check, self._loop.time())

    def _check(self, since: float) -> None:
        passed = self._loop.time() - since
        self._left -= passed if passed < 2 * CHECK_SECONDS else LATE_SHARE * CHECK_SECONDS
        if self._left > CHECK_SECONDS / 2:
            self._check_later()
        else:
            self._limit.reschedule(self._loop.time())
