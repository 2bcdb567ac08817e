import numpy as np
import pytest

from midroll.model.emissions import Poisson
from midroll.model.filter import BELIEF_FLOOR, predict, update

TRANSITION = np.array([[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]])


def test_each_belief_is_predicted_by_its_own_number_of_steps():
    belief = np.random.default_rng(0).dirichlet(np.ones(3), 5)
    steps = np.array([0, 1, 2, 13, 1000])
    expected = [
        row @ np.linalg.matrix_power(TRANSITION, n) for row, n in zip(belief, steps, strict=True)
    ]
    assert predict(belief, TRANSITION, steps) == pytest.approx(np.array(expected))


def test_a_silence_of_years_ends_at_the_stationary_belief():
    belief = predict(np.array([[1.0, 0, 0]]), TRANSITION, np.array([10**12]))
    assert belief[0] == pytest.approx([1 / 3] * 3, abs=1e-12)


def test_a_huge_count_in_an_impossible_state_is_followed():
    likelihood = Poisson(means=[1e7, 1e5, 10]).log_likelihood(np.array([1e7]))
    belief, log_probability = update(np.array([[0, 0, 1.0]]), likelihood)
    assert belief[0] == pytest.approx([1, BELIEF_FLOOR, BELIEF_FLOOR], rel=1e-6, abs=0)
    assert np.isfinite(log_probability).all()
