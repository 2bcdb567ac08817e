"""The one decision path: (states, ticks) -> (states, decisions).

The service, the backtest and the demo all come through `step`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from midroll.model.arrays import Floats, Ints, Mask, distinct
from midroll.schedule import lifecycle
from midroll.schedule.books import run_timer
from midroll.schedule.breaks import open_breaks
from midroll.schedule.decisions import DECISION, Decisions, read_decisions
from midroll.schedule.effects import Answer, BreakChange, Cause, Effects
from midroll.schedule.history_buffer import record_counts, take_chunks
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.rules import ads_remaining, decide, next_eligible
from midroll.schedule.state import NEVER, SECOND, Phase, Reason, States, put_rows

CLOCK_SKEW = SECOND
LAST_COUNT = -2.0
"""In place of the count, for an opportunity that came without one."""


class Ticks(NamedTuple):
    """Those of one channel apply in order."""

    rows: Ints
    """Each tick's channel, as a row of the states."""
    at: Ints
    """`NEVER` means now."""
    viewers: Floats
    """NaN means unknown."""
    opportunity: Mask | None = None
    """Which ticks mark a natural pause. None means that none does."""


@dataclass
class Outcome:
    decisions: Decisions
    """One for each tick."""
    beliefs: Floats | None
    """(ticks, MAX_STATES) in the model's own order, if they were asked for."""
    changed: Mask
    """One for each row."""
    effects: defaultdict[int, Effects]
    """By row."""


def step(
    states: States,
    channels: Sequence[str],
    ticks: Ticks,
    now: int,
    policies: PolicySource,
    *,
    explain: bool = False,
) -> Outcome:
    """Apply ticks to `states` in place. `now` is the server's clock, in microseconds."""
    count = len(ticks.rows)
    outcome = Outcome(
        decisions=np.empty(count, DECISION),
        beliefs=np.empty((count, states["belief"].shape[1])) if explain else None,
        changed=np.zeros(len(states), bool),
        effects=defaultdict(Effects),
    )
    stepper = _Stepper(channels, now, policies, outcome)
    for wave in _waves(ticks.rows):
        rows = ticks.rows[wave]
        part = states if len(rows) == len(states) else states.take(rows)
        stepper.answer(part, wave, Ticks(rows, ticks.at[wave], ticks.viewers[wave]))
        if part is not states:
            put_rows(states, rows, part)
    return outcome


def _waves(rows: Ints) -> list[Ints]:
    """Every channel's first tick, then every channel's second, and so on, in order of row."""
    by_row = rows.argsort(kind="stable")
    ordered = rows[by_row]
    turn = np.arange(len(rows)) - ordered.searchsorted(ordered)
    if not turn.any():
        return [by_row]
    return np.split(by_row[np.argsort(turn, kind="stable")], np.cumsum(np.bincount(turn))[:-1])


def _parts(states: States, ticks: Ticks, chosen: Mask) -> Iterator[tuple[States, Ticks]]:
    """The chosen states and their ticks, if there are any. Changes are written back."""
    if chosen.all():
        yield states, ticks
    elif chosen.any():
        places = np.flatnonzero(chosen)
        part = states.take(places)
        yield part, Ticks(ticks.rows[places], ticks.at[places], ticks.viewers[places])
        put_rows(states, places, part)


@dataclass
class _Stepper:
    """Each method takes states lined up with one tick apiece."""

    channels: Sequence[str]
    now: int
    policies: PolicySource
    outcome: Outcome

    def answer(self, states: States, places: Ints, ticks: Ticks) -> None:
        last_at = states["last_at"].copy()
        # Ticks with no time of their own are never repeats, even on a replica that runs behind.
        present = np.where(
            last_at < self.now + CLOCK_SKEW, np.maximum(self.now, last_at + 1), self.now
        )
        at = np.where(ticks.at == NEVER, present, ticks.at)
        ticks = ticks._replace(at=at)
        ended = (states["phase"] == Phase.ENDED.value) & ~lifecycle.vacant(states, self.now)
        for part, new in _parts(states, ticks, (at > last_at) & ~ended):
            self._advance(part, new)

        decisions = read_decisions(states, at)
        late = (at < last_at) & (at != states["stop_at"])
        for reason, refused in ((Reason.LATE, late), (Reason.ENDED, ended & (at > last_at))):
            if refused.any():
                decisions["reason"][refused] = reason
                decisions["viewers"][refused] = ticks.viewers[refused]
                decisions["margin"][refused] = np.nan
        self.outcome.decisions.put(places, decisions)
        if self.outcome.beliefs is not None:
            self.outcome.beliefs[places] = states["belief"]

    def _advance(self, states: States, ticks: Ticks) -> None:
        self.outcome.changed[ticks.rows] = True
        states["touched_wall_seconds"] = self.now // SECOND
        self._open_and_renew(states, ticks)
        states["active_wall"][ticks.viewers >= 0] = self.now
        keys = states["policy_key"].copy()
        for key in distinct(keys):
            for part, theirs in _parts(states, ticks, keys == key):
                self._decide(part, theirs, key)

    def _open_and_renew(self, states: States, ticks: Ticks) -> None:
        effects, policies = self.outcome.effects, self.policies
        for place in np.flatnonzero(lifecycle.lapsed(states, self.now)).tolist():
            lifecycle.close(states[place], Phase.LAPSED, self.now, effects[int(ticks.rows[place])])
        for part, theirs in _parts(states, ticks, lifecycle.vacant(states, self.now)):
            for place in np.flatnonzero(part["broadcasts"]).tolist():
                lifecycle.archive(part, place, effects[int(theirs.rows[place])])
            key = policies.default_key()
            terms = policies.defaults.complete({})
            lifecycle.open_broadcasts(part, terms, key, policies.policy(key))
        lifecycle.start(states, ticks.at, self.now)
        lifecycle.renew(states, ticks.at, policies, lambda place: effects[int(ticks.rows[place])])

    def _decide(self, states: States, ticks: Ticks, key: int) -> None:
        effects, policy = self.outcome.effects, self.policies.policy(key)
        decide(states, ticks.at, ticks.viewers, self.now, policy, self.policies)
        for part, theirs in _parts(states, ticks, states["last_reason"] <= Reason.DEADLINE.value):
            self._open_breaks(part, theirs, key)
        earned = run_timer(states, ticks.at, ticks.viewers) * ~states["replay"]
        for place in np.flatnonzero(earned).tolist():
            effects[int(ticks.rows[place])].timer_revenue += float(earned[place])
        full = record_counts(states, ticks.at, ticks.viewers, policy.tick_seconds)
        for row, chunk in zip(ticks.rows[full].tolist(), take_chunks(states, full), strict=True):
            effects[row].history.append(chunk)

    def _open_breaks(self, states: States, ticks: Ticks, key: int) -> None:
        rows = ticks.rows.tolist()
        causes: list[Cause] = [
            "deadline" if reason else "threshold" for reason in states["last_reason"].tolist()
        ]
        channels = [self.channels[row] for row in rows]
        opened = open_breaks(states, channels, causes, ticks.at, states["break_length"].astype(int))
        states["stop_at"], states["stop_number"] = ticks.at, states["breaks"]
        columns = (
            states["belief"][:, self.policies.policy(key).engagement_order],
            states["last_margin"],
            ads_remaining(states),
            next_eligible(states, ticks.at),
        )
        for row, entry, *said in zip(rows, opened, *(c.tolist() for c in columns), strict=True):
            change = BreakChange(None, replace(entry, answer=Answer(key, *said)))
            self.outcome.effects[row].breaks.append(change)
