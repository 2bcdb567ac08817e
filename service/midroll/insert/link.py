"""All that a channel says to the service: counts, claims and reports.

Viewers never wait for any of it. Only a claim that the service has confirmed leads to an ad.
"""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from typing import ParamSpec, TypeVar

from midroll.client import ApiError, Break, Client, Decision, MidrollError
from midroll.insert.airings import Airing, Play, Report
from midroll.insert.channel import Channel
from midroll.insert.upkeep import Upkeep

_P = ParamSpec("_P")
_T = TypeVar("_T")

_TICK_SECONDS = 3
# A break may start this late, or as late as it is long.
_LATE_SECONDS = 30
# It waits this long for more ads when it has some already.
_PACKAGING_SECONDS = 10
# An unclaimed break that is older than this was not meant for this process.
_FORGOTTEN_SECONDS = 1800


class Link:
    def __init__(self, channel: Channel, service: Client, threads: Executor, pause: float) -> None:
        """It asks for the channel's decision every `pause` seconds."""
        self._pause = pause
        self._channel, self._service, self._threads = channel, service, threads
        self._name, self._log = channel.name, channel.log
        self._waiting: dict[str, Break] = {}
        self._last_break_id: str | None = None
        self._warnings: list[str] = []
        self._upkeep = Upkeep(channel.name, service, channel.state, channel.log)
        self._counted_at = -math.inf

    async def run(self) -> None:
        await self._channel.stream.tried.wait()
        if self._channel.is_resumed:  # let the viewers show up again, or the count would collapse
            self._counted_at = time.monotonic() + 3 * self._channel.stream.target
        while True:
            review, ask = (
                partial(self._call, self._upkeep.review),
                partial(self._ask, self._count()),
            )
            problems = []
            # A step that the service refuses must not keep the others from their turn.
            for step in (review, ask, self._claim, self._report_due, self._tell_health):
                try:
                    await step()
                except MidrollError as error:
                    problems.append(error)
                    if not isinstance(error, ApiError):
                        break
            if problems:
                self._log.trouble("service", f"{problems[0]} Viewers get the stream without ads.")
            else:
                self._log.mended("service", "The service is back.")
            await asyncio.sleep(self._pause + bool(problems))

    async def finish(self) -> None:
        await self._report_due(at_once=True)
        await self._tell_health("stopped")

    async def _report_due(self, *, at_once: bool = False) -> None:
        """Tell the service how breaks went, and again when their figures have changed."""
        for airing in list(self._channel.state.airings.values()):
            is_due = airing.started_at is not None and (at_once or time.time() >= airing.report_at)
            if airing.told != airing.report and (is_due or airing.closed):
                await self._report(airing)

    async def _call(self, call: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._threads, partial(call, *args, **kwargs))

    def _count(self) -> int | None:
        """The audience, when it is time for a tick."""
        if time.monotonic() - self._counted_at < _TICK_SECONDS:
            return None
        self._counted_at = time.monotonic()
        audience = self._channel.audience()
        if is_live := self._channel.stream.is_live(time.time()):
            self._log.mended("idle", "The stream is live.")
        elif self._channel.stream.published:
            self._log.trouble("idle", "The origin lists no new segments, so no ad can run.")
        return audience if is_live and self._channel.config.ticks else None

    async def _tell_health(self, state: str | None = None) -> None:
        # Another source of counts may be a relay, which has reports of its own.
        if not self._channel.config.ticks:
            return
        obstacle, may_pass = self._obstacle()
        if not obstacle and (stock := self._channel.stock) and not stock.is_preparing():
            if obstacle := self._channel.seller.obstacle(stock.clips(), time.time()):
                self._log.trouble("unsold", obstacle)
            else:
                self._log.mended("unsold")
        is_live = self._channel.stream.is_live(time.time())
        usual = "failing" if obstacle and not may_pass else "live" if is_live else "offline"
        await self._call(self._upkeep.tell_health, state or usual)

    async def _ask(self, audience: int | None) -> None:
        """Breaks also come from the console and from others' ticks; the decision shows them all."""
        try:
            if audience is None:
                decision = await self._call(self._service.decision, self._name)
            else:
                decision = await self._call(self._service.tick, self._name, audience)
        except ApiError as error:
            if error.status != 404 or audience is not None:
                raise
            return  # the channel has had no tick yet
        self._repeat_warnings(decision)
        found = [decision.break_] if decision.break_ else []
        if decision.last_break_id != self._last_break_id:
            ledger = self._service.breaks(self._name, newest_first=True)
            found = await self._call(lambda: list(islice(ledger, 10)))
            self._last_break_id = decision.last_break_id
        for ad in reversed(found):
            age = time.time() + self._upkeep.offset - ad.starts_at.timestamp()
            is_open = ad.status == "scheduled" and ad.id not in self._channel.state.airings
            if is_open and ad.clock == "live" and age < _FORGOTTEN_SECONDS:
                self._waiting[ad.id] = ad

    def _repeat_warnings(self, decision: Decision) -> None:
        for warning in decision.warnings:
            if warning not in self._warnings:
                self._log.warn(warning)
        self._warnings = decision.warnings

    async def _claim(self) -> None:
        channel, stock = self._channel, self._channel.stock
        for ad in list(self._waiting.values()):
            # Claimed at its start and no sooner, since a hold cancels only an unclaimed break.
            late = time.time() + self._upkeep.offset - ad.starts_at.timestamp()
            if late < 0 or channel.playout.is_cued:
                continue
            obstacle, may_pass = self._obstacle()
            if late > max(ad.duration_seconds, _LATE_SECONDS):
                obstacle = obstacle or "Its time has passed."
            elif may_pass or (late < _PACKAGING_SECONDS and stock and stock.is_preparing()):
                continue
            try:
                await self._call(self._service.update_break, self._name, ad.id, "claimed")
            except ApiError as error:
                if error.status not in (404, 409):
                    raise
                self._log.warn(f"Not running break {ad.id}: it is cancelled, or claimed already.")
            else:
                self._cue(ad, obstacle or self._obstacle()[0])
                await channel.folder.save()
            del self._waiting[ad.id]

    def _cue(self, ad: Break, obstacle: str | None) -> None:
        channel, now, seconds = self._channel, time.time(), ad.duration_seconds
        sold: list[Play] | str = obstacle or []
        if channel.stock and not obstacle:
            audience, latest = len(channel.viewers), channel.playout.latest_start(now)
            sold = channel.seller.sell(seconds, channel.stock.clips(), audience, now, latest)
        if isinstance(sold, str):
            channel.playout.fail(ad.id, sold, now)
        else:
            channel.playout.cue(ad.id, seconds, sold, now)

    def _obstacle(self) -> tuple[str | None, bool]:
        """What keeps a break from starting now, and whether waiting may help."""
        stream, stock = self._channel.stream, self._channel.stock
        if stream.unsuitable:
            return stream.unsuitable, False
        if not stream.is_live(time.time()):
            return "The stream is not live.", True
        if stock and not stock.clips():
            return stock.why_empty(), stock.is_preparing()
        return None, False

    async def _report(self, airing: Airing) -> None:
        report = airing.report
        if airing.closed:  # the service must not hear a figure that a crash could still change
            await self._channel.folder.save()
        try:
            if airing.started_at is None:
                await self._call(self._service.update_break, self._name, airing.id, "failed")
            else:
                start = None if airing.told else airing.started_at + self._upkeep.offset
                await self._call(self._tell_aired, airing.id, start, report)
        except ApiError as error:
            if error.status not in (404, 409, 422):
                raise
            self._log.warn(f"The service refused the report on break {airing.id}. {error}")
        else:
            if report.impressions is not None and not airing.told:
                self._say_aired(airing.id, report.impressions)
        airing.told = report

    def _tell_aired(self, break_id: str, started_at: float | None, report: Report) -> None:
        tell = partial(
            self._service.update_break,
            self._name,
            break_id,
            "aired",
            started_at=started_at,
            impressions=report.impressions,
            revenue=report.revenue,
        )
        try:
            tell(duration_seconds=report.seconds)
        except ApiError as error:
            if error.field != "duration_seconds":
                raise
            tell()  # an older service takes no length

    def _say_aired(self, break_id: str, impressions: int) -> None:
        said = f"Break {break_id} aired. Impressions: {impressions:,}."
        is_optional = self._channel.stream.timeline.mode == "interstitial"
        if is_optional and not impressions and self._channel.audience():
            self._log.warn(f"{said} The viewers' players may not know HLS interstitials.")
        else:
            self._log.info(said)
