import re

import numpy as np
import pytest

from midroll.paper import experiments
from midroll.paper.problem import Problem
from midroll.paper.published import YOUTUBE
from midroll.paper.solvers import solve, spsa, value_iteration


@pytest.fixture
def hurried(monkeypatch):
    """Less effort from the solvers, whose accuracy has its own tests."""
    monkeypatch.setattr(value_iteration, "_POINTS", 80)
    monkeypatch.setattr(spsa, "_HEAT", spsa.Effort(2, 1000))
    monkeypatch.setattr(spsa, "_FINAL", spsa.Effort(2, 1000))
    monkeypatch.setattr(spsa, "_JUDGING_TICKS", 50_000)
    monkeypatch.setattr(solve, "_CHOOSING_TICKS", 50_000)
    monkeypatch.setattr(solve, "_MEASURING_TICKS", 50_000)


def test_the_report_and_its_figures(midroll, hurried, tmp_path):
    result = midroll("reproduce", "--runs", 1000, "--period", 5, "--report", "r.html", "--json")
    figures = result.json()
    assert (figures["discount"], figures["period"], figures["wimax"]["day"]) == (0.99, 5, 19)
    # From a separate solver.
    lifts = [row["lift"] for row in figures["youtube"]["sensitivity"] if row["discount"] == 0.99]
    assert lifts == pytest.approx([0.06, 0.18, 0.49, 0.90], abs=0.005)
    for audience in (figures[name] for name in ("toy", "youtube", "twitch")):
        optimal, lift = audience["rewards"]["optimal"], audience["lifts"]["optimal"]
        assert optimal["value"] == pytest.approx(
            audience["value"], abs=4 * optimal["standard_error"]
        )
        exact = {(row["discount"], row["period"]): row["lift"] for row in audience["sensitivity"]}
        assert lift["value"] == pytest.approx(exact[0.99, 5], abs=4 * lift["standard_error"])
        service = audience["service_lift"]
        assert abs(service["value"]) < audience["undiscounted_lift"] + 4 * service["standard_error"]
        assert 0 < audience["undiscounted_lift"] < lift["value"]

    page = (tmp_path / "r.html").read_text()
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 8
    for claim in ("about 4 times", "+30%", "+20%"):
        assert f"The paper: {claim}. Here: " in page


def test_at_a_low_discount_the_optimal_policy_is_every_ad_at_once():
    problem = Problem.of(YOUTUBE, ads=5, discount=0.97)
    assert solve.optimum(problem, seed=0).upper_bound == pytest.approx(problem.value_at(range(5)))


def test_a_lifts_error_matches_its_scatter():
    random = np.random.default_rng(0)
    baselines = random.gamma(4, size=(400, 500))
    lifts = [experiments.lift(1.3 * each + random.normal(size=500), each) for each in baselines]
    means, errors, _ = np.array(lifts).T
    assert means.mean() == pytest.approx(0.3, abs=0.002)
    assert errors.mean() == pytest.approx(means.std(), rel=0.1)


@pytest.mark.parametrize(("discount", "words"), [(1, "waiting costs nothing"), (1e-30, "at least")])
def test_a_useless_discount_is_refused_before_any_work(midroll, discount, words):
    [sentence] = midroll("reproduce", "--discount", discount, fails=True).err.splitlines()
    assert words in sentence
