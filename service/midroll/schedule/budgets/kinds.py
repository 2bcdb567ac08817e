"""The questions that every budget answers, asked of channels of any mix of kinds."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask, distinct
from midroll.schedule.budgets import bank, open_ended, timed, timer
from midroll.schedule.cohort import Cohort
from midroll.schedule.state import BudgetKind, States


class Budget(Protocol):
    def ads_remaining(self, states: States) -> Ints: ...

    def next_ad_at(self, states: States, at: Ints) -> Ints:
        """When a spent budget has an ad again, or `NEVER`."""

    def weigh(self, cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
        """Each channel's distance past its threshold, and whether an ad cannot wait.

        `usual` and `longest` are the seconds until the next tick that may stop.
        """


_KINDS: dict[int, Budget] = {
    BudgetKind.TIMED: timed,
    BudgetKind.OPEN: open_ended,
    BudgetKind.BANK: bank,
    BudgetKind.TIMER: timer,
}


def ads_remaining(states: States) -> Ints:
    return _ask(states, lambda budget: budget.ads_remaining(states))


def next_ad_at(states: States, at: Ints) -> Ints:
    return _ask(states, lambda budget: budget.next_ad_at(states, at))


def weigh(cohort: Cohort, usual: Floats, longest: Floats) -> tuple[Floats, Mask]:
    margin, forced = np.empty(len(cohort)), np.empty(len(cohort), bool)
    kinds = cohort.states["terms"]["budget_kind"]
    for kind in distinct(kinds):
        for part, places in cohort.where(kinds == kind):
            margin[places], forced[places] = _KINDS[kind].weigh(
                part, usual[places], longest[places]
            )
    return margin, forced


def _ask(states: States, question: Callable[[Budget], Ints]) -> Ints:
    """For cheap questions: each kind that is present answers for all, and keeps its own rows."""
    kinds = states["terms"]["budget_kind"]
    first, *others = distinct(kinds) or {BudgetKind.TIMED}
    answer = question(_KINDS[first])
    for kind in others:
        answer = np.where(kinds == kind, question(_KINDS[kind]), answer)
    return answer
