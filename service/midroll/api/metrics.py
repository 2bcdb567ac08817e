"""Prometheus metrics.

Traffic is counted by each replica, over all of its workers: sum it across replicas. Everything
about breaks, revenue and channels is read from Redis and is the same on every replica: take the
maximum.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.metrics import disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector

from midroll.api.books_metrics import BookTotals, books_metrics
from midroll.api.channel_metrics import channel_metrics
from midroll.engine.channels import StoredChannel
from midroll.engine.ticks.ticker import Decided
from midroll.engine.upkeep.census import Census
from midroll.schedule.blockers import WORDS
from midroll.schedule.effects import Status
from midroll.schedule.settings import ClockName
from midroll.schedule.state import Reason

WORKERS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_ROUTES = ("tick", "batch", "decision", "other")
_LATENCIES = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Traffic:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = CollectorRegistry()
        self._ticks = Counter("midroll_ticks", "Ticks answered.", registry=registry)
        self.refused_ticks = Counter(
            "midroll_bad_ticks", "Ticks, or whole batches, refused as invalid.", registry=registry
        )
        self.redis_errors = Counter(
            "midroll_redis_errors", "Failed calls to Redis.", registry=registry
        )
        decisions = Counter(
            "midroll_decisions", "Decisions.", ["action", "reason"], registry=registry
        )
        self._decisions = [
            decisions.labels("stop" if reason <= Reason.MANUAL else "continue", reason.name.lower())
            for reason in Reason
        ]
        latency = Histogram(
            "midroll_request_duration_seconds",
            "Time to answer a request.",
            ["route"],
            buckets=_LATENCIES,
            registry=registry,
        )
        self.latency = {route: latency.labels(route) for route in _ROUTES}
        self.failures = Counter(
            "midroll_failed_requests", "Error replies.", ["code"], registry=registry
        )
        for code in ("4xx", "5xx"):
            self.failures.labels(code)

    def count(self, decided: Decided) -> None:
        reasons = decided.decisions["reason"]
        if decided.errors:
            reasons = np.delete(reasons, list(decided.errors))
        self._ticks.inc(len(reasons))
        for counter, count in zip(self._decisions, np.bincount(reasons).tolist(), strict=False):
            if count:
                counter.inc(count)

    def count_manual_break(self) -> None:
        self._decisions[Reason.MANUAL].inc()

    def text(self) -> bytes:
        if WORKERS_FOLDER not in os.environ:
            return generate_latest(self._registry)
        all_workers = CollectorRegistry()
        MultiProcessCollector(all_workers)  # type: ignore[no-untyped-call]
        return generate_latest(all_workers)


@dataclass
class Stored:
    """What Redis held at one scrape."""

    totals: dict[str, float]
    census: Census
    troubled_relays: dict[str, int]
    channels: list[StoredChannel]
    ads_last_hour: list[int]
    created: float
    books: BookTotals | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "midroll_data_start_time_seconds", "When Redis's data began.", self.created
        )
        yield from self._totals()
        if self.books:
            yield from books_metrics(self.books)
        for name, count, meaning in (
            ("live_channels", "live", "Channels with a live broadcast."),
            ("silent_channels", "silent", "Live channels whose next known count is overdue."),
            ("drifting_channels", "drifting", "Live channels whose model fit is under 0.7."),
            (
                "rounds_under_way",
                "under_way",
                "Live rounds where midroll or the timer has ads left.",
            ),
            ("ads_planned", "ads_planned", "The budgets of all live rounds."),
            ("ads_run", "ads_run", "Ads decided from the budgets of all live rounds."),
            ("autopilot_channels", "autopilot", "Live channels for which autopilot decides."),
            ("ads_in_bank", "ads_banked", "Whole ads in the banks of all channels on autopilot."),
        ):
            yield GaugeMetricFamily(f"midroll_{name}", meaning, self.census.counts.get(count, 0))
        blocked = GaugeMetricFamily(
            "midroll_blocked_channels", "Channels on air whose ads cannot run.", labels=["cause"]
        )
        for cause in (blocker.name.lower() for blocker in WORDS):
            blocked.add_metric([cause], self.census.counts.get(f"blocked/{cause}", 0))
        yield blocked
        relays = GaugeMetricFamily(
            "midroll_troubled_relays", "Channels whose relay is in trouble.", labels=["state"]
        )
        for state, channels in self.troubled_relays.items():
            relays.add_metric([state], channels)
        yield relays
        yield from self._ad_for_ad()
        yield from channel_metrics(self.channels, self.ads_last_hour)

    def _ad_for_ad(self) -> Iterator[Metric]:
        ads = GaugeMetricFamily(
            "midroll_matched_ads", "Decided ads that are matched with a timer's.", labels=["budget"]
        )
        revenue = GaugeMetricFamily(
            "midroll_matched_revenue",
            "Estimated revenue of those ads, and of as many of the timer's.",
            labels=["budget", "scheduler"],
        )
        for budget in ("autopilot", "plan"):
            ads.add_metric([budget], self.census.sums.get(f"{budget}/ads", 0))
            for scheduler in ("midroll", "timer"):
                amount = self.census.sums.get(f"{budget}/{scheduler}", 0)
                revenue.add_metric([budget, scheduler], round(amount, 9))
        yield from (ads, revenue)

    def _totals(self) -> Iterator[Metric]:
        def total(name: str) -> float:
            return round(self.totals.get(name, 0), 9)

        breaks = CounterMetricFamily(
            "midroll_breaks", "Breaks that have reached each status.", labels=["status", "clock"]
        )
        for clock in get_args(ClockName):
            for status in get_args(Status):
                breaks.add_metric([status, clock], total(f"breaks/{clock}/{status}"))
        yield breaks
        # Gauges, because a failure or a report takes an estimate back.
        revenue = GaugeMetricFamily(
            "midroll_revenue", "Revenue in the live ledgers.", labels=["kind"]
        )
        for kind in ("estimated", "reported"):
            revenue.add_metric([kind], total(f"{kind}_revenue"))
        yield revenue
        compared = GaugeMetricFamily(
            "midroll_compared_revenue",
            "Estimates for the ads from the budget, and for a timer with all of its ads.",
            labels=["scheduler"],
        )
        compared.add_metric(["midroll"], total("compared_revenue"))
        compared.add_metric(["timer"], total("timer_revenue"))
        yield compared
        yield CounterMetricFamily(
            "midroll_ads_unaired", "Ads whose round or broadcast ended first.", total("ads_unaired")
        )


def exposition(traffic: Traffic, stored: Stored | None) -> bytes:
    """`stored` is None when Redis is down, which is when the rest matters most."""
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Scrape(stored))
    return traffic.text() + generate_latest(registry)


@dataclass(eq=False)
class _Scrape:
    stored: Stored | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("midroll_redis_up", "1 if Redis answered.", self.stored is not None)
        if self.stored:
            yield from self.stored.collect()
