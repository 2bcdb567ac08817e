"""The running relay: each route's polls, and each break passed to its route's courier."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial

from midroll.client import ApiError, Break, Decision, Event, MidrollError
from midroll.common.errors import InvalidError
from midroll.common.names import DRY_RUN_PREFIX, check_name
from midroll.relay.ads_manager import WATCH_SECONDS
from midroll.relay.broadcasts import Broadcasts, stand_in
from midroll.relay.check import sink_trials
from midroll.relay.chores import HOUR, LONGEST_PAUSE_SECONDS, Chores
from midroll.relay.config import Route
from midroll.relay.connectors import Connectors
from midroll.relay.courier import Courier
from midroll.relay.health import Health
from midroll.relay.outside import Backoff, log, pause_after
from midroll.relay.scheduler import Scheduler, ThreadScheduler, repeat
from midroll.relay.sources import OFFLINE, Source, failed_poll
from midroll.relay.terms import RouteTerms
from midroll.relay.twitch_ads import TwitchSink

_REPORT_SECONDS = 5
_SETTINGS_SECONDS = 60
_LONGEST_RECONNECT_SECONDS = 10


class Relay:
    def __init__(self, connectors: Connectors, scheduler: Scheduler, *, dry_run: bool) -> None:
        self._connectors = connectors
        self._service = connectors.service
        self._scheduler = scheduler
        self._dry_run = dry_run
        self._routes = connectors.config.routes
        self._owners = {
            name: number for number, route in enumerate(self._routes) for name in route.channels
        }
        """Each channel's route. A source that names its own channels adds to this."""
        self._catch_all: int | None = None
        self._couriers: dict[int, Courier] = {}
        self._broadcasts: dict[int, Broadcasts] = {}
        self._ignored: set[str] = set()
        self._named_others: set[int] = set()
        self._health = Health(
            self._service, scheduler.now, connectors.service_clock, dry_run=dry_run
        )
        self._chores = Chores(scheduler, self._health)

    def start(self) -> None:
        for name, number in self._owners.items():
            self._health.add(name, self._routes[number])
        self._scheduler.at(self._scheduler.now(), "reports", self._connectors.service_clock.offset)
        for login in self._twitch_accounts():
            validate = partial(self._connectors.twitch.validate, login)
            self._chores.check_hourly(f"{login}'s sign-in", validate, login)
        for number, route in enumerate(self._routes):
            self._start_route(number, route)
        self._chores.every(_REPORT_SECONDS, "reports", "Reporting", self._health.report_due, None)

    def finish(self) -> None:
        if self._dry_run:
            try:
                for broadcasts in self._broadcasts.values():
                    broadcasts.end_dry_run()
            except MidrollError as error:
                log.warning("Channels named %s... are left behind. %s", DRY_RUN_PREFIX, error)
        self._health.report_stopped()

    def follow_events(self, stopped: threading.Event) -> None:
        """Hear of the breaks that no tick of this relay opened, manual ones among them."""
        last_id, failures = None, 0
        while not stopped.is_set():
            try:
                with closing(self._service.events(last_event_id=last_id)) as events:
                    for event in events:
                        if stopped.is_set():
                            return
                        self._hear(event, resumed=last_id is not None)
                        last_id, failures = event.id or last_id, 0
            except MidrollError as error:
                failures += 1
                if failures == 1:
                    log.error("Events: %s Trying again.", error)
                if isinstance(error, ApiError) and error.status == 422:
                    last_id = None
                stopped.wait(pause_after(failures, 1, _LONGEST_RECONNECT_SECONDS))

    def _hear(self, event: Event, *, resumed: bool) -> None:
        if event.kind == "gap" or (event.kind == "ready" and not resumed):
            self._scheduler.at(self._scheduler.now(), "ledger", self.catch_up)
        elif event.break_:
            self._offer(event.break_)

    def catch_up(self, channels: Iterable[str] | None = None, failures: int = 0) -> None:
        """Find the breaks that were opened while nobody listened, by default on every channel."""
        try:
            for channel in filter(self._courier, channels or self._every_channel()):
                if latest := self._latest_break(channel):
                    self._offer(latest)
        except MidrollError as error:
            log.error("Cannot look for breaks that wait: %s", error)
            when = self._scheduler.now() + pause_after(failures + 1, 5, LONGEST_PAUSE_SECONDS)
            self._scheduler.at(when, "ledger", partial(self.catch_up, channels, failures + 1))

    def _every_channel(self) -> Iterator[str]:
        yield from list(self._owners)
        if self._catch_all is not None:
            yield from (one.channel for one in self._service.channels() if one.status == "live")

    def _latest_break(self, channel: str) -> Break | None:
        try:
            ledger = self._service.breaks(channel, newest_first=True)
            return next((ad for ad in ledger if ad.reason != "external"), None)
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    def _twitch_accounts(self) -> set[str]:
        """Ads need each channel's own account. Counts can be read with any."""
        logins: set[str] = set()
        for route in self._routes:
            if route.sink and route.sink.kind == "twitch":
                logins.update(route.channels)
            elif route.uses("twitch"):
                logins.update(self._connectors.twitch.accounts.names())
        return logins

    def _start_route(self, number: int, route: Route) -> None:
        label = f"routes[{number}]"
        source, sink = self._connectors.source(route), self._connectors.sink(route)
        if not route.channels and not source:
            self._catch_all = number
        if sink and route.sink:
            self._couriers[number] = Courier(
                sink,
                self._service,
                self._connectors.service_clock,
                self._scheduler,
                self._health,
                lane=f"{label} deliveries",
                max_delay_seconds=route.sink.max_delay_seconds,
                is_offline=self._is_offline,
            )
        if source:
            clock = self._scheduler.now
            self._broadcasts[number] = Broadcasts(
                route,
                self._service,
                clock,
                self._health,
                self._on_join,
                self._on_stop,
                dry_run=self._dry_run,
            )
            polling = Backoff(f"{label}.source", clock, source.poll_seconds)
            poll = partial(self._poll, number, source, polling)
            self._chores.every(source.poll_seconds, label, "The service", poll, route)
        elif route.settings or route.settings_for:
            terms = RouteTerms(route, self._service, self._health, dry_run=self._dry_run)
            for name in route.channels:
                apply = partial(terms.apply_settings, name)
                self._chores.every(_SETTINGS_SECONDS, label, f"{name}'s settings", apply, name)
        if isinstance(sink, TwitchSink):
            for login in route.channels:
                watch, subject = partial(self._watch, sink, login), f"{login}'s ad schedule"
                self._chores.every(WATCH_SECONDS, f"{label} schedules", subject, watch, login)
        # A YouTube source makes the same call as the trial, and each costs quota.
        if not (route.source and route.sink and route.source.kind == route.sink.kind == "youtube"):
            for only, trial in sink_trials(self._connectors, route, sink):
                self._chores.check_hourly(only or f"{label}.sink", trial, only or route)
        summarise = partial(self._health.summarise, label, route)
        hourly = partial(repeat, self._scheduler, "summaries", HOUR, summarise)
        self._scheduler.at(self._scheduler.now() + HOUR, "summaries", hourly)

    def _poll(self, number: int, source: Source, polling: Backoff) -> None:
        found = polling.attempt(source.poll)
        ours = {name: one for name, one in (found or {}).items() if self._adopt(name, number)}
        self._mention_strangers(number, found or {}, ours)
        self._broadcasts[number].update(ours, failed_poll(polling) if found is None else OFFLINE)

    def _mention_strangers(self, number: int, found: Iterable[str], ours: Iterable[str]) -> None:
        """A misspelt name in `channels` would otherwise only look offline."""
        missing = [name for name in self._routes[number].channels if name not in ours]
        strangers = [name for name in found if name not in self._owners]
        if missing and strangers and number not in self._named_others:
            self._named_others.add(number)
            message = "%s is not live, while %.200s is, which the config's `channels` leave out."
            log.info(message, missing[0], strangers[0])

    def _adopt(self, name: str, number: int) -> bool:
        """Whether a channel that a source reports is this route's. The first to see it keeps it."""
        if self._routes[number].channels or name in self._owners:
            return self._owners.get(name) == number
        try:
            check_name(name, "channel")
        except InvalidError:
            if name not in self._ignored:
                self._ignored.add(name)
                log.error("The stream %.140r is ignored: that cannot be a channel's name.", name)
            return False
        return self._owners.setdefault(name, number) == number

    def _on_join(self, channel: str) -> None:
        self._scheduler.at(self._scheduler.now(), "ledger", partial(self.catch_up, [channel]))

    def _watch(self, sink: TwitchSink, login: str) -> None:
        crowding = None
        if not self._is_offline(login):
            crowding = sink.watch(login, stand_in(login) if self._dry_run else login)
        if self._health.note(login, "room", crowding) and crowding:
            log.warning("%s: %s", login, crowding)

    def _is_offline(self, channel: str) -> bool:
        broadcasts = self._broadcasts.get(self._owners.get(channel, -1))
        return broadcasts is not None and broadcasts.is_offline(channel)

    def _on_stop(self, channel: str, decision: Decision) -> None:
        if self._dry_run or decision.action != "stop":
            log.info("%s: would start an ad, with %g viewers.", channel, decision.viewers or 0)
        elif decision.break_ and decision.break_.clock != "live":
            log.warning("%s: no ad starts, because its clock is set to replay.", channel)
        elif decision.break_:
            self._offer(decision.break_)

    def _courier(self, channel: str) -> Courier | None:
        number = self._owners.get(channel, self._catch_all)
        if number is None or channel.startswith(DRY_RUN_PREFIX):
            return None
        return self._couriers.get(number)

    def _offer(self, ad: Break) -> None:
        courier = self._courier(ad.channel)
        if not courier or ad.status != "scheduled" or ad.clock != "live":
            return
        if self._dry_run:
            log.info("%s: would deliver break %s.", ad.channel, ad.id)
            return
        if self._catch_all is not None and ad.channel not in self._owners:
            self._health.add(ad.channel, self._routes[self._catch_all])
        courier.offer(ad)


def run(connectors: Connectors, stopped: threading.Event, *, dry_run: bool = False) -> None:
    """Relay in real time until `stopped` is set, then finish the deliveries under way."""
    scheduler = ThreadScheduler()
    relay = Relay(connectors, scheduler, dry_run=dry_run)
    relay.start()
    threading.Thread(target=relay.follow_events, args=[stopped], daemon=True).start()
    log.info("Relaying%s. Press Ctrl-C to stop.", ", as a dry run" if dry_run else "")
    scheduler.run(stopped.is_set)
    relay.finish()
    log.info("Stopped.")
