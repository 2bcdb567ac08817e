"""Seeded broadcasts, sent by senders that duplicate and retry, and compared with a calm run."""

import json
import random
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from math import isclose
from typing import Any

import httpx

from tests.support.api import EAGER
from tests.support.books import differences, ledger_lines, read_books, replace_day, sum_by
from tests.support.tools import wait_until

PATIENCE = 180
TICK_SECONDS = 0.25
FURTHEST_AHEAD = 298
ADS_PER_HOUR, BANK_CAP = 1000, 2
POLICY = {
    "tick_seconds": TICK_SECONDS,
    "transition": [[0.9, 0.1], [0.1, 0.9]],
    "emission": {"kind": "poisson", "means": [100, 88]},
    "reward": [100, 88],
    "initial": [0.5, 0.5],
    "thresholds": [{"weights": [1, 0], "offset": 0.8}],
}
"""Its states overlap, so a tick that is lost or applied twice shows in later beliefs."""

Json = dict[str, Any]


class Caller:
    """Sends each request to one replica after another, until it gets an answer other than 503."""

    def __init__(self, urls: Sequence[str], first: int = 0) -> None:
        self.urls = urls
        self.retries = 0
        self.gave_up = False
        self._calls = first
        # A new connection for each request spreads them over a replica's workers.
        limits = httpx.Limits(max_keepalive_connections=0)
        self.http = httpx.Client(timeout=10, limits=limits, trust_env=False)

    def __enter__(self) -> "Caller":
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()

    def next_url(self) -> str:
        self._calls += 1
        return self.urls[self._calls % len(self.urls)]

    def request(self, method: str, path: str, body: Any = None, **options: Any) -> httpx.Response:
        give_up_at = time.monotonic() + PATIENCE
        while time.monotonic() < give_up_at and not self.gave_up:
            with suppress(httpx.TransportError):
                reply = self.http.request(method, self.next_url() + path, json=body, **options)
                if reply.status_code != 503:
                    return reply
            self.retries += 1
            time.sleep(0.05)
        raise AssertionError(f"no answer to {method} {path}")

    def json(self, method: str, path: str, body: Any = None) -> Any:
        reply = self.request(method, path, body)
        assert reply.is_success, reply.text
        return reply.json()

    def metrics(self) -> dict[str, float]:
        def scrape() -> dict[str, float] | None:
            lines = self.request("GET", "/metrics").text.splitlines()
            samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
            values = {name: float(value) for name, _, value in samples}
            return values if values["midroll_redis_up"] else None

        scraped: dict[str, float] = wait_until(scrape, PATIENCE)
        return scraped


def plan_eager(caller: Caller, policy: Json = EAGER) -> str:
    """The path of a new channel, whose first tick is a stop unless `policy` is pickier."""
    caller.json("PUT", "/v1/policies/test", policy)
    path = f"/v1/channels/{uuid.uuid4().hex}"
    plan = {"policy": "test", "end": "open", "ads": 3, "warmup_seconds": 0}
    caller.json("PUT", f"{path}/broadcast", plan)
    return path


