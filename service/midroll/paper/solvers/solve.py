"""From a model to a policy, by either of the paper's methods."""

from dataclasses import dataclass

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import Model, Policy
from midroll.paper.problem import Problem, Progress, part, quiet
from midroll.paper.solvers.simulate import Estimate, Simulator
from midroll.paper.solvers.spsa import spsa
from midroll.paper.solvers.thresholds import as_thresholds, nearest, rounded, state_orders
from midroll.paper.solvers.upper_bound import upper_bound
from midroll.paper.solvers.value_iteration import ValueFunction, value_iteration

# Thresholds leave the order of engagement only to earn at least this much more.
_WORTH_REORDERING = 0.005
_CHOOSING_TICKS = 4_000_000
_MEASURING_TICKS = 10_000_000


@dataclass(frozen=True)
class Optimum:
    """Bounds on the best that any policy can earn from the initial belief."""

    values: ValueFunction
    value: float
    upper_bound: float


@dataclass(frozen=True)
class LinearPolicy:
    margins: Floats
    order: Ints
    """The order of the states in which the margins fall."""
    value: Estimate
    """From simulations that played no part in choosing the margins."""


def optimum(problem: Problem, seed: int, progress: Progress = quiet) -> Optimum:
    values = value_iteration(problem, np.random.default_rng(seed), part(progress, 0, 0.5))
    value = float(values.value(problem.initial[None], problem.ads)[0])
    bound = upper_bound(problem, value, part(progress, 0.5, 1))
    return Optimum(values, value, max(bound, value))  # they can cross by a rounding error


def nearest_linear(problem: Problem, values: ValueFunction, seed: int) -> LinearPolicy:
    random = np.random.default_rng(seed)
    simulator = Simulator(problem, random)
    # A few beliefs from anywhere keep the thresholds sensible in states that are seldom reached.
    anywhere = random.dirichlet(np.full(problem.states, 0.3), 20)
    beliefs = np.concatenate([simulator.beliefs(20_000), anywhere, np.eye(problem.states)])
    found = [(order, nearest(values, beliefs, order)) for order in state_orders(problem)]
    return _choose(found, simulator)


def best_linear(problem: Problem, seed: int, progress: Progress = quiet) -> LinearPolicy:
    random = np.random.default_rng(seed)
    linear = _choose(spsa(problem, random, part(progress, 0, 0.9)), Simulator(problem, random))
    progress(1)
    return linear


def _choose(found: list[tuple[Ints, Floats]], simulator: Simulator) -> LinearPolicy:
    """The margins in order of engagement, which come first, unless others earn clearly more."""
    margins = np.array([rounded(margins) for _, margins in found])
    choice = 0
    if len(found) > 1:
        value = simulator.earnings(margins, _CHOOSING_TICKS, least_runs=1000).mean(axis=0)
        if value.max() - value[0] > _WORTH_REORDERING * abs(value[0]):
            choice = int(value.argmax())
    earned = simulator.earnings(margins[choice, None], _MEASURING_TICKS, least_runs=2000)
    return LinearPolicy(margins[choice], found[choice][0], Estimate.of(earned[:, 0]))


def as_policy(model: Model, linear: LinearPolicy, discount: float, made_by: str) -> Policy:
    fields = model.model_dump(include=set(Model.model_fields) - {"made_by"})
    return Policy(
        **fields, made_by=made_by, discount=discount, thresholds=as_thresholds(linear.margins)
    )
