"""Autopilot's filter, against the textbook's forward step written one number at a time."""

import math

import numpy as np
import pytest

from midroll.model.autopilot import PROFILE, Sightings, learning
from midroll.model.autopilot.hmm import FRESH_SECONDS, JUMP_CHANCE
from midroll.model.autopilot.profile import LEVELS
from tests.support.autopilot import MONDAY, shipped


def forward(model, belief, level, seconds, dip):
    states = range(len(LEVELS))
    if seconds == 0:
        prior, worth = [1.0 for _ in states], 1
    else:
        moved = math.sqrt(min(seconds / model.step_seconds, 1))
        rows = [[chance / sum(row) for chance in row] for row in model.transition]
        stepped = [sum(belief[old] * rows[old][new] for old in states) for new in states]
        prior = [(1 - moved) * belief[state] + moved * stepped[state] for state in states]
        worth = min(seconds / FRESH_SECONDS, 1)
    joint = []
    for state in states:
        likelihood = math.exp(-((level - LEVELS[state]) ** 2) / (2 * model.noise**2))
        joint.append((prior[state] + JUMP_CHANCE) * (1 if dip else likelihood**worth))
    return [chance / sum(joint) for chance in joint]


@pytest.mark.parametrize("seed", range(3))
def test_the_belief_follows_the_plain_forward_step(seed):
    model, random = shipped().autopilot, np.random.default_rng(seed)
    profile, belief, at, size, seen = np.zeros(1, PROFILE), None, MONDAY, 6.0, set()
    for tick in range(150):
        seconds = float(random.choice([5, 60, 300, 1800])) * (tick % 50 > 0)
        at += seconds or 86400
        size += random.normal(0, 0.1) + random.choice([0, 1.5, -1.5], p=[0.94, 0.03, 0.03])
        values = round(math.exp(size)), at, seconds, 60.0 * (tick % 50), random.random() < 0.05
        sighting = Sightings(*(np.array([value]) for value in values))
        level = float(learning.take_in(profile.copy(), sighting)[0])
        belief = forward(model, belief, level, seconds, values[-1])
        model.observe(profile, sighting)
        assert model.belief(profile)[0] == pytest.approx(belief, abs=1e-5)
        seen.add(int(np.argmax(belief)))
    assert len(seen) > 8
