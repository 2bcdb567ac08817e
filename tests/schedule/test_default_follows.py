"""The shipped default on a raid, at any size of audience."""

import numpy as np
import pytest

from midroll.common.files import shipped_policies
from midroll.model.policy_files import read_policy
from midroll.schedule.offline import FixedPolicies
from midroll.schedule.state import SECOND, new_states
from midroll.schedule.step import Ticks, step

POLICY = read_policy(shipped_policies() / "default.json")


def feed(states, first_minute, counts):
    at = (29_539_920 + first_minute + np.arange(len(counts))) * 60 * SECOND
    ticks = Ticks(np.zeros(len(counts), int), at, counts.astype(float))
    beliefs = step(states, ["news"], ticks, 0, FixedPolicies([POLICY]), explain=True).beliefs
    return np.array(list(beliefs.values()))


@pytest.mark.parametrize("size", [50, 500, 1_000_000])
def test_the_belief_follows_an_eightfold_jump_and_the_fit_shows_it(size):
    states, random = new_states(1), np.random.default_rng(0)
    feed(states, 0, random.poisson(size, 90))
    fit = states["filter"]["model_fit"][0]
    assert fit > 0.9
    raided = feed(states, 90, random.poisson(8 * size, 5))
    assert raided[:, : POLICY.states // 2].sum(axis=1).max() > 0.5
    assert states["filter"]["model_fit"][0] < fit
