"""A copy of the last plan that ran out of time, in case the clock was wrong.

Restoring it is the one write to other owners' fields: it puts back what they had written.
"""

import numpy as np

from midroll.schedule import belief, books, modes
from midroll.schedule.cohort import Cohort
from midroll.schedule.state import EXPIRED_PLAN, States


def save(states: States, now: int) -> None:
    saved = states["expired_plan"]
    saved["replaced_wall"] = now
    for part in ("terms", "broadcast", "rounds", "broadcast_id"):
        saved[part] = states[part]
    for part in ("account", "round_timer_ads"):
        saved[part] = states["books"][part]


def forget(states: States) -> None:
    states["expired_plan"] = np.zeros((), EXPIRED_PLAN)


def restore(cohort: Cohort) -> None:
    """Undo the end of a plan, for a clock that turns out to have been ahead."""
    states, saved = cohort.states, cohort.states["expired_plan"]
    books.post(cohort)
    for part in ("terms", "broadcast", "rounds", "broadcast_id"):
        states[part] = saved[part]
    for part in ("account", "round_timer_ads"):
        states["books"][part] = saved[part]
    forget(states)
    modes.follow_terms(cohort)
    belief.reset(cohort)
