"""An open broadcast: the paper's own problem, decided by the policy's stationary thresholds."""

import numpy as np

from midroll.model.arrays import Floats, Mask
from midroll.model.policy import margins
from midroll.schedule.budgets import rounds
from midroll.schedule.budgets.rounds import ads_remaining, next_ad_at
from midroll.schedule.cohort import Cohort, families
from midroll.schedule.state import SECOND

__all__ = ["ads_remaining", "next_ad_at", "weigh"]


def weigh(cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    states, margin = cohort.states, np.empty(len(cohort))
    for policies, chosen in families(states, cohort.policies):
        belief = states["belief"][chosen, : policies.members[0].states]
        margin[chosen] = margins(policies, belief, ads_remaining(states)[chosen])
    # Only a budget that repeats has a deadline.
    elapsed = np.maximum(cohort.moment - rounds.round_start(states), 0) / SECOND
    time_left = rounds.last_chance(states, usual) - elapsed
    return margin, rounds.cannot_wait(states, time_left, usual, longest)
