"""Simulated audiences: the beliefs that they lead to, and what linear thresholds earn on them.

Ads do not change the audience, so one simulated run serves any number of policies. Those are the
common random numbers that make small differences between policies measurable.
"""

from typing import NamedTuple, Self

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.filter import BELIEF_FLOOR
from midroll.paper.compiled import compiled, compiled_step
from midroll.paper.problem import Problem

# Once the discount has shrunk to this, it ends runs at random instead. No horizon biases the mean.
_LIGHTEST = 0.1


class Estimate(NamedTuple):
    mean: float
    standard_error: float
    runs: int

    @classmethod
    def of(cls, earned: Floats) -> Self:
        error = earned.std(ddof=1) / np.sqrt(len(earned))
        return cls(float(earned.mean()), float(error), len(earned))


class _Audience(NamedTuple):
    initial: Floats
    arrivals: Floats
    """The transposed transition matrix."""
    likelihood: Floats
    """(symbols, states)."""
    first_state: Floats
    """This and the next two are cumulative distributions."""
    next_state: Floats
    symbol: Floats


class Simulator:
    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self._problem, self._random = problem, random
        self._audience = _Audience(
            problem.initial,
            problem.transition.T.copy(),
            problem.observation.T.copy(),
            problem.initial.cumsum(),
            problem.transition.cumsum(axis=1),
            problem.observation.cumsum(axis=1),
        )

    def earnings(self, margins: Floats, ticks: float, least_runs: int = 2) -> Floats:
        """(runs, policies): the discounted reward J of each of (policies, ads, states) margins.

        A policy stops when its margins times the belief are at least zero. Fresh runs are added
        until about `ticks` ticks have been simulated, so the cost is known whatever their length.
        """
        problem, margins = self._problem, np.ascontiguousarray(margins)
        batches: list[Floats] = []
        runs, done, spent = least_runs, 0, 0
        while runs > 0:
            earned, length = _earn(
                self._audience, problem.reward, problem.discount, margins, runs, self._random
            )
            batches.append(earned)
            done, spent = done + runs, spent + length
            # Short calls let Ctrl-C through.
            runs = int(min(ticks - spent, 4 * spent, 2e6) * done / spent)
        return np.concatenate(batches)

    def beliefs(self, count: int) -> Floats:
        """(count, states): beliefs, each as common as the discounted reward makes it matter."""
        problem = self._problem
        lifetime = max(1 / (1 - problem.discount), 2 * problem.ads)
        spacing = int(np.clip(lifetime / 20, 1, 50))
        return _visit(self._audience, 1 / lifetime, count, spacing, self._random)


@compiled_step
def filter_step(belief: Floats, arrivals: Floats, likelihood: Floats, scratch: Floats) -> None:
    """`predict` then `update` of midroll.model.filter, on one belief, in place."""
    total = 0.0
    for state in range(len(belief)):
        prior = 0.0
        for source in range(len(belief)):
            prior += arrivals[state, source] * belief[source]
        scratch[state] = max(prior, BELIEF_FLOOR) * likelihood[state]
        total += scratch[state]
    for state in range(len(belief)):
        belief[state] = max(scratch[state] / total, BELIEF_FLOOR)


@compiled_step
def _draw(cumulative: Floats, uniform: float) -> int:
    low, size = 0, len(cumulative)
    while size > 1:
        half = size // 2
        low += half * int(cumulative[low + half - 1] <= uniform)
        size -= half
    return low


@compiled
def _earn(
    audience: _Audience,
    reward: Floats,
    discount: float,
    margins: Floats,
    runs: int,
    random: np.random.Generator,
) -> tuple[Floats, int]:
    initial, arrivals, likelihood, first_state, next_state, symbols = audience
    policies, ads, states = margins.shape
    earned = np.zeros((runs, policies))
    belief, scratch = np.empty(states), np.empty(states)
    remaining = np.empty(policies, np.int64)
    ticks = 0
    for run in range(runs):
        belief[:] = initial
        remaining[:] = ads
        state = _draw(first_state, random.random())
        weight, unfinished = 1.0, policies
        while True:
            ticks += 1
            # The reward expected under the belief has the mean of the real one, and less noise.
            payment = 0.0
            for i in range(states):
                payment += weight * reward[i] * belief[i]
            for policy in range(policies):
                level = remaining[policy] - 1
                if level < 0:
                    continue
                margin = 0.0
                for i in range(states):
                    margin += margins[policy, level, i] * belief[i]
                if margin >= 0:
                    earned[run, policy] += payment
                    remaining[policy] = level
                    unfinished -= level == 0
            if unfinished == 0 or (weight <= _LIGHTEST and random.random() > discount):
                break
            if weight > _LIGHTEST:
                weight *= discount
            state = _draw(next_state[state], random.random())
            symbol = _draw(symbols[state], random.random())
            filter_step(belief, arrivals, likelihood[symbol], scratch)
    return earned, ticks


@compiled
def _visit(
    audience: _Audience, restart: float, count: int, spacing: int, random: np.random.Generator
) -> Floats:
    initial, arrivals, likelihood, first_state, next_state, symbols = audience
    visited = np.empty((count, len(initial)))
    belief, scratch = initial.copy(), initial.copy()
    state = _draw(first_state, random.random())
    for tick in range(count * spacing):
        visited[tick // spacing] = belief
        if random.random() < restart:
            belief[:] = initial
            state = _draw(first_state, random.random())
        else:
            state = _draw(next_state[state], random.random())
            symbol = _draw(symbols[state], random.random())
            filter_step(belief, arrivals, likelihood[symbol], scratch)
    return visited
