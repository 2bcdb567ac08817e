import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hmmlearn.hmm import PoissonHMM

from midroll.model.policy_files import read_model
from midroll.paper.published import YOUTUBE
from tests.paper.referee import banded, sample_states


def two_levels(high=40, low=10, length=600):
    random = np.random.default_rng(0)
    return random.poisson(np.take([high, low], sample_states(banded(2, 0.9), length, random)))


def test_recovers_a_five_state_model_from_broadcasts_with_gaps(midroll, tmp_path):
    random, lines = np.random.default_rng(0), ["broadcast,time,viewers"]
    for broadcast in range(30):
        states = sample_states(YOUTUBE.transition_matrix, 250, random)
        for tick, count in enumerate(random.poisson(np.take(YOUTUBE.emission.means, states))):
            at = datetime.fromtimestamp(1_800_000_000 + broadcast * 86400 + tick * 300, UTC)
            lines.append(f"{broadcast},{at.isoformat()},{count if random.random() > 0.1 else -1}")
    (tmp_path / "history.csv").write_text("\n".join(lines))
    result = midroll(
        "fit", "history.csv", "--states", "4-6", "--out", "model.json", "--json"
    ).json()

    assert (result["states"], result["fits_well"]) == (5, True)
    likelihoods = [each["log_likelihood"] for each in result["candidates"]]
    assert likelihoods == sorted(likelihoods)
    model = read_model(tmp_path / "model.json")
    assert model.emission.means == pytest.approx(YOUTUBE.emission.means, rel=0.01)
    assert model.transition_matrix == pytest.approx(YOUTUBE.transition_matrix, abs=0.02)
    assert (model.tick_seconds, model.reward) == (300, model.emission.means)
    assert model.made_by.startswith("midroll fit history.csv")


def test_hmmlearn_gives_the_written_model_the_same_scores(midroll, saved, tmp_path):
    counts = two_levels(14, 9)
    result = midroll("fit", saved(counts), "--states", 3, "--out", "model.json", "--json").json()
    model, referee = read_model(tmp_path / "model.json"), PoissonHMM(3)
    referee.startprob_, referee.transmat_ = model.initial_belief, model.transition_matrix
    referee.lambdas_ = np.array(model.emission.means)[:, None]
    for key, score in {"log_likelihood": "score", "aic": "aic", "bic": "bic"}.items():
        assert result[key] == pytest.approx(getattr(referee, score)(counts[:, None]), abs=1e-4)


def test_the_seed_fixes_the_result(midroll, saved):
    command = ["fit", saved(two_levels()), "--states", 4, "--restarts", 2, "--json", "--seed"]
    first, again, other = (midroll(*command, seed).json()["log_likelihood"] for seed in (1, 1, 2))
    assert first == again != other


def test_either_criterion_can_choose(midroll, saved):
    command = ["fit", saved(two_levels(12, 9, 300)), "--states", "1-3", "--json", "--criterion"]
    for criterion in ("aic", "bic"):
        result = midroll(*command, criterion).json()
        assert result[criterion] == min(each[criterion] for each in result["candidates"])


def test_says_plainly_when_poisson_fits_badly(midroll, saved, tmp_path):
    counts = (100_000 * np.random.default_rng(0).lognormal(0, 0.1, 500)).astype(int)
    result = midroll("fit", saved(counts), "--states", "2-4", "--qq-plot", "qq.png")
    assert "Poisson fits these counts badly: counts scatter more" in result.err
    assert "4 states is the most that was tried" in result.err
    assert (tmp_path / "qq.png").read_bytes().startswith(b"\x89PNG")


def test_drift_is_found_in_a_short_recording(midroll, saved):
    random, drift = np.random.default_rng(0), [0.0]
    for _ in range(89):
        drift.append(0.5 * drift[-1] + random.normal(0, np.sqrt(0.75)))
    result = midroll("fit", saved(np.rint(10_000 + 100 * np.array(drift))), "--states", 1)
    assert "counts drift within a state" in result.err


def test_short_true_recordings_are_seldom_called_bad(midroll, saved):
    random = np.random.default_rng(0)
    means = np.repeat([40, 25, 40], 30)
    fits = [midroll("fit", saved(random.poisson(means)), "--states", 2) for _ in range(40)]
    assert sum("badly" in each.err for each in fits) <= 1


@pytest.mark.parametrize("means", [(1.5, 0.1), (40, 10), (120_000, 100_000)])
def test_finds_no_fault_in_true_poisson_counts(midroll, saved, means):
    result = midroll("fit", saved(two_levels(*means, 3000)), "--states", 2)
    assert "no fault" in result.out
    assert "Warning" not in result.err


def test_categorical_counts_are_cut_by_size(midroll, saved):
    signed = two_levels() * np.resize([1, -1], 600)
    command = ["fit", saved(signed), "--emission", "categorical", "--states", 2, "--json"]
    model = midroll(*command, "--cuts", "25,1000").json()["model"]
    probabilities = np.array(model["emission"]["probabilities"])
    assert probabilities == pytest.approx(np.array([[0, 1, 0], [1, 0, 0]]), abs=0.02)
    assert model["reward"] == pytest.approx([40, 10], rel=0.05)
    assert len(midroll(*command).json()["model"]["emission"]["cuts"]) == 2


def test_small_whole_numbers_are_symbols_and_minus_one_is_unknown(midroll, saved):
    symbols = [0, 0, 1, 0, -1, 0, 2, 2, 2, 1, 2, 2] * 10
    result = midroll("fit", saved(symbols), "--emission", "categorical", "--states", 2, "--json")
    assert result.json()["counts"] == 110
    assert "cuts" not in result.json()["model"]["emission"]


@pytest.mark.parametrize(
    ("flags", "reward"),
    [
        (["--reward", "7,-1"], [7, -1]),
        (["--rates", "0.5,0.1"], [20, 1]),
        (["--rates", "0.5", "--states", "2"], [20, 5]),
    ],
)
def test_rewards(midroll, saved, tmp_path, flags, reward):
    midroll("fit", saved(two_levels()), "--out", "model.json", *flags)
    written = json.loads((tmp_path / "model.json").read_text())
    assert written["reward"] == pytest.approx(reward, rel=0.05)


@pytest.mark.parametrize("count", [0, 50])
def test_constant_counts_have_one_state(midroll, saved, count):
    path = saved([count] * 100)
    assert f"constant: every one is {count}" in midroll("fit", path, fails=True).err
    result = midroll("fit", path, "--states", "1-3", "--json").json()
    assert result["model"]["emission"]["means"] == [count]


def test_few_counts_limit_the_states(midroll, saved):
    assert "Too few counts: the file has 3" in midroll("fit", saved([1, 5, 2]), fails=True).err
    assert "no more than 3 states" in midroll("fit", saved(two_levels(length=15))).err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--states 5-2", "--states: give"),
        ("--states many", "--states: give"),
        ("--reward 1,nan", "--reward: give numbers"),
        ("--reward 1,2,3 --states 2", "covers 3 states"),
        ("--rates 2", "from 0 to 1"),
        ("--rates 1 --reward 1,2", "not both"),
        ("--rates 1 --emission categorical", "use --reward"),
        ("--cuts 5", "need --emission categorical"),
        ("--cuts 5,2 --emission categorical", "rising"),
        ("--tick-seconds 0", "from 0.1 s to a day"),
        ("--qq-plot qq.txt", "end its name in .png"),
        ("--out .", "is a folder"),
    ],
)
def test_mistakes_are_named(midroll, saved, flags, words):
    assert words in midroll("fit", saved(two_levels()), *flags.split(), fails=True).err
