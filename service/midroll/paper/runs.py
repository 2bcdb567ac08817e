"""Whole simulated broadcasts, with real counts and the service's own filter.

This is slower than `simulate`, but it takes any policy and pays the true state's reward.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.emissions import Poisson
from midroll.model.filter import predict, update
from midroll.model.policy import Model

Rule = Callable[[int, Floats, Ints, Ints], Mask]
"""Whether each of some runs stops, from the tick and their beliefs, ads remaining and numbers."""

_NEGLIGIBLE = 1e-5


class Moment(NamedTuple):
    """One moment of every run."""

    states: Ints
    counts: Floats
    beliefs: Floats


def ticks(model: Model, runs: int, random: np.random.Generator) -> Iterator[Moment]:
    """Without end. As in the paper, tick 0 has the initial belief and no count."""
    emission = model.emission
    assert isinstance(emission, Poisson)
    moves = model.transition_matrix.cumsum(axis=1)[:, :-1]
    states = random.choice(model.states, runs, p=model.initial_belief)
    beliefs = np.tile(model.initial_belief, (runs, 1))
    yield Moment(states, np.full(runs, np.nan), beliefs)
    while True:
        states = (moves[states] <= random.random((runs, 1))).sum(axis=1)
        counts = random.poisson(np.take(emission.means, states))
        distinct, places = np.unique(counts, return_inverse=True)
        table = emission.log_likelihood(distinct.astype(float))
        prior = predict(beliefs, model.transition_matrix, np.ones(runs, dtype=np.int64))
        beliefs, _ = update(prior, table[places])
        yield Moment(states, counts.astype(float), beliefs)


def earnings(
    model: Model,
    rules: Mapping[str, Rule],
    *,
    ads: int,
    discount: float,
    runs: int,
    random: np.random.Generator,
) -> dict[str, Floats]:
    """Each rule's discounted reward in each of the same runs."""
    earned = {name: np.zeros(runs) for name in rules}
    remaining = {name: np.full(runs, ads) for name in rules}
    for time, tick in enumerate(ticks(model, runs, random)):
        for name, rule in rules.items():
            live = np.flatnonzero(remaining[name])
            stops = live[rule(time, tick.beliefs[live], remaining[name][live], live)]
            earned[name][stops] += discount**time * model.reward_vector[tick.states[stops]]
            remaining[name][stops] -= 1
        unspent = {name: left.mean() * discount**time for name, left in remaining.items()}
        if all(
            unspent[name] * model.reward_vector.max() <= _NEGLIGIBLE * earned[name].mean()
            for name in rules
        ):
            break
    return earned


class Trajectory(NamedTuple):
    states: Ints
    counts: Floats
    expected_reward: Floats
    stops: list[int]


def trajectory(model: Model, rule: Rule, ads: int, random: np.random.Generator) -> Trajectory:
    """One run, up to a little after its last stop."""
    run = ticks(model, 1, random)
    seen: list[Moment] = []
    stops: list[int] = []
    while len(stops) < ads:
        seen.append(next(run))
        if rule(len(seen) - 1, seen[-1].beliefs, np.array([ads - len(stops)]), np.array([0]))[0]:
            stops.append(len(seen) - 1)
    seen += islice(run, max(10, 60 - len(seen)))
    states, counts, beliefs = map(np.concatenate, zip(*seen, strict=True))
    return Trajectory(states, counts, beliefs @ model.reward_vector, stops)
