import numpy as np
import pytest

from midroll.schedule.cohort import Cohort
from midroll.schedule.offline import FixedPolicies
from midroll.schedule.state import new_states

CHOSEN = np.array([True, False, True])


@pytest.fixture
def cohort():
    return Cohort.of(new_states(3), "abc", 0, FixedPolicies(()))


def test_writes_to_a_part_are_kept_when_the_loop_is_left_early(cohort):
    def write_and_return():
        for part, _ in cohort.where(CHOSEN):
            for inner, _ in part.where(np.array([False, True])):
                inner.states["breaks"]["count"] += 10
                return

    for part, _ in cohort.where(CHOSEN):
        part.states["breaks"]["count"] = 1
        break
    write_and_return()
    assert cohort.states["breaks"]["count"].tolist() == [1, 0, 11]


def test_a_write_to_a_part_that_was_already_put_back_raises(cohort):
    ((part, _),) = cohort.where(CHOSEN)
    with pytest.raises(ValueError, match="read-only"):
        part.states["breaks"]["count"] = 1
