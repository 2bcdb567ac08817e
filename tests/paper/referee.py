"""Outside opinions for the tests. Nothing here uses the code under test."""

import json

import numpy as np


def poisson_model(transition, means, reward=None, initial=None):
    return {
        "transition": np.asarray(transition).tolist(),
        "emission": {"kind": "poisson", "means": list(means)},
        "reward": list(means if reward is None else reward),
        "initial": initial or [1 / len(means)] * len(means),
    }


def banded(states, stay):
    """A chain that moves only to its neighbours."""
    moves = np.eye(states, k=1) + np.eye(states, k=-1)
    return stay * np.eye(states) + (1 - stay) * moves / moves.sum(axis=1, keepdims=True)


def policy_value(text, runs=20_000):
    """The mean discounted reward of a Poisson policy file, paid by the true state; its error."""
    policy, random = json.loads(text), np.random.default_rng(1)
    transition = np.array(policy["transition"])
    transition /= transition.sum(axis=1, keepdims=True)
    means, reward = np.array(policy["emission"]["means"]), np.array(policy["reward"])
    weights = np.array([level["weights"] for level in policy["thresholds"]])
    offsets = np.array([level["offset"] for level in policy["thresholds"]])

    earned, run = np.zeros(runs), np.arange(runs)
    level = np.full(runs, len(offsets) - 1)
    state = random.choice(len(means), runs, p=policy["initial"])
    belief = np.tile(policy["initial"], (runs, 1))
    worth = 1.0
    while len(run) * worth > 1e-4 * runs:
        stop = (belief * weights[level]).sum(axis=1) >= offsets[level]
        earned[run[stop]] += worth * reward[state[stop]]
        level = level - stop
        run, state, belief, level = (each[level >= 0] for each in (run, state, belief, level))
        state = (transition.cumsum(axis=1)[state, :-1] < random.random((len(run), 1))).sum(axis=1)
        count = random.poisson(means[state])
        log_belief = np.log(belief @ transition + 1e-300) + count[:, None] * np.log(means) - means
        belief = np.exp(log_belief - log_belief.max(axis=1, keepdims=True))
        belief /= belief.sum(axis=1, keepdims=True)
        worth *= policy["discount"]
    return earned.mean(), earned.std() / np.sqrt(runs)


def value_when_seen(model, ads, discount):
    """The optimal value if every count reveals the state, by plain repetition."""
    ahead, reward = discount * np.array(model["transition"]), np.array(model["reward"])
    value = np.zeros((ads + 1, len(reward)))
    for _ in range(int(25 / (1 - discount))):
        value[1:] = np.maximum(reward + value[:-1] @ ahead.T, value[1:] @ ahead.T)
    initial = np.array(model["initial"])
    return max(initial @ (reward + ahead @ value[-2]), initial @ ahead @ value[-1])


def sample_states(transition, length, random):
    cumulative = np.cumsum(transition, axis=1)[:, :-1]
    states = [random.integers(len(cumulative))]
    for uniform in random.random(length - 1):
        states.append(np.searchsorted(cumulative[states[-1]], uniform))
    return np.array(states)
