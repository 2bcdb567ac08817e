"""Channels on different policies are stepped together, and each as if it were alone."""

import sys

import numpy as np

from midroll.common.files import shipped_policies
from midroll.model.policy import Policy
from midroll.model.policy_files import read_policy
from midroll.schedule.offline import FixedPolicies, planned_states
from midroll.schedule.state import SECOND
from midroll.schedule.step import Ticks, step
from midroll.schedule.terms import Terms

START = 1_772_395_200
DEFAULT = read_policy(shipped_policies() / "default.json").model_dump()


def random_policy(kind, random):
    """With as many states as the default, and otherwise its own."""
    states = len(DEFAULT["initial"])

    def curve():
        return (
            random.uniform(0.5, 2, random.integers(2, 30)).tolist() if random.integers(2) else None
        )

    if kind == "relative":
        shape = {"daily": curve(), "weekly": curve(), "progress": curve()}
        emission = DEFAULT["emission"] | {"noise": random.uniform(0.01, 1), "shape": shape}
    elif kind == "poisson":
        emission = {"kind": kind, "means": random.uniform(1, 20, states).tolist()}
    else:
        symbols = random.integers(2, 9)
        cuts = np.sort(random.uniform(0, 20, symbols - 1)).tolist() if random.integers(2) else None
        rows = random.dirichlet(np.ones(symbols), states).tolist()
        emission = {"kind": kind, "probabilities": rows, "cuts": cuts}
    thresholds = [
        {"weights": random.random(states).tolist(), "offset": random.random()}
        for _ in range(random.integers(1, 6))
    ]
    own = {"emission": emission, "thresholds": thresholds, "reward": random.random(states).tolist()}
    own["transition"] = random.dirichlet(np.ones(states), states).tolist()
    return Policy.model_validate(DEFAULT | own | {"tick_seconds": float(random.choice([20, 60]))})


def advance(states, source, minute, viewers):
    rows = np.arange(len(states))
    ticks = Ticks(rows, np.full(len(rows), (START + 60 * minute) * SECOND), viewers)
    return step(states, ["a"] * len(rows), ticks, 0, source, explain=True)


def test_a_channel_gets_the_same_bits_whatever_policies_are_stepped_with_it():
    random = np.random.default_rng(3)
    kinds = ["relative", "poisson", "categorical"] * 6
    source = FixedPolicies([random_policy(kind, random) for kind in kinds])
    terms = [
        Terms(ads=3, end="open", clock="replay"),
        Terms(ads=3, end="firm", clock="replay"),
        Terms(ads=90, duration_seconds=2 * 86400, clock="replay"),
    ]
    together = planned_states([(t, key) for t in terms for key in range(len(kinds))], source)
    alone = together.copy()
    for minute in np.cumsum(random.integers(1, 7, 8)).tolist():
        viewers = random.choice([np.nan, 2, 5, 9, 14, 19], len(together))
        outcome = advance(together, source, minute, viewers)
        assert len(set(outcome.decisions["margin"].tolist())) > len(together) / 2
        for row in range(len(alone)):
            own = advance(alone[row : row + 1], source, minute, viewers[row : row + 1])
            assert own.decisions.tobytes() == outcome.decisions[row].tobytes()
            assert own.beliefs[0] == outcome.beliefs[row]


def test_the_rules_are_not_called_once_for_each_policy():
    random = np.random.default_rng(4)
    source = FixedPolicies([random_policy("relative", random) for _ in range(40)])

    def calls(policies):
        plans = [Terms(ads=2, end=end, clock="replay") for end in ("open", "firm")]
        states = planned_states([(t, i % policies) for t in plans for i in range(40)], source)
        viewers, names = np.full(len(states), 9.0), []
        for minute in range(2):
            advance(states, source, minute, viewers)
        sys.setprofile(
            lambda frame, event, _: event == "call" and names.append(frame.f_code.co_name)
        )
        try:
            advance(states, source, 2, viewers)
        finally:
            sys.setprofile(None)
        return [names.count(name) for name in ("predict", "update", "timed_margins", "margins")]

    assert calls(40) == calls(1) == [1, 1, 1, 1]
