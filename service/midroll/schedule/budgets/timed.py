"""A timed plan: so many ads in so much time, with thresholds that fall as the time runs out."""

import numpy as np

from midroll.model.arrays import Floats, Mask
from midroll.schedule.budgets import rounds
from midroll.schedule.budgets.rounds import ads_remaining, next_ad_at
from midroll.schedule.budgets.timed_margins import timed_margins
from midroll.schedule.budgets.timed_round import TimedRound
from midroll.schedule.cohort import Cohort, families
from midroll.schedule.state import NEVER, SECOND
from midroll.schedule.terms import least_gap

__all__ = ["ads_remaining", "next_ad_at", "weigh"]


def weigh(cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    states, terms = cohort.states, cohort.states["terms"]
    start = np.where(terms["starts_at"] == NEVER, cohort.moment, rounds.round_start(states))
    ads = np.maximum(ads_remaining(states), 1)
    timed = TimedRound(
        belief=states["belief"],
        ads_remaining=ads,
        ads=np.maximum(terms["ads"], ads),
        round_start=start / SECOND,
        elapsed=np.maximum(cohort.moment - start, 0) / SECOND,
        duration=terms["duration"] / SECOND,
        last_chance=rounds.last_chance(states, usual),
        end_spread=np.where(rounds.is_firm(states), 0, terms["end_spread"]),
        repeats=terms["repeat"],
        gap=least_gap(terms) / SECOND,
        lead=terms["lead"] / SECOND,
        spacing=usual,
    )
    margin = np.empty(len(cohort))
    for policies, chosen in families(states, cohort.policies):
        places = slice(None) if chosen.all() else chosen
        belief = timed.belief[places, : policies.members[0].states].copy()
        theirs = TimedRound._make([belief, *(column[places] for column in timed[1:])])
        margin[places] = timed_margins(policies, theirs, cohort.policies.table_pages)
    for place in np.flatnonzero(np.isnan(margin)).tolist():
        cohort.effects_of(place).lacks_table = True
    time_left = timed.last_chance - timed.elapsed
    return margin, rounds.cannot_wait(states, time_left, usual, longest)
