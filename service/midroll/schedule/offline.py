"""Recordings through the service's decision path, with no service."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from zoneinfo import ZoneInfo

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import Policy
from midroll.schedule import lifecycle, settings
from midroll.schedule.budgets.timed_margins import PageName, build_pages
from midroll.schedule.cohort import Cohort
from midroll.schedule.settings import Defaults, Values
from midroll.schedule.state import SECOND, States, new_states
from midroll.schedule.step import Ticks, step
from midroll.schedule.terms import EVERY_PLAN_FIELD, Terms, write_plan

Progress = Callable[[int], object]
_TURNS_AT_ONCE = 128


@dataclass
class FixedPolicies:
    """Policies that never change, each keyed by its place in the list."""

    policies: Sequence[Policy]
    defaults: Defaults = field(default_factory=Defaults)
    zone: ZoneInfo | None = None
    _tables: dict[tuple[str, int], list[bytes]] = field(default_factory=dict)

    def default_key(self) -> int:
        return 0

    def latest_key(self, key: int) -> int:
        return key

    def autopilot_key(self, key: int) -> int:
        keys = (key, *range(len(self.policies)))
        return next(key for key in keys if self.policies[key].autopilot)

    def policy(self, key: int) -> Policy:
        return self.policies[key]

    def table_pages(self, names: Sequence[PageName]) -> list[bytes]:
        for policy, code, _ in names:
            if (policy.version, code) not in self._tables:
                self._tables[policy.version, code] = build_pages(policy, code)
        return [self._tables[policy.version, code][number] for policy, code, number in names]


def planned_states(plans: Sequence[tuple[Terms, int]], source: FixedPolicies) -> States:
    """New channels, each with a plan and its policy's key."""
    states = new_states(len(plans))
    for row, (terms, key) in enumerate(plans):
        write_plan(states[row : row + 1], terms, key, EVERY_PLAN_FIELD)
    lifecycle.open_broadcasts(Cohort.of(states, [""] * len(plans), 0, source))
    return states


def autopilot_states(chosen: Sequence[Values], source: FixedPolicies) -> States:
    """New channels on autopilot, each with its settings."""
    states = new_states(len(chosen))
    for row, values in enumerate(chosen):
        settings.write(states[row], {**values, "autopilot": True, "clock": "replay"})
    lifecycle.follow_settings(Cohort.of(states, [""] * len(chosen), 0, source))
    return states


def run(
    policy: Policy,
    terms: Sequence[Terms],
    times: Sequence[Floats],
    viewers: Sequence[Floats],
    advanced: Progress = lambda ticks: None,
) -> list[Ints]:
    """For each planned broadcast, the places among its ticks where the service would say stop.

    Times are Unix seconds, and an unknown count is NaN. `advanced` is told of progress, in ticks.
    """
    source = FixedPolicies([policy])
    states = planned_states([(replace(theirs, clock="replay"), 0) for theirs in terms], source)
    return _play(states, source, times, viewers, advanced)


def run_autopilot(
    policy: Policy | Sequence[Policy],
    chosen: Sequence[Values],
    times: Sequence[Floats],
    viewers: Sequence[Floats],
    advanced: Progress = lambda ticks: None,
    cpm: Sequence[Floats] | None = None,
) -> list[Ints]:
    """Like `run`, for whole channels that are new to autopilot.

    `chosen` has each channel's settings by the API's names. Channels
    are stepped side by side, so many cost little more than the longest alone. Given several
    policies, a channel's `policy` is a place among them. `cpm` has each tick's price, or NaN.
    """
    source = FixedPolicies([policy] if isinstance(policy, Policy) else policy)
    return _play(autopilot_states(chosen, source), source, times, viewers, advanced, cpm)


def _play(
    states: States,
    source: FixedPolicies,
    times: Sequence[Floats],
    viewers: Sequence[Floats],
    advanced: Progress,
    cpm: Sequence[Floats] | None = None,
) -> list[Ints]:
    channels = [str(row) for row in range(len(states))]
    stops: list[list[int]] = [[] for _ in channels]
    for first in range(0, max(map(len, times), default=0), _TURNS_AT_ONCE):
        window = slice(first, first + _TURNS_AT_ONCE)
        rows = np.repeat(np.arange(len(states)), [len(series[window]) for series in times])
        at = np.rint(np.concatenate([series[window] for series in times]) * SECOND).astype(np.int64)
        counts = np.concatenate([series[window] for series in viewers], dtype=float)
        prices = None if cpm is None else np.concatenate([series[window] for series in cpm])
        decisions = step(
            states, channels, Ticks(rows, at, counts, None, prices), 0, source
        ).decisions
        for tick in np.flatnonzero(decisions["break_number"]).tolist():
            row = rows[tick]
            if decisions["break_number"][tick] > len(stops[row]):  # not a repeated tick
                stops[row].append(first + tick - int(np.searchsorted(rows, row)))
        advanced(len(rows))
    return [np.array(places, dtype=np.int64) for places in stops]
