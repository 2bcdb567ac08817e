import json
import os
import threading
import time
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Any, Literal, Self, TypeVar, Unpack
from urllib.parse import quote

import httpx

from midroll.client._connections import Connections
from midroll.client._errors import ApiError, UnreachableError, from_problem, from_response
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
from midroll.client._sse import messages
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
    Reply,
    Settings,
    SettingsChange,
    Tick,
    Time,
    Trial,
)
from midroll.common.errors import InvalidError

_R = TypeVar("_R", bound=Reply)

# The service pings an idle event stream, so a longer silence is a dead connection.
_EVENT_SILENCE_SECONDS = 45.0
_RECONNECT_PAUSES = (0.1, 0.5, 1, 2, 4, 8, 15, 30)
# More would queue in a busy service and time out there, with their outcome unknown.
_REQUESTS_AT_ONCE = 16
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
        key = (os.environ.get("MIDROLL_API_KEY", "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):
            raise InvalidError("The API key must be printable ASCII.", field="api_key")
        base_url = _service_url(url)
        self._address = str(base_url.copy_with(userinfo=b"")).rstrip("/")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._connections = Connections(base_url, headers, timeout)
        self._turn = threading.Semaphore(_REQUESTS_AT_ONCE)

    def close(self) -> None:
        self._connections.close()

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
        """
        body = _tick_body(Tick(channel, viewers, at, opportunity, cpm))
        return self._call(Decision, "POST", _path(channel, "ticks"), body)

    def ticks(self, ticks: Iterable[Tick], *, explain: bool = False) -> list[Decision | ApiError]:
        """Send a batch. A bad tick gets an error in its place, while the others apply."""
        rows = [{"channel": tick.channel, **_tick_body(tick)} for tick in ticks]
        backlog = max(Counter(str(row["channel"]) for row in rows).values(), default=1) - 1
        body, longer = {"ticks": rows}, backlog * _BACKLOG_SECONDS_A_TICK
        reply = self._send("POST", "/v1/ticks", body, {"explain": explain}, wait_longer=longer)
        with self._explaining_failures():
            return [
                from_problem(row["error"], 422) if "error" in row else Decision.model_validate(row)
                for row in reply["decisions"]
            ]

    def decision(self, channel: str) -> Decision:
        return self._call(Decision, "GET", _path(channel, "decision"))

    def settings(self, channel: str) -> Settings:
        return self._call(Settings, "GET", _path(channel, "settings"))

    def replace_settings(self, channel: str, **settings: Unpack[SettingsChange]) -> Settings:
        """Set these, and return all others to their defaults."""
        return self._call(Settings, "PUT", _path(channel, "settings"), settings)

    def edit_settings(self, channel: str, **changes: Unpack[SettingsChange]) -> Settings:
        """Change only the settings given. None returns one to its default."""
        return self._call(Settings, "PATCH", _path(channel, "settings"), changes)

    def reset_settings(self, channel: str) -> Settings:
        return self._call(Settings, "DELETE", _path(channel, "settings"))

    def delete_channel(self, channel: str) -> None:
        """Forget a channel, with its settings, ledger and history. Needs the admin scope."""
        self._send("DELETE", _path(channel))

    def plan_broadcast(self, channel: str, **plan: Unpack[Plan]) -> Broadcast:
        """Replace the plan. Ads already run stay counted unless the `id` is new."""
        return self._call(Broadcast, "PUT", _path(channel, "broadcast"), plan)

    def edit_broadcast(self, channel: str, **changes: Unpack[Plan]) -> Broadcast:
        """Change only the terms given."""
        return self._call(Broadcast, "PATCH", _path(channel, "broadcast"), changes)

    def broadcast(self, channel: str) -> Broadcast:
        """The open broadcast. Without one, an ApiError with status 404."""
        return self._call(Broadcast, "GET", _path(channel, "broadcast"))

    def end_broadcast(self, channel: str) -> None:
        self._send("DELETE", _path(channel, "broadcast"))

    def hold(self, channel: str, seconds: float) -> Hold:
        """Start no ad for this long. Replaces any earlier hold."""
        return self._call(Hold, "PUT", _path(channel, "hold"), {"seconds": seconds})

    def lift_hold(self, channel: str) -> None:
        self._send("DELETE", _path(channel, "hold"))

    def breaks(self, channel: str, *, newest_first: bool = False) -> Iterator[Break]:
        """The ledger, fetched a page at a time as you read."""
        query = {"order": "desc"} if newest_first else {}
        return self._pages(Break, _path(channel, "breaks"), "breaks", query)

    def add_break(
        self,
        channel: str,
        *,
        duration_seconds: float | None = None,
        started_at: Time | None = None,
        idempotency_key: str | None = None,
    ) -> Break:
        """Run a break now or, with `started_at`, record one that was started elsewhere."""
        body = _given(duration_seconds=duration_seconds, started_at=started_at)
        headers = {"Idempotency-Key": quote(idempotency_key)} if idempotency_key else None
        return self._call(Break, "POST", _path(channel, "breaks"), body, headers)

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
        """Claim a break or report on it. A second claim raises an ApiError with status 409."""
        figures = _given(
            started_at=started_at,
            duration_seconds=duration_seconds,
            impressions=impressions,
            revenue=revenue,
        )
        path = _path(channel, f"breaks/{_segment(break_id, 'break_id')}")
        return self._call(Break, "PATCH", path, {"status": status, **figures})

    def channel(self, channel: str) -> Channel:
        return self._call(Channel, "GET", _path(channel))

    def channels(
        self, *, search: str | None = None, group: str | None = None, troubled: bool = False
    ) -> Iterator[Channel]:
        """`troubled` keeps those that are blocked, silent or have a failing relay."""
        query = _given(q=search, group=group, troubled=troubled or None)
        return self._pages(Channel, "/v1/channels", "channels", query)

    def edit_many_settings(
        self,
        settings: SettingsChange,
        *,
        channels: Iterable[str] | None = None,
        group: str | None = None,
    ) -> SettingsChanged:
        """Change some settings of up to 10,000 channels, or of a whole group.

        >>> client.edit_many_settings({"group": "north"}, channels=["news", "sport"])
        >>> client.edit_many_settings({"cpm": 12}, group="north").changed
        2
        """
        names = None if channels is None else list(channels)
        body = _given(settings=settings, channels=names, group=group)
        reply = self._send("PATCH", "/v1/settings", body, wait_longer=_MANY_CHANNELS_SECONDS)
        with self._explaining_failures():
            errors = {row["channel"]: from_problem(row["error"], 422) for row in reply["errors"]}
            return SettingsChanged(reply["changed"], errors, reply["warnings"])

    def revenue(self, **query: Unpack[RevenueQuery]) -> Revenue:
        """The books, with every row.

        >>> march = client.revenue(start="2026-03-01", end="2026-03-31", by="group")
        >>> march.total.revenue, march.currency
        (8412.5, 'USD')
        """
        asked, rows = query_parameters(query), list[Any]()
        while True:
            page = self._send("GET", "/v1/revenue", query=asked, wait_longer=_MANY_CHANNELS_SECONDS)
            with self._explaining_failures():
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
        with self._explaining_failures(), self._connections.borrow() as http:
            wait = httpx.Timeout(http.timeout.connect, read=_MANY_CHANNELS_SECONDS)
            with http.stream("GET", "/v1/revenue", params=asked, timeout=wait) as response:
                if not response.is_success:
                    response.read()
                    raise from_response(response)
                yield from response.iter_text()

    def report(
        self, reports: Iterable[BreakReport | DayReport]
    ) -> list[Break | ReportedDay | ApiError]:
        """Say what breaks or whole days earned. A bad report gets an error in its place.

        Any number may be given, and sending them again changes nothing.

        >>> client.report([DayReport("news", "2026-03-01", revenue=280.5)])
        """
        unsent, results = map(report_body, reports), list[Break | ReportedDay | ApiError]()
        while some := list(islice(unsent, _REPORTS_AT_ONCE)):
            body = {"reports": some}
            reply = self._send("POST", "/v1/reports", body, wait_longer=_MANY_CHANNELS_SECONDS)
            with self._explaining_failures():
                results += [
                    from_problem(row["error"], 422)
                    if "error" in row
                    else (ReportedDay if "day" in row else Break).model_validate(row)
                    for row in reply["results"]
                ]
        return results

    def history(self, channel: str) -> Iterator[Reading]:
        return self._pages(Reading, _path(channel, "history"), "history", {})

    def trial(self, *, group: str | None = None, clock: str = "live") -> Trial:
        """What a group's trials have shown, or those of all channels.

        if lift := client.trial(group="partners").revenue_lift:
            print(f"{lift.estimate:+.0%} ({lift.low:+.0%} to {lift.high:+.0%})")
        """
        reply = self._send("GET", "/v1/trial", query=_given(group=group, clock=clock))
        with self._explaining_failures():
            return Trial.model_validate(reply)

    def relay(self, channel: str) -> RelayState:
        """If no relay has reported on the channel, an ApiError with status 404."""
        return self._call(RelayState, "GET", _path(channel, "relay"))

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
        return self._call(RelayState, "PUT", _path(channel, "relay"), body)

    def check_terms(
        self, *, settings: SettingsChange | None = None, plan: Plan | None = None
    ) -> tuple[Settings, Broadcast | None]:
        """What a new channel would get from these, or the same refusal. Stores nothing."""
        reply = self._send("POST", "/v1/relay/check", _given(settings=settings, plan=plan))
        with self._explaining_failures():
            planned = reply["broadcast"] and Broadcast.model_validate(reply["broadcast"])
            return Settings.model_validate(reply["settings"]), planned

    def now(self) -> datetime:
        """The time on the service's clock, by which breaks start."""
        reply = self._send("GET", "/v1/time")
        with self._explaining_failures():
            return datetime.fromisoformat(reply["now"])

    def policies(self) -> Iterator[PolicySummary]:
        return self._pages(PolicySummary, "/v1/policies", "policies", {})

    def policy(self, name: str) -> dict[str, Any]:
        """The content of a policy's file."""
        return self._send("GET", f"/v1/policies/{_segment(name, 'name')}")

    def load_policy(self, name: str, document: Mapping[str, Any]) -> PolicySummary:
        return self._call(PolicySummary, "PUT", f"/v1/policies/{_segment(name, 'name')}", document)

    def events(
        self, *, channel: str | None = None, last_event_id: str | None = None
    ) -> Generator[Event, None, None]:
        """Follow breaks for ever, resuming after a lost connection with nothing missed.

        Raises if the first connection fails, or if the service then stays away for a minute.
        """
        pauses: Iterator[float] = iter(())
        while True:
            try:
                for event in self._event_stream(channel, last_event_id):
                    pauses = iter(_RECONNECT_PAUSES)
                    last_event_id = event.id or last_event_id
                    yield event
                raise UnreachableError(f"The service at {self._address} ended its event stream.")
            except (UnreachableError, ApiError) as error:
                pause = next(pauses, None)
                if pause is None or (isinstance(error, ApiError) and error.status < 500):
                    raise
            time.sleep(pause)

    def _event_stream(self, channel: str | None, last_event_id: str | None) -> Iterator[Event]:
        with (
            self._explaining_failures(),
            self._connections.borrow() as http,
            http.stream(
                "GET",
                "/v1/events",
                params=_given(channel=channel),
                headers={"Last-Event-ID": last_event_id} if last_event_id else None,
                timeout=httpx.Timeout(http.timeout.connect, read=_EVENT_SILENCE_SECONDS),
            ) as response,
        ):
            if not response.is_success:
                response.read()
                raise from_response(response)
            for fields in messages(response.iter_bytes()):
                if "event" in fields:
                    data = json.loads(fields["data"]) if fields["event"] == "break" else {}
                    envelope = {"kind": fields["event"], "id": fields.get("id")}
                    yield Event.model_validate(data | envelope)

    def _pages(self, kind: type[_R], path: str, key: str, query: dict[str, Any]) -> Iterator[_R]:
        while True:
            page = self._send("GET", path, query=query)
            with self._explaining_failures():
                items = [kind.model_validate(item) for item in page[key]]
            yield from items
            if not page.get("next_cursor"):
                return
            query = {**query, "cursor": page["next_cursor"]}

    def _call(
        self,
        kind: type[_R],
        method: str,
        path: str,
        body: object = None,
        headers: dict[str, str] | None = None,
    ) -> _R:
        reply = self._send(method, path, body, headers=headers)
        with self._explaining_failures():
            return kind.model_validate(reply)

    def _send(
        self,
        method: str,
        path: str,
        body: object = None,
        query: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
        wait_longer: float = 0,
    ) -> dict[str, Any]:
        # NaN goes through, so that the service can name the field that holds it.
        content = None if body is None else json.dumps(body, default=_encode)
        headers = {"Content-Type": "application/json", **(headers or {})}
        with self._explaining_failures(), self._turn, self._connections.borrow() as http:
            wait = http.timeout
            if wait.read and wait_longer:
                wait = httpx.Timeout(wait.connect, read=wait.read + wait_longer)
            response = http.request(
                method, path, content=content, params=query, headers=headers, timeout=wait
            )
            if not response.is_success:
                raise from_response(response)
            return dict(response.json()) if response.content else {}

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except httpx.RequestError as error:
            cause = str(error).rstrip(".") or type(error).__name__
            raise UnreachableError(
                f"No answer from midroll at {self._address} ({cause}). "
                "Check the address, and that `midroll serve` is running."
            ) from error
        except (ValueError, KeyError, TypeError) as error:
            raise UnreachableError(
                f"The reply from {self._address} is not one of midroll's. Check the address."
            ) from error


def _service_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
        raise InvalidError("The service's URL must be like http://127.0.0.1:8000.", field="url")
    return url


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


def _encode(value: Any) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    return float(value)  # numpy's numbers, Decimal
