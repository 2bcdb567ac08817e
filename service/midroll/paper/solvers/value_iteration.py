"""Bellman's equation over beliefs, solved from below at a finite set of them.

The paper's Q(pi, l, continue) is convex in the belief. It is held here as the maximum of linear
pieces, each the worth in every state of a plan that can really be followed. The value is therefore
never above the optimum, at any belief.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from midroll.model.arrays import Floats, Ints
from midroll.paper.problem import Problem, Progress, pooled, quiet
from midroll.paper.solvers.fixed_point import fixed_point
from midroll.paper.solvers.simulate import Simulator

_POINTS = 320
_SYMBOLS = 128
_TOLERANCE = 1e-6
_MAX_ROUNDS = 60


@dataclass(frozen=True)
class ValueFunction:
    reward: Floats
    waiting: list[Floats]
    """`waiting[l]` is (pieces, states): the worth of continuing with `l` ads remaining."""

    def stopping(self, beliefs: Floats, ads_remaining: int) -> Floats:
        """The paper's Q(pi, l, 1), for (n, states) beliefs."""
        return beliefs @ self.reward + self.continuing(beliefs, ads_remaining - 1)

    def continuing(self, beliefs: Floats, ads_remaining: int) -> Floats:
        """The paper's Q(pi, l, 2)."""
        pieces = self.waiting[ads_remaining]
        result: Floats = (beliefs * pieces[_best(beliefs, pieces)]).sum(axis=1)
        return result

    def value(self, beliefs: Floats, ads_remaining: int) -> Floats:
        """The paper's V(pi, l)."""
        stopping = self.stopping(beliefs, ads_remaining)
        return np.maximum(stopping, self.continuing(beliefs, ads_remaining))

    def advantage(self, beliefs: Floats, ads_remaining: int) -> Floats:
        """What stopping gains over continuing. The stopping set is where it is at least zero."""
        return self.stopping(beliefs, ads_remaining) - self.continuing(beliefs, ads_remaining)


def value_iteration(
    problem: Problem, random: np.random.Generator, progress: Progress = quiet
) -> ValueFunction:
    """Solve for one ad, then two, and so on: each level needs only itself and the one below."""
    backup = _Backup(problem, _belief_points(problem, _POINTS, random), _SYMBOLS)
    waiting = [np.zeros((1, problem.states))]
    for level in range(1, problem.ads + 1):
        waiting.append(_solve_level(problem, backup, waiting[-1]))
        progress(level / problem.ads)
    return ValueFunction(problem.reward, waiting)


