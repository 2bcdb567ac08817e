"""The paper's Algorithm 1: climb to the best linear thresholds by simultaneous perturbation.

`parameters` is the paper's phi, an (ads, states) table of any real numbers. Every such table gives
monotone, nested thresholds, so the search needs no constraints.
"""

from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats, Ints
from midroll.paper.problem import Problem, Progress, part, quiet
from midroll.paper.solvers.simulate import Simulator
from midroll.paper.solvers.thresholds import state_orders, structured
from midroll.paper.solvers.upper_bound import fully_observed

_DIRECTIONS = 6
_FINALISTS = 2
# How far the starting thresholds are moved towards stopping; see `_starts`.
_SHIFTS = (-0.5, 0, 0.5, 1, 2, 4, 8, 16, 64)
_SHARES = (0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1.01)


class Effort(NamedTuple):
    iterations: int
    ticks: int
    """Simulated in each iteration."""


_HEAT = Effort(iterations=60, ticks=20_000)
_FINAL = Effort(iterations=150, ticks=40_000)
_JUDGING_TICKS = 2_000_000


def margins_of(parameters: Floats, order: Ints) -> Floats:
    """The paper's theta(phi). The sinh lets one step size serve both large and small margins."""
    return structured(np.sinh(parameters), order)


def spsa(
    problem: Problem, random: np.random.Generator, progress: Progress = quiet
) -> list[tuple[Ints, Floats]]:
    """The best (ads, states) margins found for each order of the states that was tried."""
    simulator = Simulator(problem, random)
    orders = state_orders(problem)
    found = []
    for i, order in enumerate(orders):
        share = part(progress, i / len(orders), (i + 1) / len(orders))
        found.append((order, _search(problem, order, simulator, random, share)))
    return found


def _search(
    problem: Problem,
    order: Ints,
    simulator: Simulator,
    random: np.random.Generator,
    progress: Progress,
) -> Floats:
    """Algorithm 1 finds a local maximum, so climb from several starts, and on from the best."""

    def best(candidates: list[Floats], count: int) -> list[Floats]:
        margins = margins_of(np.array(candidates), order)
        value = simulator.earnings(margins, _JUDGING_TICKS, least_runs=200).mean(axis=0)
        return [candidates[i] for i in np.argsort(-value, kind="stable")[:count]]

    def climbed(starts: list[Floats], effort: Effort, progress: Progress) -> list[Floats]:
        results = []
        for start in starts:
            results.append(climb(start, order, simulator, random, effort))
            progress(len(results) / len(starts))
        return results

    starts = [best(family, 1)[0] for family in _starts(problem, order, random)]
    heats = climbed(starts, _HEAT, part(progress, 0, 0.4))
    leaders = best(heats + starts, _FINALISTS)
    finals = climbed(leaders, _FINAL, part(progress, 0.4, 1))
    return margins_of(best(finals + leaders, 1)[0], order)


def _starts(problem: Problem, order: Ints, random: np.random.Generator) -> list[list[Floats]]:
    """Families of starting parameters. Each is one shape, from reluctant to stop to eager.

    The shapes are the rule for a state that can be seen, the reward, and a random draw.
    """
    seen = fully_observed(problem)
    reward = np.tile(problem.reward - problem.reward.max(), (problem.ads, 1))
    drawn = np.tile(-random.exponential(size=problem.states), (problem.ads, 1))
    families = [[_parameters(seen + shift * np.abs(seen[0].max())) for shift in _SHIFTS]]
    for shape in (reward, drawn - drawn.max()):
        spread = np.ptp(shape) or 1
        families.append([_parameters(shape + share * spread) for share in _SHARES])
    return families


def _parameters(margins: Floats) -> Floats:
    """In state order, and scaled so that the highest margin for the last ad is 1."""
    falling = structured(margins, np.arange(margins.shape[1]))
    return np.arcsinh(falling / (abs(falling[0, 0]) or 1))


def climb(
    start: Floats, order: Ints, simulator: Simulator, random: np.random.Generator, effort: Effort
) -> Floats:
    """Algorithm 1 from one start. The result is the mean of the later iterates."""
    parameters, ads = start, len(start)
    in_order = np.arange(start.shape[1])
    visited, mean_square = [], 0.0
    for n in range(effort.iterations):
        # The gains a_n and c_n, with Spall's exponents.
        step = 0.15 * (1 + n / 10) ** -0.602
        probe = 0.3 * (n + 1) ** -0.101
        directions = random.choice([-1.0, 1.0], (_DIRECTIONS, *start.shape))
        # Half of them move every level together: neighbouring levels want much the same.
        directions[::2] = np.repeat(directions[::2, :1], ads, axis=1)
        trials = parameters + probe * np.concatenate([directions, -directions])
        value = simulator.earnings(margins_of(trials, order), effort.ticks, 16).mean(axis=0)
        slopes = (value[:_DIRECTIONS] - value[_DIRECTIONS:]) / (2 * probe)
        gradient = np.tensordot(slopes, directions, 1) / _DIRECTIONS
        # Dividing by the gradient's recent size frees the gain from the units of the reward.
        mean_square += max(0.1, 1 / (n + 1)) * (np.square(gradient).mean() - mean_square)
        if mean_square > 0:
            parameters = structured(parameters + step * gradient / np.sqrt(mean_square), in_order)
        visited.append(parameters)
    result: Floats = np.mean(visited[len(visited) // 2 :], axis=0)
    return result
