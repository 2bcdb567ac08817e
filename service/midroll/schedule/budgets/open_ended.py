"""An open broadcast: the paper's own problem, decided by the policy's stationary thresholds."""

import numpy as np

from midroll.model.arrays import Floats, Mask
from midroll.schedule.budgets import rounds
from midroll.schedule.budgets.rounds import ads_remaining, next_ad_at
from midroll.schedule.group import Group
from midroll.schedule.state import SECOND

__all__ = ["ads_remaining", "next_ad_at", "weigh"]


def weigh(group: Group, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    states, margin = group.states, np.empty(len(group))
    for policy, part, places in group.by_policy():
        belief = part.states["belief"][:, : policy.states]
        margin[places] = policy.margin(belief, ads_remaining(part.states))
    # Only a budget that repeats has a deadline.
    elapsed = np.maximum(group.moment - rounds.round_start(states), 0) / SECOND
    time_left = rounds.last_chance(states, usual) - elapsed
    return margin, rounds.cannot_wait(states, time_left, usual, longest)
