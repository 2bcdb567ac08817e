import numpy as np
import pytest

from midroll.model.policy import Model
from midroll.paper import problem as problem_module
from midroll.paper.problem import Problem
from midroll.paper.published import TOY
from midroll.paper.solvers.upper_bound import upper_bound
from midroll.paper.solvers.value_iteration import best_with_gap, value_iteration
from tests.paper.referee import banded, poisson_model, value_when_seen
from tests.paper.reference import REFERENCE


def bounds(model, discount, ads):
    problem = Problem.of(Model.model_validate(model), ads=ads, discount=discount)
    values = value_iteration(problem, np.random.default_rng(0))
    lower = values.value(problem.initial[None], ads)[0]
    return lower, upper_bound(problem, lower)


@pytest.mark.parametrize("row", REFERENCE)
def test_reference_values(row):
    model, discount, ads, least, most = REFERENCE[row]
    lower, upper = (float(f"{bound:.6g}") for bound in bounds(model, discount, ads))
    assert 0.998 * least <= lower <= most
    assert max(least, lower) <= upper <= 1.001 * lower


@pytest.mark.parametrize(
    ("transition", "reward", "discount"),
    [
        (banded(12, 0.8), [3, 9, 1, 4, 12, 2, 7, 5, 1, 8, 6, 2], 0.999),
        (np.roll(np.eye(6), 1, axis=1), [1, 1, 9, 1, 2, 1], 0.99),
        (np.eye(3), [5, -2, 1], 0.9),
        (banded(2, 0.9), [1, 40], 0.5),
        (banded(2, 0.9), [-1, -2], 0.9),
        (np.eye(1), [3], 0.9),
    ],
    ids=["unordered", "cycle", "frozen", "impatient", "all-losses", "one-state"],
)
def test_large_audiences_reveal_the_state(transition, reward, discount):
    means = np.random.default_rng(0).permutation(len(reward)) * 20_000.0 + 100_000
    model = poisson_model(transition, means, reward)
    assert bounds(model, discount, 3) == pytest.approx(
        [value_when_seen(model, 3, discount)] * 2, rel=1e-4, abs=1e-9
    )


def test_pooling_counts_keeps_both_close_and_distant_states_apart(monkeypatch):
    model = poisson_model(banded(4, 0.6), [100_400, 100_000, 60_000, 20_000], [1, 5, 0, 9])
    pooled = bounds(model, 0.99, 2)
    monkeypatch.setattr(problem_module, "MAX_SYMBOLS", 10**6)
    assert pooled == pytest.approx(bounds(model, 0.99, 2), rel=1e-5)
    assert pooled[0] == pytest.approx(pooled[1], rel=1e-3)


def test_counts_that_say_nothing_leave_the_best_fixed_time():
    model = poisson_model(banded(2, 0.95), [7, 7], [10, 1], initial=[0, 1])
    ticks = np.arange(200)
    best = (0.98**ticks * (5.5 - 4.5 * 0.9**ticks)).max()
    assert bounds(model, 0.98, 1) == pytest.approx([best, best], rel=1e-3)


@pytest.fixture(scope="module")
def toy():
    return value_iteration(Problem.of(TOY, ads=5, discount=0.99), np.random.default_rng(0))


@pytest.fixture(scope="module")
def lines():
    """(lines, points, states): beliefs that rise to the first state, or from the last."""
    ends = np.random.default_rng(0).dirichlet(np.ones(3), 100)[:, None]
    share = np.linspace(0, 1, 40)[:, None]
    first, _, last = np.eye(3)
    return np.concatenate([ends + share * (first - ends), last + share * (ends - last)])


def test_theorem_1_stopping_is_monotone_on_lines_and_nested(toy, lines):
    stops = np.array([toy.advantage(lines.reshape(-1, 3), ads) >= 0 for ads in range(1, 6)])
    stops = stops.reshape(5, *lines.shape[:2]).astype(int)
    assert (np.diff(stops, axis=2) >= 0).all()
    assert (np.diff(stops, axis=0) >= 0).all()
    assert 0 < stops[0].mean() < stops[-1].mean() < 1


def test_propositions_1_and_2_value_rises_and_each_ad_adds_less(toy, lines):
    values = np.array([toy.value(lines.reshape(-1, 3), ads) for ads in range(1, 6)])
    assert (np.diff(values.reshape(5, *lines.shape[:2]), axis=2) >= -1e-9).all()
    assert (np.diff(values, n=2, axis=0, prepend=0) <= 1e-9).all()


def test_the_undiscounted_value_under_a_gap_matches_induction_over_seen_states():
    transition, reward = banded(3, 0.7), np.array([9.0, 3, 1])
    model = Model.model_validate(poisson_model(transition, [9e4, 5e4, 1e4], reward))
    last, gap, ads = 14, 3, 4
    value = np.full((last + gap + 1, ads + 1, 3), -1e9)
    value[:, 0] = 0
    for tick in range(last, 0, -1):
        stop = reward + value[tick + gap, :-1] @ np.linalg.matrix_power(transition, gap).T
        value[tick, 1:] = np.maximum(stop, value[tick + 1, 1:] @ transition.T)
    problem = Problem.of(model, ads=ads, discount=0.5)
    found = best_with_gap(problem, last, gap, np.random.default_rng(0))
    assert found == pytest.approx(model.initial_belief @ transition @ value[1, ads])