class Workload:
    """Live broadcasts, half of them planned and half on autopilot.

    A break never starts in the past, so a tick that a fault delays would get a later break than in
    the calm run. The ticks are therefore dated as far ahead of the server's clock as it accepts.
    """

    def __init__(self, seed: int, channels: int = 24, steps: int = 60) -> None:
        self.steps = steps
        self.start = int(time.time() + FURTHEST_AHEAD - steps * TICK_SECONDS)
        prefix, rng = uuid.uuid4().hex[:8], random.Random(seed)
        self.counts = {f"{prefix}-{i}": _audience(rng, steps) for i in range(channels)}
        self.channels, self.group = list(self.counts), prefix
        self.planned, self.on_autopilot = self.channels[::2], self.channels[1::2]

    def plan(self, caller: Caller) -> None:
        caller.json("PUT", "/v1/policies/overlapping", POLICY)
        timing = {"min_gap_seconds": 3 * TICK_SECONDS, "break_seconds": TICK_SECONDS}
        timing |= {"warmup_seconds": 0}
        plan = {"id": "show", "policy": "overlapping", "end": "firm", "ads": self.steps // 10}
        plan |= {"starts_at": self.start, "duration_seconds": self.steps * TICK_SECONDS}
        settings = {"autopilot": True, "ads_per_hour": ADS_PER_HOUR}
        settings |= {"bank_hours": BANK_CAP / ADS_PER_HOUR}
        for channel in self.planned:
            caller.json("PUT", f"/v1/channels/{channel}/broadcast", plan | timing)
        for channel in self.on_autopilot:
            caller.json("PUT", f"/v1/channels/{channel}/settings", settings | timing)
        grouped = {"channels": self.channels, "settings": {"group": self.group}}
        caller.json("PATCH", "/v1/settings", grouped)

    def send(self, caller: Caller, step: int, channels: Sequence[str] = ()) -> list[Json]:
        """One step's ticks: for all channels in a batch, or for some singly."""
        ticks = {
            channel: {"at": self.start + step * TICK_SECONDS, "viewers": counts[step]}
            for channel, counts in self.counts.items()
        }
        if channels:
            return [caller.json("POST", f"/v1/channels/{c}/ticks", ticks[c]) for c in channels]
        batch = {"ticks": [tick | {"channel": channel} for channel, tick in ticks.items()]}
        return list(caller.json("POST", "/v1/ticks?explain=true", batch)["decisions"])

    def stored(self, caller: Caller) -> dict[str, list[Json]]:
        parts = ("/breaks", "", "/history")
        return {
            channel: [caller.json("GET", f"/v1/channels/{channel}{part}") for part in parts]
            for channel in self.channels
        }

    def books(self, caller: Caller) -> dict[str, Json]:
        """Asked for one at a time, each channel's are up to the moment."""
        return {
            channel: caller.json("GET", f"/v1/revenue?channel={channel}")["total"]
            for channel in self.channels
        }

    def calm_run(self, url: str) -> "Calm":
        with Caller([url]) as caller:
            self.plan(caller)
            decisions = [d for step in range(self.steps) for d in self.send(caller, step)]
            by_tick = {(d["channel"], d["at"]): d for d in decisions}
            return Calm(by_tick, self.stored(caller), self.books(caller))


class Payouts:
    """Reports on the breaks of a few more channels: repeated, revised, and for whole days."""

    def __init__(self, caller: Caller, workload: Workload) -> None:
        self.group, rng = f"{workload.group}-paid", random.Random(workload.steps)
        self.channels = [f"{self.group}-{number}" for number in range(3)]
        settings = {"group": self.group, "min_gap_seconds": 0, "break_seconds": TICK_SECONDS}
        caller.json("PATCH", "/v1/settings", {"channels": self.channels, "settings": settings})
        caller.json("PUT", "/v1/policies/eager", EAGER)
        for channel in self.channels:
            plan = {"policy": "eager", "end": "open", "ads": 10, "warmup_seconds": 0}
            caller.json("PUT", f"/v1/channels/{channel}/broadcast", plan)
        ticks = [
            {"channel": channel, "viewers": 100 + second, "at": workload.start + second}
            for second in range(10)
            for channel in self.channels
        ]
        caller.json("POST", "/v1/ticks", ticks)
        entries = self.ledger(caller)
        self.estimated_at_first = sum(entry["expected_revenue"] for entry in entries)
        self._reports = []
        for entry in rng.choices(entries, k=workload.steps):
            figures = {"revenue": round(rng.uniform(0, 3), 2), "impressions": rng.randrange(200)}
            outcome = {"status": "failed"} if rng.random() < 0.2 else figures
            self._reports.append({"channel": entry["channel"], "break": entry["id"], **outcome})
        self.paid_day = {"channel": self.channels[0], "day": time.strftime("%F", time.gmtime())}
        self._reports[workload.steps // 3] = self.paid_day | {"revenue": 7.5}

    def send(self, caller: Caller, step: int) -> None:
        (result,) = caller.json("POST", "/v1/reports", {"reports": [self._reports[step]]})[
            "results"
        ]
        assert "error" not in result or result["error"]["status"] == 409, result

    def ledger(self, caller: Caller) -> list[Json]:
        ledgers = (caller.json("GET", f"/v1/channels/{name}/breaks") for name in self.channels)
        return [entry for ledger in ledgers for entry in ledger["breaks"]]

    def lines(self, caller: Caller) -> list[Any]:
        lines = list(ledger_lines(self.ledger(caller), group=lambda _: self.group))
        return replace_day(lines, self.paid_day | {"group": self.group}, revenue=7.5)


@dataclass
class Calm:
    decisions: dict[tuple[str, str], Json]
    stored: dict[str, list[Json]]
    books: dict[str, Json]

    @property
    def breaks(self) -> dict[str, Json]:
        return {
            entry["id"]: entry for ledger, *_ in self.stored.values() for entry in ledger["breaks"]
        }


class Follower:
    """Reads the event stream in a thread, and resumes it on another replica when it ends."""

    def __init__(self, urls: Sequence[str]) -> None:
        self.breaks: list[Json] = []
        self.gaps = 0
        self.position = ""
        self._caller = Caller(urls)
        self._thread = threading.Thread(target=self._follow, daemon=True)

    def __enter__(self) -> "Follower":
        self._thread.start()
        wait_until(lambda: self.position, PATIENCE)
        return self

    def __exit__(self, *_: object) -> None:
        self._caller.gave_up = True
        self._thread.join()
        self._caller.http.close()

    def _follow(self) -> None:
        while not self._caller.gave_up:
            url, headers = self._caller.next_url(), {"Last-Event-ID": self.position}
            # A short timeout makes it move between replicas in every lull.
            stream = self._caller.http.stream("GET", f"{url}/v1/events", headers=headers, timeout=1)
            with suppress(httpx.TransportError), stream as reply:
                event: dict[str, str] = {}
                for line in reply.iter_lines() if reply.is_success else ():
                    name, _, value = line.partition(": ")
                    event[name] = value
                    if not line:
                        self._take(event)
                        event = {}
            time.sleep(0.05)

    def _take(self, event: dict[str, str]) -> None:
        if "event" not in event:  # only advice to come back, while Redis is down
            return
        if event["event"] == "break":
            self.breaks.append(json.loads(event["data"])["break"])
        self.gaps += event["event"] == "gap"
        self.position = event["id"]


@dataclass
class Tally:
    ticks: int
    answers: int
    """Counting those to duplicates."""
    retries: int
    breaks: int
    autopilot_breaks: int
    gaps: int


def run_with_faults(
    workload: Workload, calm: Calm, urls: Sequence[str], faults: Sequence[Callable[[], None]]
) -> Tally:
    """Let each fault strike three senders of the same ticks, then check all against `calm`."""
    # The last sender repeats a few channels' ticks singly.
    senders = [(Caller(urls, i), workload.channels[: 3 * (i == 2)]) for i in range(3)]
    heard: list[Json] = []
    done, allowed = [0] * len(senders), 0

    def send(place: int) -> None:
        caller, channels = senders[place]
        with caller:
            for step in range(workload.steps):
                while step >= allowed and not caller.gave_up:
                    time.sleep(0.005)
                heard.extend(workload.send(caller, step, channels))
                if not channels:
                    payouts.send(caller, step)
                done[place] += 1

    def await_step(step: int, sending: list[Future[None]], pace: Callable[..., int]) -> None:
        def reached() -> bool:
            for future in sending:
                if future.done():
                    future.result()
            return pace(done) >= step

        wait_until(reached, PATIENCE)

    with Caller(urls) as caller:
        payouts = Payouts(caller, workload)
    with Caller(urls) as caller, Follower(urls) as follower, ThreadPoolExecutor() as pool:
        before = caller.metrics()
        workload.plan(caller)
        sending = [pool.submit(send, place) for place in range(len(senders))]
        try:
            for number, fault in enumerate([*faults, lambda: None], 1):
                begun, allowed = allowed, workload.steps * number // (len(faults) + 1)
                await_step(begun + 1, sending, max)
                fault()
                await_step(allowed, sending, min)
        finally:
            for sender, _ in senders:
                sender.gave_up = True

        assert time.time() < workload.start, "too slow: the server's clock has overtaken the ticks"
        stored = workload.stored(caller)
        for channel, parts in stored.items():
            for part, expected in zip(parts, calm.stored[channel], strict=True):
                assert part == expected, (part, expected)
        banked = sum(_check_bank(workload, c, *stored[c][:2]) for c in workload.on_autopilot)
        assert 0 < banked < len(calm.breaks)
        _check_answers(heard, calm)
        paid = payouts.lines(caller)
        _check_books(caller, workload, calm, payouts.group, paid)
        _check_totals(before, caller.metrics(), calm, payouts, paid)
        wait_until(lambda: {entry["id"] for entry in follower.breaks} >= calm.breaks.keys())
    followed = [entry for entry in follower.breaks if entry["channel"] in workload.counts]
    assert {entry["id"]: entry for entry in followed} == calm.breaks
    assert follower.gaps or len(followed) == len(calm.breaks)
    retries = sum(sender.retries for sender, _ in senders)
    return Tally(len(calm.decisions), len(heard), retries, len(calm.breaks), banked, follower.gaps)


def _check_answers(heard: list[Json], calm: Calm) -> None:
    """Each tick got the calm run's answer at least once, and otherwise only `late`."""
    answered = Counter[tuple[str, str]]()
    for decision in heard:
        if decision["reason"] != "late":
            tick = decision["channel"], decision["at"]
            assert decision == calm.decisions[tick], (decision, calm.decisions[tick])
            answered[tick] += 1
    assert answered.keys() == calm.decisions.keys()


def _check_bank(workload: Workload, channel: str, ledger: Json, overview: Json) -> int:
    """Airtime paid for each of the ledger's ads, and the bank holds the rest. Returns the ads."""
    paid = Counter(
        round((datetime.fromisoformat(e["starts_at"]).timestamp() - workload.start) / TICK_SECONDS)
        for e in ledger["breaks"]
    )
    bank = 0.5
    for step, viewers in enumerate(workload.counts[channel]):
        if step and viewers:
            bank = min(bank + ADS_PER_HOUR * TICK_SECONDS / 3600, BANK_CAP)
        bank -= paid[step]
        assert bank > -1e-6, channel
    assert isclose(overview["autopilot"]["ads_in_bank"], bank, abs_tol=1e-5), channel
    return paid.total()


def _check_books(
    caller: Caller, workload: Workload, calm: Calm, paid_group: str, paid: list[Any]
) -> None:
    """Every way of summing them equals the ledger, and the airtime and timer the calm run's."""
    beyond_ledger = ("timer_revenue", "hours_on_air", "viewer_hours")
    wrong = differences(workload.books(caller), calm.books, beyond_ledger, 2e-6)
    assert not wrong, wrong
    get = partial(caller.request, "GET")
    ticked = list(ledger_lines(calm.breaks.values(), group=lambda _: workload.group))
    for group, lines in ((workload.group, ticked), (paid_group, paid)):
        for by in ("day", "month", "channel", "group"):
            wrong = differences(read_books(get, by, group=group, limit=20), sum_by(by, lines))
            assert not wrong, wrong
    totals = [caller.json("GET", f"/v1/revenue?by={by}")["total"] for by in ("day", "group")]
    assert totals[0] == totals[1], totals


def _check_totals(
    before: dict[str, float], after: dict[str, float], calm: Calm, payouts: Payouts, paid: list[Any]
) -> None:
    revenue = sum(entry["expected_revenue"] for entry in calm.breaks.values())
    figures = sum_by("group", paid)[payouts.group]
    revenue += figures["estimated_revenue"] - payouts.estimated_at_first
    for name, expected in (
        ('midroll_breaks_total{clock="live",status="scheduled"}', len(calm.breaks)),
        ('midroll_revenue{kind="estimated"}', revenue),
        ('midroll_revenue{kind="reported"}', figures["reported_revenue"]),
    ):
        assert isclose(after[name] - before[name], expected), name


def _audience(rng: random.Random, steps: int) -> list[int | None]:
    counts: list[int | None] = []
    engaged = rng.random() < 0.5
    for _ in range(steps):
        engaged ^= rng.random() < 0.1
        counts.append(None if rng.random() < 0.03 else round(rng.gauss(88 + 12 * engaged, 9)))
    return counts
