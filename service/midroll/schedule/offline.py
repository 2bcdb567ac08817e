"""Recordings through the service's decision path, with no service."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import Policy
from midroll.schedule.budgets.timed_margins import Plan, PlanKey, build_plan
from midroll.schedule.lifecycle import open_broadcasts
from midroll.schedule.state import SECOND, new_states
from midroll.schedule.step import Ticks, step
from midroll.schedule.terms import Defaults, Terms

_TURNS_AT_ONCE = 128


@dataclass
class FixedPolicies:
    """Policies that never change, each keyed by its place in the list."""

    policies: Sequence[Policy]
    defaults: Defaults = field(default_factory=Defaults)
    _plans: dict[tuple[str, PlanKey], Plan] = field(default_factory=dict)

    def default_key(self) -> int:
        return 0

    def latest_key(self, key: int) -> int:
        return key

    def policy(self, key: int) -> Policy:
        return self.policies[key]

    def plan(self, policy: Policy, key: PlanKey) -> Plan:
        if (policy.version, key) not in self._plans:
            self._plans[policy.version, key] = build_plan(policy, key)
        return self._plans[policy.version, key]


def run(
    policy: Policy,
    terms: Sequence[Terms],
    times: Sequence[Floats],
    viewers: Sequence[Floats],
    advanced: Callable[[int], object] = lambda ticks: None,
) -> list[Ints]:
    """For each broadcast, the places among its ticks where the service would say stop.

    Times are Unix seconds, and an unknown count is NaN. `advanced` is told of progress, in ticks.
    """
    source = FixedPolicies([policy])
    states = new_states(len(terms))
    for row, theirs in enumerate(terms):
        open_broadcasts(states[row : row + 1], replace(theirs, clock="replay"), 0, policy)
    channels = [str(row) for row in range(len(terms))]
    stops: list[list[int]] = [[] for _ in terms]
    for first in range(0, max(map(len, times), default=0), _TURNS_AT_ONCE):
        window = slice(first, first + _TURNS_AT_ONCE)
        rows = np.repeat(np.arange(len(terms)), [len(series[window]) for series in times])
        at = np.rint(np.concatenate([series[window] for series in times]) * SECOND).astype(np.int64)
        counts = np.concatenate([series[window] for series in viewers], dtype=float)
        decisions = step(states, channels, Ticks(rows, at, counts), 0, source).decisions
        for tick in np.flatnonzero(decisions["break_number"]).tolist():
            row = rows[tick]
            if decisions["break_number"][tick] > len(stops[row]):  # not a repeated tick
                stops[row].append(first + tick - int(np.searchsorted(rows, row)))
        advanced(len(rows))
    return [np.array(places, dtype=np.int64) for places in stops]
