"""Decisions, as rows of a record array read off the channels' states."""

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Ints
from midroll.schedule import blockers, spikes
from midroll.schedule.budgets import kinds
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break
from midroll.schedule.feed import STALE_AFTER
from midroll.schedule.rules import next_eligible, obstacles
from midroll.schedule.state import NEVER, Phase, Reason, States
from midroll.schedule.trials import tosses

DECISION = np.dtype(
    [
        ("at", "i8"),
        ("viewers", "f8"),
        ("margin", "f8"),
        ("ads_remaining", "i8"),
        ("next_eligible_at", "i8"),
        ("policy_key", "u8"),
        ("last_break_id", "S24"),
        ("break_number", "u4"),  # 0 on continue
        ("reason", "u2"),
        ("blocker", "u2"),
    ]
)

_FROM_BREAK = (
    "viewers",
    "margin",
    "ads_remaining",
    "next_eligible_at",
    "policy_key",
    "last_break_id",
    "reason",
)
_REASONS = {reason.name.lower(): reason.value for reason in Reason}

Decisions = NDArray[np.void]


def read_decisions(states: States, at: Ints) -> Decisions:
    """The answer that each channel's last tick got."""
    answer, decisions = states["answer"], np.empty(len(states), DECISION)
    decisions["at"] = at
    decisions["viewers"] = spikes.as_sent(states)
    decisions["margin"] = np.where(states["feed"]["ticked"], answer["margin"], np.nan)
    decisions["ads_remaining"] = ads = kinds.ads_remaining(states)
    decisions["next_eligible_at"] = next_eligible(states, at, ads)
    decisions["policy_key"] = states["terms"]["policy_key"]
    decisions["last_break_id"] = states["breaks"]["last_id"]
    decisions["break_number"] = np.where(at == answer["stop_at"], answer["stop_number"], 0)
    decisions["reason"] = answer["reason"]
    decisions["blocker"] = answer["blocker"]
    return decisions


def current_decisions(cohort: Cohort) -> Decisions:
    """Why each channel runs no ad as things stand. `show_break` turns one into a stop."""
    states, feed, moment = cohort.states, cohort.states["feed"], cohort.moment
    decisions = read_decisions(states, moment)
    stale = moment - feed["last_at"] > STALE_AFTER
    opportunity = feed["opportunity_at"] == feed["last_at"]
    reason, _ = obstacles(states, moment, decisions["ads_remaining"], stale, opportunity)
    tosses.show_wait(states, moment, reason)
    unheard = (states["broadcast"]["phase"] < Phase.LIVE.value) & ~feed["ticked"]
    reason[unheard] = Reason.NOT_STARTED
    decisions["reason"], decisions["break_number"] = reason, 0
    decisions["at"] = np.where(feed["last_at"] == NEVER, moment, feed["last_at"])
    decisions["blocker"] = blockers.find(states, moment)
    return decisions


def unfinished_breaks(cohort: Cohort) -> Ints:
    """The number of midroll's latest break on each channel where it has yet to end; else 0."""
    own = cohort.states["breaks"]
    result: Ints = own["own_number"].astype(np.int64) * (cohort.moment < own["own_end"])
    return result


def show_break(decision: np.void, entry: Break) -> None:
    """Make a current decision a stop, for an unfinished break that still waits to be run."""
    decision["reason"], decision["break_number"] = _REASONS[entry.reason], entry.number
    decision["at"] = entry.decided_at


def answer_from_breaks(decisions: Decisions, breaks: dict[int, Break]) -> dict[int, list[float]]:
    """Repeat what the ticks that opened these breaks were told, and return their beliefs."""
    rows, beliefs = [], {}
    for tick, entry in breaks.items():
        said = entry.answer
        assert said is not None, "every break opened by a tick keeps its answer"
        viewers = np.nan if entry.viewers is None else entry.viewers
        figures = viewers, said.margin, said.ads_remaining, said.next_eligible_at, said.policy_key
        rows.append((*figures, entry.id, _REASONS[entry.reason]))
        beliefs[tick] = said.belief
    places = np.fromiter(breaks, np.int64, len(breaks))
    for field, column in zip(_FROM_BREAK, zip(*rows, strict=True), strict=False):
        decisions[field][places] = column
    return beliefs
