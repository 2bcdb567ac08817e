"""The books' running totals: of the whole service, and of the groups that earn most."""

import heapq
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from prometheus_client.core import GaugeMetricFamily, Metric

from midroll.schedule.tally import MILLIONTHS, Tally

MAX_GROUPS = 50
NO_GROUP = "n/a"
"""No group can have this name, as it has a slash."""
# Gauges, because a failure or a revised report takes some back.
_MEANINGS = {
    "breaks": "Live breaks that neither failed nor were cancelled.",
    "impressions": "Impressions, as reported.",
    "expected_revenue": "The estimate for all those breaks, reported or not.",
    "reported_revenue": "Revenue, as reported.",
    "replaced_revenue": "The estimates that reports have replaced.",
    "compared_revenue": "The estimate for the breaks that are set against a timer.",
    "timer_revenue": "The estimate for a timer with all of its ads.",
    "hours_on_air": "Airtime.",
}


class BookTotals(NamedTuple):
    groups: Mapping[str, Tally]
    currency: str


def books_metrics(totals: BookTotals) -> Iterator[Metric]:
    groups, currency = totals
    top = heapq.nlargest(MAX_GROUPS, groups, key=lambda name: (groups[name].revenue, name))
    whole = _figures(Tally.sum(groups.values()))
    shown = {name or NO_GROUP: _figures(groups[name]) for name in top}
    for figure, meaning in _MEANINGS.items():
        yield GaugeMetricFamily(f"midroll_books_{figure}", meaning, whole[figure])
        by_group = GaugeMetricFamily(f"midroll_group_{figure}", meaning, labels=["group"])
        for name, figures in shown.items():
            by_group.add_metric([name], figures[figure])
        yield by_group
    yield GaugeMetricFamily(
        "midroll_groups_left_out", "Groups with no metrics of their own.", len(groups) - len(top)
    )
    info = GaugeMetricFamily("midroll_currency_info", "The books' currency.", labels=["currency"])
    info.add_metric([currency], 1)
    yield info


def _figures(tally: Tally) -> dict[str, float]:
    return tally.shown() | {
        "replaced_revenue": (tally.expected - tally.estimated) / MILLIONTHS,
        "compared_revenue": (tally.expected - tally.uncompared) / MILLIONTHS,
    }
