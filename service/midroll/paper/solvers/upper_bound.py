"""Bellman's equation solved from above, on a grid of beliefs (Lovejoy's bound).

A belief between grid points is replaced by a lottery over the corners of its cell. That tells the
policy a little more than the counts do, so the grid's value is never below the optimum. Only the
points that can be reached are built, which allows a fine grid even with many states.
"""

import math

import numpy as np
from scipy import sparse

from midroll.model.arrays import Floats, Ints
from midroll.paper.compiled import compiled, compiled_step
from midroll.paper.problem import Problem, Progress, quiet
from midroll.paper.solvers.fixed_point import fixed_point

_RESOLUTIONS = (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 1024)
_MAX_POINTS = 20_000
_MAX_LINKS = 2_000_000
_CLOSE_ENOUGH = 1e-4
# A symbol rarer than this is taken to reveal the state, which keeps the bound and spares the grid.
_RARE = 1e-7


def upper_bound(problem: Problem, lower: float, progress: Progress = quiet) -> float:
    """A bound on the value at the initial belief, refined until near `lower` or too costly."""
    bound = math.inf
    for done, resolution in enumerate(_RESOLUTIONS):
        progress(done / len(_RESOLUTIONS))
        grid = _grid(problem, resolution)
        if grid is None:
            break
        bound = min(bound, _grid_value(problem, *grid))
        if bound - lower <= _CLOSE_ENOUGH * abs(lower):
            break
    progress(1)
    return bound


def fully_observed(problem: Problem) -> Floats:
    """(ads, states): what stopping gains over continuing when the state can be seen."""
    ahead = sparse.csr_array(problem.discount * problem.transition)
    waiting = _waiting_values(problem, ahead, problem.reward)
    return problem.reward + waiting[:-1] - waiting[1:]


def _grid_value(problem: Problem, points: Floats, moves: sparse.csr_array) -> float:
    payment = points @ problem.reward
    waiting = _waiting_values(problem, problem.discount * moves, payment)
    return float(max(payment[0] + waiting[-2, 0], waiting[-1, 0]))


def _waiting_values(problem: Problem, ahead: sparse.csr_array, payment: Floats) -> Floats:
    """(ads + 1, points): the worth of continuing on a fully observed chain, by policy iteration."""
    slack = 1 - problem.discount
    tolerance = 1e-7 * problem.scale * slack
    waiting = np.zeros((problem.ads + 1, len(payment)))
    waits = np.zeros(len(payment), dtype=bool)
    for level in range(1, problem.ads + 1):
        stopping = payment + waiting[level - 1]
        value = stopping.copy()
        for _ in range(50):
            among = ahead[waits]
            constant = among @ np.where(waits, 0, stopping)
            inner = among[:, waits].dot
            value = np.where(waits, value, stopping)
            value[waits] = fixed_point(inner, constant, value[waits], tolerance)
            continuing = ahead @ value
            shortfall = (np.maximum(stopping, continuing) - value).max()
            waits = continuing > stopping
            if shortfall <= 10 * tolerance:
                break
        # Add all that further rounds could gain, so that this stays an upper bound.
        waiting[level] = continuing + max(shortfall, 0) / slack
    return waiting


def _grid(problem: Problem, resolution: int) -> tuple[Floats, sparse.csr_array] | None:
    """The reachable points, the initial belief first, and the moves between them, if few enough."""
    states = problem.states
    if math.comb(resolution + states, states) >= 2**62:
        return None
    # Summing one entry from each row numbers a grid point, by the combinatorial number system.
    ranks = [[math.comb(c + i, i + 1) for c in range(resolution + 1)] for i in range(states)]
    # Cells are compact when neighbouring states are alike.
    order = problem.engagement_order
    points, chances, targets, starts = _explore(
        problem.initial[order],
        np.ascontiguousarray(problem.transition[np.ix_(order, order)]),
        problem.observation[order].T.copy(),
        np.array(ranks, dtype=np.int64),
    )
    if len(starts) <= len(points):
        return None
    moves = sparse.csr_array((chances, targets, starts), shape=(len(points), len(points)))
    return points[:, np.argsort(order)], moves


@compiled
def _explore(
    initial: Floats, transition: Floats, likelihood: Floats, ranks: Ints
) -> tuple[Floats, Floats, Ints, Ints]:
    """Breadth first from the initial belief. It ends early, with rows missing, past the limits."""
    states, resolution = len(initial), ranks.shape[1] - 1
    room = _MAX_POINTS + (len(likelihood) + states) * states
    points, row = np.empty((room, states)), np.zeros(room)
    chances, targets = np.empty(_MAX_LINKS + room), np.empty(_MAX_LINKS + room, np.int64)
    starts = np.zeros(room + 1, np.int64)
    joint, revealed, fraction = np.empty(states), np.empty(states), np.empty(states)
    corner, rising = np.empty(states, np.int64), np.empty(states, np.int64)
    points[0] = initial
    numbers = {-1: 0}
    done = links = 0
    while done < len(numbers) < _MAX_POINTS and links < _MAX_LINKS:
        prior = (points[done].reshape(-1, 1) * transition).sum(axis=0)
        revealed[:] = 0
        for symbol in range(len(likelihood) + states):
            chance = 0.0
            for i in range(states):
                if symbol < len(likelihood):
                    joint[i] = prior[i] * likelihood[symbol, i]
                else:
                    joint[i] = revealed[i] * (i == symbol - len(likelihood))
                chance += joint[i]
            if chance == 0 or (chance < _RARE and symbol < len(likelihood)):
                revealed += joint
                continue
            _locate(joint, chance, resolution, corner, fraction, rising)
            above = 1.0
            for step in range(states):
                share = chance * (above - fraction[rising[step]])
                if share > 0:
                    rank = 0
                    for i in range(states - 1):
                        rank += ranks[i, corner[i]]
                    target = numbers.setdefault(rank, len(numbers))
                    if row[target] == 0:
                        for i in range(states):
                            points[target, i] = (corner[i] - (i > 0) * corner[i - 1]) / resolution
                        targets[links] = target
                        links += 1
                    row[target] += share
                above = fraction[rising[step]]
                corner[rising[step]] += 1
        for link in range(starts[done], links):
            chances[link], row[targets[link]] = row[targets[link]], 0
        done += 1
        starts[done] = links
    return points[: len(numbers)], chances[:links], targets[:links], starts[: done + 1]


@compiled_step
def _locate(
    joint: Floats, total: float, resolution: int, corner: Ints, fraction: Floats, rising: Ints
) -> None:
    """Find a belief's cell in Freudenthal's triangulation, in cumulative coordinates.

    Fills in the cell's lowest `corner`, the `fraction` by which each coordinate is past it, and the
    order in which `rising` by one visits the other corners.
    """
    cumulative = 0.0
    for i in range(len(joint)):
        cumulative += joint[i]
        position = resolution * (min(cumulative / total, 1.0) if i < len(joint) - 1 else 1.0)
        corner[i] = int(position)
        fraction[i] = position - corner[i]
        place = i
        while place > 0 and fraction[rising[place - 1]] < fraction[i]:
            rising[place] = rising[place - 1]
            place -= 1
        rising[place] = i
