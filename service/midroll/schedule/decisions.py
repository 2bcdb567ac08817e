"""Decisions, as rows of a record array read off the channels' states."""

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Ints
from midroll.model.policy import Policy
from midroll.schedule.effects import Break
from midroll.schedule.rules import ads_remaining, next_eligible
from midroll.schedule.state import Reason, State, States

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
        ("reason", "u4"),
    ]
)

Decisions = NDArray[np.void]


def read_decisions(states: States, at: Ints) -> Decisions:
    """The answer that each channel's last tick got."""
    decisions = np.empty(len(states), DECISION)
    decisions["at"] = at
    decisions["viewers"] = states["last_viewers"]
    decisions["margin"] = states["last_margin"]
    decisions["ads_remaining"] = ads_remaining(states)
    decisions["next_eligible_at"] = next_eligible(states, at)
    decisions["policy_key"] = states["policy_key"]
    decisions["last_break_id"] = states["last_break_id"]
    decisions["break_number"] = np.where(at == states["stop_at"], states["stop_number"], 0)
    decisions["reason"] = states["last_reason"]
    return decisions


def repeat_stop(decision: np.void, entry: Break) -> list[float]:
    """Make `decision` what the tick that opened `entry` was told, and return that belief."""
    assert entry.answer is not None, "every break opened by a tick keeps its answer"
    decision["reason"] = Reason[entry.reason.upper()]
    decision["viewers"] = np.nan if entry.viewers is None else entry.viewers
    decision["margin"] = entry.answer.margin
    decision["ads_remaining"] = entry.answer.ads_remaining
    decision["next_eligible_at"] = entry.answer.next_eligible_at
    decision["policy_key"] = entry.answer.policy_key
    decision["last_break_id"] = entry.id.encode()
    return entry.answer.belief


def shown_belief(state: State, policy: Policy) -> list[float]:
    """The belief from the most to the least engaged state."""
    belief: list[float] = state["belief"][policy.engagement_order].tolist()
    return belief