def best_with_gap(problem: Problem, last: int, gap: int, random: np.random.Generator) -> float:
    """The value with no discount, when every ad must run in ticks 1 to `last`, `gap` or more apart.

    The paper has no such problem. This is backward induction with the same backup.
    """
    backup = _Backup(problem, _belief_points(problem, _POINTS // 4, random), _SYMBOLS // 2)

    def earlier(pieces: Floats) -> Floats:
        following = backup.routes(pieces, np.arange(len(pieces))) @ pieces.ravel()
        return np.unique(following.reshape(-1, problem.states) @ problem.transition.T, axis=0)

    # `free_in[l][k]`: the pieces with `l` ads remaining, of which the next may run in `k` ticks.
    done, unaired = (
        np.zeros((1, problem.states)),
        np.full((1, problem.states), -1e6 * problem.scale),
    )
    free_in = [[done] * gap] + [[unaired] * gap] * problem.ads
    for _ in range(last):
        # Here `waits[l][k]` must sit out `k + 1` ticks.
        waits = [[done] * gap] + [[earlier(pieces) for pieces in row] for row in free_in[1:]]
        free_in[1:] = [
            [np.concatenate([problem.reward + fewer[-1], same[0]]), *same[:-1]]
            for fewer, same in pairwise(waits)
        ]
    return float((earlier(free_in[-1][0]) @ problem.initial).max())


def _belief_points(problem: Problem, count: int, random: np.random.Generator) -> Floats:
    """The initial belief, the corners, and a spread of the beliefs that the filter reaches."""
    reached = Simulator(problem, random).beliefs(20_000)
    anywhere = random.dirichlet(np.full(problem.states, 0.5), count // 10)
    points = [problem.initial, *np.eye(problem.states), *anywhere]
    distance = np.min([np.square(reached - point).sum(axis=1) for point in points], axis=0)
    # As in k-means++: favour beliefs that are both common and far from those already taken.
    while len(points) < count and distance.max() > 1e-10:
        points.append(reached[random.choice(len(reached), p=distance / distance.sum())])
        distance = np.minimum(distance, np.square(reached - points[-1]).sum(axis=1))
    return np.array(points)


def _best(beliefs: Floats, pieces: Floats) -> Ints:
    """The piece that is highest at each belief, in blocks that stay in the processor's cache."""
    block = max(1, 50_000 // len(pieces))
    columns = pieces.T.copy()
    return np.concatenate(
        [(beliefs[i : i + block] @ columns).argmax(axis=1) for i in range(0, len(beliefs), block)]
    )


class _Backup:
    """One application of Bellman's equation at every point."""

    def __init__(self, problem: Problem, points: Floats, symbols: int) -> None:
        self.points = points
        self._likelihood = pooled(problem.observation, symbols).T
        # T(pi, y) times sigma(pi, y), for each point and symbol.
        successors = (points @ problem.transition)[:, None, :] * self._likelihood
        self._successors = successors.reshape(-1, problem.states)

    def routes(self, pieces: Floats, usable: Ints) -> sparse.csr_array:
        """From (point, next state) to (piece, next state): how likely each piece is to be next."""
        symbols, states = self._likelihood.shape
        count = len(self.points)
        choice = usable[_best(self._successors, pieces[usable])].reshape(count, 1, symbols)
        columns = choice * states + np.arange(states)[:, None]
        chances = np.tile(self._likelihood.T.ravel(), count)
        starts = np.arange(count * states + 1) * symbols
        routes = sparse.csr_array(
            (chances, columns.ravel(), starts), shape=(count * states, pieces.size)
        )
        routes.sum_duplicates()
        return routes


def _solve_level(problem: Problem, backup: _Backup, fewer: Floats) -> Floats:
    """The pieces for continuing with one more ad than `fewer` has."""
    points = backup.points
    stopping = problem.reward + fewer
    waiting = fewer[_best(points, fewer)]  # the extra ad can always be left unused
    for _ in range(_MAX_ROUNDS):
        pieces = np.concatenate([waiting, stopping])
        routes = backup.routes(pieces, np.unique(_best(points, pieces)))
        candidates = np.concatenate([waiting, *_follow(problem, routes, waiting, stopping)])
        improved = candidates[_best(points, candidates)]
        gain = ((improved - waiting) * points).sum(axis=1).max()
        waiting = improved
        if gain <= _TOLERANCE * problem.scale:
            break
    return np.unique(waiting, axis=0)


def _follow(
    problem: Problem, routes: sparse.csr_array, waiting: Floats, stopping: Floats
) -> tuple[Floats, Floats]:
    """The worth of following the routes for one tick, and of following them for ever."""
    back = problem.discount * problem.transition.T
    to_waiting = routes[:, : waiting.size]

    def ahead(pieces: Floats) -> Floats:
        result: Floats = ((to_waiting @ pieces).reshape(waiting.shape) @ back).ravel()
        return result

    stopped = routes[:, waiting.size :] @ stopping.ravel()
    constant = (stopped.reshape(waiting.shape) @ back).ravel()
    once = constant + ahead(waiting.ravel())
    slack = 1 - problem.discount
    always = fixed_point(ahead, constant, once, _TOLERANCE * problem.scale * slack)
    # Give up as much as the linear solver can have overshot, so that this stays a lower bound.
    always = always + (constant + ahead(always) - always).min() / slack
    return once.reshape(waiting.shape), always.reshape(waiting.shape)
