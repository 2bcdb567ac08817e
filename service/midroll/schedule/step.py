"""The one decision path: (states, ticks) -> (states, decisions).

The service, the backtest and the demo all come through `step`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule import belief, clock, doubts, lifecycle, prices, rules
from midroll.schedule.cohort import Cohort
from midroll.schedule.decisions import DECISION, Decisions, read_decisions
from midroll.schedule.effects import CohortEffects
from midroll.schedule.feed import LAST_COUNT, STALE_AFTER
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.state import NEVER, SECOND, Reason, States, channel_time, take_rows

__all__ = ["LAST_COUNT", "Outcome", "Ticks", "step"]

CLOCK_SKEW = SECOND


class Ticks(NamedTuple):
    """Those of one channel apply in order."""

    rows: Ints
    """Each tick's channel, as a row of the states."""
    at: Ints
    """`NEVER` means now."""
    viewers: Floats
    """NaN means unknown, and `LAST_COUNT` stands for a count left out."""
    opportunity: Mask | None = None
    """Which ticks mark a natural pause. None means that none does."""
    cpm: Floats | None = None
    """The price now; NaN where a tick gives none. None means that none does."""


@dataclass
class Outcome:
    decisions: Decisions
    """One for each tick."""
    beliefs: dict[int, list[float]]
    """By a tick's place, for those that were asked for. The most engaged state comes first."""
    changed: Mask
    """One for each row."""
    effects: CohortEffects


def step(
    states: States,
    channels: Sequence[str],
    ticks: Ticks,
    now: int,
    policies: PolicySource,
    *,
    explain: Mask | bool = False,
) -> Outcome:
    """Apply ticks to `states` in place. `now` is the server's clock, in microseconds."""
    count, everyone = len(ticks.rows), Cohort.of(states, channels, now, policies)
    opportunity = np.zeros(count, bool) if ticks.opportunity is None else ticks.opportunity
    cpm = np.full(count, np.nan) if ticks.cpm is None else ticks.cpm
    explained = np.broadcast_to(explain, count)
    outcome = Outcome(np.empty(count, DECISION), {}, clock.recover(everyone), everyone.effects)
    for wave in _waves(ticks.rows):
        ticking = np.zeros(len(states), bool)
        ticking[ticks.rows[wave]] = True
        for cohort, rows in everyone.where(ticking):
            decisions, changed = _answer(
                cohort, ticks.at[wave], ticks.viewers[wave], opportunity[wave], cpm[wave]
            )
            outcome.decisions.put(wave, decisions)
            outcome.changed[rows] |= changed
            if len(asked := np.flatnonzero(explained[wave])):
                shown = belief.shown(take_rows(cohort.states, asked), policies)
                outcome.beliefs.update(zip(wave[asked].tolist(), shown, strict=True))
    return outcome


def _waves(rows: Ints) -> list[Ints]:
    """Every channel's first tick, then every channel's second, and so on, in order of row."""
    by_row = rows.argsort(kind="stable")
    ordered = rows[by_row]
    turn = np.arange(len(rows)) - ordered.searchsorted(ordered)
    return np.split(by_row[np.argsort(turn, kind="stable")], np.cumsum(np.bincount(turn))[:-1])


def _answer(
    cohort: Cohort, given: Ints, viewers: Floats, opportunity: Mask, cpm: Floats
) -> tuple[Decisions, Mask]:
    """One tick for each channel: its decision, and whether it changed the channel."""
    states, now = cohort.states, cohort.now
    last_at, stop_at = states["feed"]["last_at"].copy(), states["answer"]["stop_at"]
    at = _times(states, given, viewers, now)
    new = at > last_at
    if opportunity.any():  # one that shares its time with a count is no repeat of that count
        new |= (
            opportunity
            & (at == last_at)
            & (at != states["feed"]["opportunity_at"])
            & (at != stop_at)
        )
    ended = new & lifecycle.just_ended(states, now)
    heard = doubts.compare_senders(states, at, viewers, ~ended)
    overruled = new & ~ended & doubts.is_overruled(states, viewers)
    used = new & ~ended & ~overruled
    for part, places in cohort.where(used):
        lifecycle.meet_ticks(part, at[places], viewers[places] >= 0)
        prices.quote(part.states, cpm[places])
        rules.decide(part, at[places], viewers[places], opportunity[places])

    late, noted = (at < last_at) & (at != stop_at), (heard & ~used) | overruled
    if late.any():
        noted |= late & (now - last_at > STALE_AFTER) & ~states["terms"]["replay"]
    for part, _ in cohort.where(noted):
        part.moment = channel_time(part.states, now)  # earlier ticks of the batch have moved it
        rules.turn_away(part)

    decisions = read_decisions(states, at)
    for reason, refused in (
        (Reason.LATE, late),
        (Reason.ENDED, ended),
        (Reason.UNKNOWN_COUNT, overruled),
    ):
        if refused.any():
            decisions["reason"][refused] = reason
            decisions["viewers"][refused] = np.where(viewers < 0, np.nan, viewers)[refused]
            decisions["margin"][refused] = np.nan
    return decisions, used | noted


def _times(states: States, given: Ints, viewers: Floats, now: int) -> Ints:
    """Each tick's time. One with none of its own is never a repeat."""
    last_at = states["feed"]["last_at"]
    # A replica's clock may run a little behind another's.
    present = np.where(last_at < now + CLOCK_SKEW, np.maximum(now, last_at + 1), now)
    if (bare := viewers == LAST_COUNT).any():
        # It takes the time of the count that it uses, so counts on their way are not made late.
        present = np.where(bare & (last_at != NEVER), last_at + 1, present)
    return np.where(given == NEVER, present, given)
