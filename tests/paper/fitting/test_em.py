from itertools import product

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM, PoissonHMM
from scipy import stats

from midroll.model.emissions import Poisson
from midroll.model.filter import update
from midroll.paper.fitting.em import Observations, Parameters, em, expect, maximise
from midroll.paper.fitting.residuals import pseudo_residuals

START = Parameters(
    np.array([0.5, 0.3, 0.2]),
    np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.2, 0.2, 0.6]]),
    np.array([12.0, 7.0, 2.0]),
)
LENGTHS = [200, 1, 99]


def broadcasts(values):
    return Observations.of(np.split(values.astype(float), np.cumsum(LENGTHS)[:-1]))


def chance_by_every_path(counts):
    total = 0
    for path in product(range(3), repeat=len(counts)):
        emitted = np.nanprod(stats.poisson.pmf(counts, START.emission[list(path)]))
        total += START.initial[path[0]] * START.transition[path[:-1], path[1:]].prod() * emitted
    return total


@pytest.mark.parametrize("poisson", [True, False])
def test_an_iteration_over_many_broadcasts_matches_hmmlearn(poisson):
    random = np.random.default_rng(0)
    settings = {"n_components": 3, "n_iter": 1, "init_params": ""}
    if poisson:
        values, start, referee = random.poisson(7, 300), START, PoissonHMM(**settings)
        referee.lambdas_ = start.emission[:, None]
    else:
        values, referee = random.integers(4, size=300), CategoricalHMM(**settings)
        start = START._replace(emission=random.dirichlet(np.ones(4), 3))
        referee.emissionprob_ = start.emission
    referee.startprob_, referee.transmat_ = start.initial, start.transition
    expected = expect(broadcasts(values), start)
    assert expected.log_likelihood == pytest.approx(referee.score(values[:, None], LENGTHS))

    after = maximise(broadcasts(values), expected, start)
    referee.fit(values[:, None], LENGTHS)
    assert after.initial == pytest.approx(referee.startprob_)
    assert after.transition == pytest.approx(referee.transmat_)
    emission = referee.lambdas_[:, 0] if poisson else referee.emissionprob_
    assert after.emission == pytest.approx(emission)


def test_the_likelihood_matches_the_services_filter():
    counts = np.random.default_rng(0).poisson(7, 500).astype(float)
    prior, total = START.initial[None], 0
    for row in Poisson(means=START.emission.tolist()).log_likelihood(counts):
        belief, evidence = update(prior, row[None])
        prior, total = belief @ START.transition, total + evidence[0]
    assert expect(Observations.of([counts]), START).log_likelihood == pytest.approx(total)


def test_missing_counts_are_summed_over():
    counts = np.array([np.nan, 11, np.nan, np.nan, 3, np.nan])
    found = expect(Observations.of([counts]), START)
    assert found.log_likelihood == pytest.approx(np.log(chance_by_every_path(counts)))
    assert (found.seen.sum(), found.moves.sum()) == pytest.approx((2, 5))


def test_a_jump_that_the_transitions_forbid_does_not_underflow():
    counts = np.repeat([5e6, 10, 5e6, 0], 50).astype(float)
    start = Parameters(np.array([0.0, 1.0]), np.eye(2), np.array([4e6, 20.0]))
    fitted = em(Observations.of([counts]), start, 20)
    assert fitted.parameters.emission == pytest.approx([5e6, 5])
    assert fitted.parameters.transition[0, 1] == pytest.approx(0.02)


def test_a_pseudo_residual_is_a_quantile_given_the_other_counts():
    def chance(middle):
        return chance_by_every_path(np.array([13, middle, 2.0]))

    chances = np.array([chance(middle) for middle in range(9)]) / chance(np.nan)
    observations = Observations.of([np.array([13, 8, 2.0])] * 500)
    residuals = pseudo_residuals(observations, START, np.random.default_rng(0))[1::3]
    quantiles = stats.norm.cdf([residuals.min(), residuals.max()])
    assert quantiles == pytest.approx(chances.cumsum()[-2:], abs=0.001)
