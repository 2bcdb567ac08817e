"""One method for each thing that the HTTP API does. The tests run the examples."""

from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping
from datetime import datetime
from itertools import islice
from typing import Any, Literal, Self, Unpack
from urllib.parse import quote

from midroll.client._errors import ApiError, from_problem
from midroll.client._events import follow_events
from midroll.client._revenue import (
    BreakReport,
    DayReport,
    ReportedDay,
    Revenue,
    RevenueQuery,
    SettingsChanged,
    query_parameters,
    report_body,
)
from midroll.client._transport import Transport
from midroll.client._types import (
    Break,
    Broadcast,
    Channel,
    Decision,
    Event,
    Hold,
    Plan,
    PolicySummary,
    Reading,
    RelayState,
    Settings,
    SettingsChange,
    Tick,
    Time,
    Trial,
)
from midroll.common.errors import InvalidError

# One channel's ticks are decided one after another, so its backlog can outlast the timeout.
_BACKLOG_SECONDS_A_TICK = 0.005
_MANY_CHANNELS_SECONDS = 300.0
_REPORTS_AT_ONCE = 1000


class Client:
    """A connection to a midroll service, safe to share between threads.

    `api_key` defaults to the variable MIDROLL_API_KEY. No request is ever sent twice unasked.
    """

    def __init__(
        self, url: str = "http://127.0.0.1:8000", *, api_key: str | None = None, timeout: float = 10
    ) -> None:
        self._transport = Transport(url, api_key, timeout)

    def close(self) -> None:
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def tick(
        self,
        channel: str,
        viewers: float | None,
        *,
        at: Time | None = None,
        opportunity: bool = False,
        cpm: float | None = None,
    ) -> Decision:
        """Send one count, or None if it is unknown. Give `at` if you might send it again.

        An opportunity is a natural pause. Without a count, it goes by the channel's last.
        `cpm` is the price now, where that varies.

        >>> decision = client.tick("music", 1234)
        >>> decision.action, decision.break_
        ('continue', None)
        """
        body = _tick_body(Tick(channel, viewers, at, opportunity, cpm))
        return self._transport.call(Decision, "POST", _path(channel, "ticks"), body)

    def ticks(self, ticks: Iterable[Tick], *, explain: bool = False) -> list[Decision | ApiError]:
        """Send a batch. A bad tick gets an error in its place, while the others apply.

        >>> good, bad = client.ticks([Tick("news", 1250), Tick("sport", -5)])
        >>> good.action, bad.field
        ('continue', 'viewers')
        """
        rows = [{"channel": tick.channel, **_tick_body(tick)} for tick in ticks]
        backlog = max(Counter(str(row["channel"]) for row in rows).values(), default=1) - 1
        body, longer = {"ticks": rows}, backlog * _BACKLOG_SECONDS_A_TICK
        reply = self._transport.send(
            "POST", "/v1/ticks", body, {"explain": explain}, wait_longer=longer
        )
        with self._transport.explaining_failures():
            return [
                from_problem(row["error"], 422) if "error" in row else Decision.model_validate(row)
                for row in reply["decisions"]
            ]

    def decision(self, channel: str) -> Decision:
        """What to do now: it stays `stop` until the break ends or is claimed. Changes nothing.

        >>> if ad := client.decision("news").break_:
        ...     print("Run an ad for", ad.duration_seconds)
        """
        return self._transport.call(Decision, "GET", _path(channel, "decision"))

    def settings(self, channel: str) -> Settings:
        """The settings in force, with the defaults where the channel has none of its own.

        >>> client.settings("news").cpm
        10.0
        """
        return self._transport.call(Settings, "GET", _path(channel, "settings"))

    def replace_settings(self, channel: str, **settings: Unpack[SettingsChange]) -> Settings:
        """Set these, and return all others to their defaults."""
        return self._transport.call(Settings, "PUT", _path(channel, "settings"), settings)

    def edit_settings(self, channel: str, **changes: Unpack[SettingsChange]) -> Settings:
        """Change only the settings given. None returns one to its default.

        >>> client.edit_settings("news", autopilot=True, cpm=12).own
        ['autopilot', 'cpm']
        """
        return self._transport.call(Settings, "PATCH", _path(channel, "settings"), changes)

    def reset_settings(self, channel: str) -> Settings:
        return self._transport.call(Settings, "DELETE", _path(channel, "settings"))

    def delete_channel(self, channel: str) -> None:
        """Forget a channel, with its settings, ledger and history. Needs the admin scope."""
        self._transport.send("DELETE", _path(channel))

    def plan_broadcast(self, channel: str, **plan: Unpack[Plan]) -> Broadcast:
        """Replace the plan. Ads already run stay counted unless the `id` is new.

        >>> plan = client.plan_broadcast("sport", id="final", ads=3, duration_seconds=7200)
        >>> plan.ads_remaining
        3
        """
        return self._transport.call(Broadcast, "PUT", _path(channel, "broadcast"), plan)

    def edit_broadcast(self, channel: str, **changes: Unpack[Plan]) -> Broadcast:
        """Change only the terms given."""
        return self._transport.call(Broadcast, "PATCH", _path(channel, "broadcast"), changes)

    def broadcast(self, channel: str) -> Broadcast:
        """The open broadcast. Without one, an ApiError with status 404."""
        return self._transport.call(Broadcast, "GET", _path(channel, "broadcast"))

    def end_broadcast(self, channel: str) -> None:
        self._transport.send("DELETE", _path(channel, "broadcast"))

    def hold(self, channel: str, seconds: float) -> Hold:
        """Start no ad for this long. Replaces any earlier hold.

        >>> hold = client.hold("news", 600)
        >>> client.decision("news").reason
        'hold'
        >>> client.lift_hold("news")
        """
        return self._transport.call(Hold, "PUT", _path(channel, "hold"), {"seconds": seconds})

    def lift_hold(self, channel: str) -> None:
        self._transport.send("DELETE", _path(channel, "hold"))

    def breaks(self, channel: str, *, newest_first: bool = False) -> Iterator[Break]:
        """The ledger, fetched a page at a time as you read.

        >>> unreported = [ad.id for ad in client.breaks("news") if ad.revenue is None]
        """
        query = {"order": "desc"} if newest_first else {}
        return self._transport.pages(Break, _path(channel, "breaks"), "breaks", query)

    def add_break(
        self,
        channel: str,
        *,
        duration_seconds: float | None = None,
        started_at: Time | None = None,
        idempotency_key: str | None = None,
    ) -> Break:
        """Run a break now or, with `started_at`, record one that was started elsewhere.

        >>> client.add_break("news", duration_seconds=30, idempotency_key="half-time").status
        'scheduled'
        """
        body = _given(duration_seconds=duration_seconds, started_at=started_at)
        headers = {"Idempotency-Key": quote(idempotency_key)} if idempotency_key else None
        return self._transport.call(Break, "POST", _path(channel, "breaks"), body, headers=headers)

    def update_break(
        self,
        channel: str,
        break_id: str,
        status: Literal["claimed", "aired", "failed"],
        *,
        started_at: Time | None = None,
        duration_seconds: float | None = None,
        impressions: int | None = None,
        revenue: float | None = None,
    ) -> Break:
        """Claim a break or report on it. A second claim raises an ApiError with status 409.

        >>> ad = client.add_break("news")
        >>> ad = client.update_break("news", ad.id, "claimed")  # now play it
        >>> client.update_break("news", ad.id, "aired", impressions=1180).status
        'aired'
        """
        figures = _given(
            started_at=started_at,
            duration_seconds=duration_seconds,
            impressions=impressions,
            revenue=revenue,
        )
        path = _path(channel, f"breaks/{_segment(break_id, 'break_id')}")
        return self._transport.call(Break, "PATCH", path, {"status": status, **figures})

    def channel(self, channel: str) -> Channel:
        """A channel's state, its revenue so far, and what keeps it from its ads, if anything.

        >>> news = client.channel("news")
        >>> news.status, news.viewers, news.warnings
        ('live', 1200.0, [])
        """
        return self._transport.call(Channel, "GET", _path(channel))

    def channels(
        self, *, search: str | None = None, group: str | None = None, troubled: bool = False
    ) -> Iterator[Channel]:
        """In order of name. `troubled` keeps those blocked, silent or with a failing relay.

        >>> [channel.channel for channel in client.channels()]
        ['news', 'sport']
        """
        query = _given(q=search, group=group, troubled=troubled or None)
        return self._transport.pages(Channel, "/v1/channels", "channels", query)

    def edit_many_settings(
        self,
        settings: SettingsChange,
        *,
        channels: Iterable[str] | None = None,
        group: str | None = None,
    ) -> SettingsChanged:
        """Change some settings of up to 10,000 channels, or of a whole group.

        >>> done = client.edit_many_settings({"group": "north"}, channels=["news", "sport"])
        >>> client.edit_many_settings({"cpm": 12}, group="north").changed
        2
        """
        names = None if channels is None else list(channels)
        body = _given(settings=settings, channels=names, group=group)
        reply = self._transport.send(
            "PATCH", "/v1/settings", body, wait_longer=_MANY_CHANNELS_SECONDS
        )
        with self._transport.explaining_failures():
            errors = {row["channel"]: from_problem(row["error"], 422) for row in reply["errors"]}
            return SettingsChanged(reply["changed"], errors, reply["warnings"])

    def revenue(self, **query: Unpack[RevenueQuery]) -> Revenue:
        """The books, with every row.

        >>> ad = client.add_break("news")  # 1,200 viewers, at 10 for each 1,000
        >>> march = client.revenue(start="2026-03-01", end="2026-03-31", by="channel")
        >>> march.total.revenue, march.currency, march.rows[0].channel
        (12.0, 'USD', 'news')
        """
        asked, rows = query_parameters(query), list[Any]()
        while True:
            page = self._transport.send(
                "GET", "/v1/revenue", query=asked, wait_longer=_MANY_CHANNELS_SECONDS
            )
            with self._transport.explaining_failures():
                rows += page["rows"]
                if not (cursor := page.pop("next_cursor")):
                    return Revenue.model_validate(page | {"rows": rows})
            asked["cursor"] = cursor

    def revenue_csv(self, **query: Unpack[RevenueQuery]) -> Iterator[str]:
        """The same rows as CSV, in pieces as they arrive.

        >>> with open("march.csv", "w", encoding="utf-8") as file:
        ...     file.writelines(client.revenue_csv(start="2026-03-01", by="channel"))
        """
        asked = query_parameters(query) | {"format": "csv"}
        with self._transport.stream("/v1/revenue", asked, _MANY_CHANNELS_SECONDS) as response:
            yield from response.iter_text()

    def report(
        self, reports: Iterable[BreakReport | DayReport]
    ) -> list[Break | ReportedDay | ApiError]:
        """Say what breaks or whole days earned. A bad report gets an error in its place.

        Any number may be given, and sending them again changes nothing.

        >>> (day,) = client.report([DayReport("news", "2026-03-01", revenue=280.5)])
        >>> day.revenue
        280.5
        """
        unsent, results = map(report_body, reports), list[Break | ReportedDay | ApiError]()
        while some := list(islice(unsent, _REPORTS_AT_ONCE)):
            body = {"reports": some}
            reply = self._transport.send(
                "POST", "/v1/reports", body, wait_longer=_MANY_CHANNELS_SECONDS
            )
            with self._transport.explaining_failures():
                results += [
                    from_problem(row["error"], 422)
                    if "error" in row
                    else (ReportedDay if "day" in row else Break).model_validate(row)
                    for row in reply["results"]
                ]
        return results

    def history(self, channel: str) -> Iterator[Reading]:
        return self._transport.pages(Reading, _path(channel, "history"), "history", {})

    def trial(self, *, group: str | None = None, clock: str = "live") -> Trial:
        """What a group's trials have shown, or those of all channels.

        >>> lift = client.trial(group="north").revenue_lift
        >>> print(f"{lift.low:+.0%} to {lift.high:+.0%}" if lift else "Too early to tell")
        Too early to tell
        """
        return self._transport.call(
            Trial, "GET", "/v1/trial", query=_given(group=group, clock=clock)
        )

    def relay(self, channel: str) -> RelayState:
        """If no relay has reported on the channel, an ApiError with status 404."""
        return self._transport.call(RelayState, "GET", _path(channel, "relay"))

    def report_relay(
        self,
        channel: str,
        state: str,
        *,
        source: str | None = None,
        sink: str | None = None,
        last_error: str | None = None,
        last_error_at: Time | None = None,
        next_report_seconds: float | None = None,
        applied: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> RelayState:
        """Say how the program that feeds a channel or plays its ads is doing, for the console."""
        body = _given(
            state=state,
            source=source,
            sink=sink,
            last_error=last_error,
            last_error_at=last_error_at,
            next_report_seconds=next_report_seconds,
            applied=applied,
        )
        return self._transport.call(RelayState, "PUT", _path(channel, "relay"), body)

    def check_terms(
        self, *, settings: SettingsChange | None = None, plan: Plan | None = None
    ) -> tuple[Settings, Broadcast | None]:
        """What a new channel would get from these, or the same refusal. Stores nothing."""
        reply = self._transport.send(
            "POST", "/v1/relay/check", _given(settings=settings, plan=plan)
        )
        with self._transport.explaining_failures():
            planned = reply["broadcast"] and Broadcast.model_validate(reply["broadcast"])
            return Settings.model_validate(reply["settings"]), planned

    def now(self) -> datetime:
        """The time on the service's clock, by which breaks start."""
        reply = self._transport.send("GET", "/v1/time")
        with self._transport.explaining_failures():
            return datetime.fromisoformat(reply["now"])

    def policies(self) -> Iterator[PolicySummary]:
        return self._transport.pages(PolicySummary, "/v1/policies", "policies", {})

    def policy(self, name: str) -> dict[str, Any]:
        """The content of a policy's file."""
        return self._transport.send("GET", f"/v1/policies/{_segment(name, 'name')}")

    def load_policy(self, name: str, document: Mapping[str, Any]) -> PolicySummary:
        return self._transport.call(
            PolicySummary, "PUT", f"/v1/policies/{_segment(name, 'name')}", document
        )

    def events(
        self, *, channel: str | None = None, last_event_id: str | None = None
    ) -> Generator[Event, None, None]:
        """Follow breaks for ever, resuming after a lost connection with nothing missed.

        Raises if the first connection fails, or if the service then stays away for a minute.

        >>> events = client.events(channel="news")
        >>> next(events).kind
        'ready'
        >>> ad = client.add_break("news")
        >>> next(event.break_ for event in events if event.kind == "break").id == ad.id
        True
        >>> events.close()
        """
        return follow_events(self._transport, channel, last_event_id)


def _path(channel: str, resource: str = "") -> str:
    return f"/v1/channels/{_segment(channel, 'channel')}/{resource}".removesuffix("/")


def _segment(name: str, field: str) -> str:
    # The server would read an escaped slash as a real one, and so reach another route.
    if not name or "/" in name:
        raise InvalidError(f"{field}: must not be empty or contain a slash.", field=field)
    if name in (".", ".."):
        return "%2E" * len(name)
    return quote(name, safe="", errors="surrogatepass")


def _tick_body(tick: Tick) -> dict[str, Any]:
    if tick.opportunity:
        return _given(viewers=tick.viewers, at=tick.at, opportunity=True, cpm=tick.cpm)
    return {"viewers": tick.viewers, **_given(at=tick.at, cpm=tick.cpm)}


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
