import signal
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from midroll.model.filter import predict, update
from midroll.model.policy_files import read_policy
from midroll.paper.problem import Problem
from midroll.paper.published import TOY, TWITCH, YOUTUBE
from midroll.paper.solvers.simulate import Simulator, filter_step
from midroll.paper.solvers.spsa import Effort, climb, margins_of
from tests.paper.referee import banded, poisson_model, policy_value
from tests.paper.reference import REFERENCE
from tests.support.tools import MIDROLL


def solved(midroll, model, ads, discount, method):
    """The command's result, and what its policy file earns in the referee's simulation."""
    flags = f"--ads {ads} --discount {discount} --method {method} --out policy.json --json"
    result = midroll("solve", model, *flags.split())
    return result, *policy_value(Path("policy.json").read_text())


@pytest.mark.parametrize("row", [name for name, row in REFERENCE.items() if row[2] == 5])
def test_spsa_earns_98_percent_of_each_reference_value(midroll, saved, row):
    model, discount, ads, least, _ = REFERENCE[row]
    result, earned, error = solved(midroll, saved(model.model_dump()), ads, discount, "spsa")
    assert earned >= 0.98 * least
    error = np.hypot(error, result.json()["standard_error"])
    assert result.json()["value"] == pytest.approx(earned, abs=4 * error)
    checks = midroll("check", "policy.json", "--json").json()["checks"]
    assert checks["monotone"]["holds"]
    assert checks["nested"]["holds"]
    assert ("every ad at once" in result.err) == (model is TWITCH)


OUTSIDE = {
    "twelve-noisy-states": (poisson_model(banded(12, 0.6), range(60, 0, -5)), 3, 0.995),
    "large-and-unordered": (
        poisson_model(banded(3, 0.7), [100_000, 30_000, 100_500], [2e4, 5e3, 9e4]),
        4,
        0.97,
    ),
    # The middle state leads to the best and the last leads nowhere, so only the middle one waits.
    "fails-the-assumptions": (
        poisson_model(
            [[0, 0.7, 0.3], [0.8, 0.2, 0], [0, 0, 1]], [40, 20, 5], [10, 4, 3], [0, 0.5, 0.5]
        ),
        2,
        0.8,
    ),
}


@pytest.mark.parametrize("name", OUTSIDE)
def test_both_methods_reach_the_bound_on_other_models(midroll, saved, name):
    model, ads, discount = OUTSIDE[name]
    result, earned, error = solved(midroll, saved(model), ads, discount, "value-iteration")
    bound, linear = result.json()["upper_bound"], result.json()["linear"]
    assert 0.98 * bound <= earned <= bound + 4 * error
    assert linear["loss"] == pytest.approx(1 - earned / result.json()["value"], abs=0.01)
    result, earned, _ = solved(midroll, saved(model), ads, discount, "spsa")
    assert earned >= 0.98 * bound
    assert ("monotone in the order 0, 2, 1" in result.err) == (name == "fails-the-assumptions")


@pytest.mark.parametrize(
    ("name", "model", "optimum"),
    [("toy", TOY, 16.41), ("youtube", YOUTUBE, 682.4), ("twitch", TWITCH, 197.7)],
)
def test_shipped_policies_carry_the_papers_models_and_are_near_optimal(name, model, optimum):
    policy = read_policy(Path(f"paper-{name}"))
    fields = {"transition", "emission", "reward", "initial", "tick_seconds"}
    assert policy.model_dump(include=fields) == model.model_dump(include=fields)
    assert len(policy.thresholds) == 5
    assert policy_value(policy.to_json(), runs=10_000)[0] >= 0.98 * optimum


def test_any_parameters_give_monotone_nested_thresholds():
    order = np.array([2, 0, 4, 1, 3])
    margins = margins_of(np.random.default_rng(0).normal(0, 3, (1000, 5, 5)), order)
    assert (np.diff(margins[..., order], axis=2) <= 0).all()
    assert (np.diff(margins, axis=1) >= 0).all()


def test_algorithm_1_climbs_from_a_poor_start():
    random, order = np.random.default_rng(0), np.arange(3)
    simulator = Simulator(Problem.of(TOY, ads=5, discount=0.99), random)
    start = np.tile([1.0, 0.8, 0], (5, 1))  # every ad at once
    end = climb(start, order, simulator, random, Effort(iterations=100, ticks=20_000))
    before, after = simulator.earnings(margins_of(np.array([start, end]), order), 1e6).mean(axis=0)
    assert before < 10.5
    assert after > 16


def test_the_compiled_filter_matches_the_services():
    transition, belief = YOUTUBE.transition_matrix, YOUTUBE.initial_belief.copy()
    expected = belief[None].copy()
    for row in YOUTUBE.emission.log_likelihood(np.array([180.0, 160, 150, 30, 35, 190, 80])):
        filter_step(belief, transition.T.copy(), np.exp(row), np.empty(5))
        expected, _ = update(predict(expected, transition, np.array([1])), row[None])
        assert belief == pytest.approx(expected[0], rel=1e-9)


def test_the_seed_fixes_the_policy_and_rates_set_the_reward(midroll):
    command = "solve paper-toy --ads 2 --discount 0.95 --rates 0.5,0.5,0.25 --out policy.json"
    first = midroll(*command.split()).out, Path("policy.json").read_text()
    assert (midroll(*command.split()).out, Path("policy.json").read_text()) == first
    assert "They lose" in first[0]
    assert read_policy(Path("policy.json")).reward == [6, 3.5, 0.5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("paper-toy --ads 5 --discount 1", "waiting costs nothing"),
        ("paper-toy --ads 5 --discount nan", "discount: give more than 0"),
        ("paper-toy --ads 0 --discount 0.9", "ads: give from 1"),
        ("paper-toy --ads 5 --discount 0.9 --reward 1,2", "each of 3 states, not 2"),
        ("default --ads 5 --discount 0.9", "emission is relative"),
        ("absent.json --ads 5 --discount 0.9", "Cannot read absent.json"),
    ],
)
def test_mistakes_are_named(midroll, arguments, words):
    assert words in midroll("solve", *arguments.split(), fails=True).err


def test_ctrl_c_leaves_the_old_file(tmp_path):
    (out := tmp_path / "policy.json").write_text("old")
    flags = f"--ads 500 --discount 0.999 --method spsa --out {out}".split()
    command = [*MIDROLL, "solve", "paper-twitch", *flags]
    # A test run that was started in the background ignores the signal, and so would its children.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        assert "renormalised" in process.stderr.readline()  # said just before the work starts
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(out.name, "old")]
