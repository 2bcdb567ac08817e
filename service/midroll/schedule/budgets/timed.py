"""A timed plan: so many ads in so much time, with thresholds that fall as the time runs out."""

import numpy as np

from midroll.model.arrays import Floats, Mask
from midroll.schedule.budgets import rounds
from midroll.schedule.budgets.rounds import ads_remaining, next_ad_at
from midroll.schedule.budgets.situation import Situation
from midroll.schedule.budgets.timed_margins import timed_margins
from midroll.schedule.group import Group
from midroll.schedule.state import NEVER, SECOND
from midroll.schedule.terms import least_gap

__all__ = ["ads_remaining", "next_ad_at", "weigh"]


def weigh(group: Group, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    states, terms = group.states, group.states["terms"]
    start = np.where(terms["starts_at"] == NEVER, group.moment, rounds.round_start(states))
    ads = np.maximum(ads_remaining(states), 1)
    situation = Situation(
        belief=states["belief"],
        ads_remaining=ads,
        ads=np.maximum(terms["ads"], ads),
        round_start=start / SECOND,
        elapsed=np.maximum(group.moment - start, 0) / SECOND,
        duration=terms["duration"] / SECOND,
        last_chance=rounds.last_chance(states, usual),
        end_spread=np.where(rounds.is_firm(states), 0, terms["end_spread"]),
        repeats=terms["repeat"],
        gap=least_gap(terms) / SECOND,
        lead=terms["lead"] / SECOND,
        spacing=usual,
    )
    margin = np.empty(len(group))
    for policy, _, places in group.by_policy():
        theirs = Situation._make(column[places] for column in situation)
        theirs = theirs._replace(belief=theirs.belief[:, : policy.states].copy())
        margin[places] = timed_margins(policy, theirs, group.policies.plan)
    time_left = situation.last_chance - situation.elapsed
    return margin, rounds.cannot_wait(states, time_left, usual, longest)
