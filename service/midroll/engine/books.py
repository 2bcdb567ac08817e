"""Keeping the books current, and taking reports for whole days."""

import asyncio
import logging
from contextlib import suppress
from typing import NamedTuple

from midroll.common.errors import InvalidError, UnavailableError
from midroll.engine.channels import StoredChannel
from midroll.engine.ticks.ticker import Clock
from midroll.engine.upkeep import fill
from midroll.schedule import airtime, booking, days
from midroll.schedule.cohort import Cohort
from midroll.schedule.dates import day_of, to_date
from midroll.schedule.effects import DayEntry
from midroll.schedule.offline import FixedPolicies
from midroll.schedule.settings import ClockName
from midroll.schedule.tally import Tally
from midroll.store.books import reading
from midroll.store.books.layout import CHANNEL_DAYS_KEPT, CLOCKS
from midroll.store.keys import BOOKS_LABELS, SHARD_KEYS
from midroll.store.states import codec
from midroll.store.states.commit import Change
from midroll.store.states.reading import Reading
from midroll.store.states.state_store import StateStore

SMALL_SERVICE = 250
"""With no more channels than this, the waiting airtime is entered before the books are read."""
FILL_WAIT_SECONDS = 5
logger = logging.getLogger("midroll")


class ReportedDay(NamedTuple):
    clock: ClockName
    figures: Tally


class Books:
    def __init__(self, store: StateStore, clock: Clock, currency: str) -> None:
        self.zone, self.currency = store.zone, currency
        self._store, self._database, self._clock = store, store.database, clock
        self._filling: asyncio.Task[None] | None = None
        self._announced = False

    def today(self) -> int:
        return day_of(self._clock(), self.zone)

    async def group_totals(self) -> dict[str, Tally]:
        """Live figures for all time. Channels in no group are under ""."""
        return await reading.by_group(self._database, reading.Selection())

    async def keep_up(self) -> None:
        """A worker's chore."""
        if not self._announced:
            await self._announce_labels()
        await self._fill()

    async def filled(self, wait_seconds: float) -> bool:
        """False if an upgrade's fill has yet to finish."""
        if await fill.unfilled_shards(self._store):
            filling = self._fill()
            if not (await asyncio.wait([filling], timeout=wait_seconds))[0]:
                return False
            filling.result()
        return True

    async def catch_up(self, channel: str | None) -> bool:
        """Before the books are read. False if an upgrade's fill has yet to finish."""
        if not await self.filled(FILL_WAIT_SECONDS):
            return False
        if channel is not None:
            await self._flush(await self._store.read([channel]))
            return True
        sizes = await self._database.run([("HLEN", keys.states) for keys in SHARD_KEYS])
        if 0 < sum(sizes) <= SMALL_SERVICE:
            shards = await self._database.run([("HKEYS", keys.states) for keys in SHARD_KEYS])
            await self._flush(await self._store.read([n.decode() for s in shards for n in s]))
        return True

    async def report_day(
        self, channel: StoredChannel, day: int, revenue: float | None, impressions: int | None
    ) -> ReportedDay:
        """Within a change to the channel that touches no break."""
        state, effects, today = channel.state, channel.cohort.effects, self.today()
        stored = await reading.read_channel_days(
            self._database, channel.name, [(clock, day) for clock in CLOCKS]
        )
        # A payout is for what was live, even if the channel is replaying something just now.
        replayed = state["terms"]["replay"] and not stored["live", day]
        clock: ClockName = "replay" if replayed else "live"
        if day > today:
            raise InvalidError(
                f"day: this has not begun; in {self.zone.key} it is {to_date(today)}", field="day"
            )
        if day < today - CHANNEL_DAYS_KEPT and not replayed:
            raise InvalidError(
                f"day: a channel's days are kept for {CHANNEL_DAYS_KEPT} days, so one before "
                f"{to_date(today - CHANNEL_DAYS_KEPT)} cannot be replaced",
                field="day",
            )
        groups = stored[clock, day]
        for entry in effects.days:
            if (entry.clock, entry.day) == (clock, day):
                groups[entry.group] = Tally.sum([groups.get(entry.group, Tally()), entry.figures])
        (group,) = days.group_names(channel.states)
        changes = booking.report_day(groups, group, revenue, impressions)
        for name, figures in changes.items():
            effects.enter(0, entry := DayEntry(clock, day, name, figures))
            booking.correct_totals(state, channel.effects, entry)
        days.note_reported(state, day)
        return ReportedDay(clock, Tally.sum([*groups.values(), *changes.values()]))

    async def close(self) -> None:
        if self._filling:
            self._filling.cancel()
            await asyncio.gather(self._filling, return_exceptions=True)

    def _fill(self) -> asyncio.Task[None]:
        async def fill_and_log() -> None:
            if channels := await fill.fill_all(self._store, self._clock):
                logger.info("Filled the books from the ledgers of %d channels.", channels)

        if self._filling is None or self._filling.done():
            self._filling = asyncio.create_task(fill_and_log())
        return self._filling

    async def _flush(self, some: Reading) -> None:
        """A channel that loses its race, or finds Redis full, posts its airtime later."""
        decoded, now = codec.decode(some.stored), self._clock()
        if (waiting := days.waiting(decoded.states)).any():
            cohort = Cohort.of(
                decoded.states, some.channels, now, FixedPolicies((), zone=self.zone)
            )
            airtime.flush(cohort)
            change = Change(decoded, waiting, cohort.effects)
            with suppress(UnavailableError):
                await self._store.commit(await self._store.prepare(some, change, now))

    async def _announce_labels(self) -> None:
        labels = f"{self.zone.key} {self.currency}"
        before = await self._database.one("GETSET", BOOKS_LABELS, labels)
        self._announced = True
        zone, _, currency = (before.decode() if before else labels).partition(" ")
        if zone != self.zone.key:
            logger.warning(
                "The time zone has changed from %s to %s. It applies from now on; what is in the "
                "books stays on its day. Give every replica the same --timezone.",
                *(zone, self.zone.key),
            )
        if currency != self.currency:
            logger.warning(
                "The currency has changed from %s to %s. It is a label: nothing is converted.",
                *(currency, self.currency),
            )
