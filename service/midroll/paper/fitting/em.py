"""Baum-Welch EM for a hidden Markov model of counts or symbols, over many broadcasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from midroll.model.arrays import Floats, Ints
from midroll.paper.compiled import compiled

# With no transition below this, the scaled recursions cannot underflow however far a count jumps.
_LEAST_CHANCE = 1e-30
_TINY = 1e-300
# About the most log-likelihood that a count costs under a model that fits.
_USUAL_LOSS = 8


@dataclass(frozen=True)
class Observations:
    """Every broadcast's ticks, end to end. Likelihoods are worked out once for each value."""

    values: Floats
    """The distinct known values, rising."""
    codes: Ints
    """Each tick's place in `values`; one past the end where it is missing."""
    bounds: Ints
    """Where each broadcast starts in `codes`, and where the last one ends."""

    @classmethod
    def of(cls, series: Sequence[Floats]) -> Self:
        ticks = np.concatenate([np.empty(0), *series])
        values = np.unique(ticks[~np.isnan(ticks)])
        lengths = [len(broadcast) for broadcast in series if len(broadcast)]
        return cls(values, np.searchsorted(values, ticks), np.cumsum([0, *lengths]))

    @cached_property
    def frequencies(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.values) + 1)[:-1]

    @cached_property
    def known(self) -> int:
        return int(self.frequencies.sum())

    @cached_property
    def log_factorials(self) -> Floats:
        return special.gammaln(self.values + 1)


class Parameters(NamedTuple):
    initial: Floats
    """The distribution of the state at a broadcast's first tick."""
    transition: Floats
    emission: Floats
    """(states,) Poisson means, or (states, values) categorical probabilities."""

    @property
    def poisson(self) -> bool:
        return self.emission.ndim == 1


class Expectations(NamedTuple):
    log_likelihood: float
    first: Floats
    """(states,): the expected number of broadcasts that start in each state."""
    moves: Floats
    """(states, states): of transitions."""
    seen: Floats
    """(values, states): of ticks with each value in each state."""
    from_others: Floats
    """(ticks, states): each tick's state, given every count but its own; not normalised."""


def expect(observations: Observations, parameters: Parameters) -> Expectations:
    """The E step."""
    log_emission = np.log(np.maximum(parameters.emission, _TINY))
    if parameters.poisson:
        table = observations.values[:, None] * log_emission - parameters.emission
        constant = -float(observations.frequencies @ observations.log_factorials)
    else:
        table, constant = log_emission.T, 0.0
    likelihood, peaks = _scaled(np.ascontiguousarray(table))
    from_others = np.empty((len(observations.codes), len(parameters.initial)))
    total, first, moves, seen = _forward_backward(
        observations.codes,
        observations.bounds,
        np.maximum(parameters.initial, _LEAST_CHANCE),
        np.ascontiguousarray(np.maximum(parameters.transition, _LEAST_CHANCE)),
        likelihood,
        from_others,
    )
    total += constant + float(observations.frequencies @ peaks)
    return Expectations(float(total), first, moves, seen[:-1], from_others)


def maximise(observations: Observations, expected: Expectations, last: Parameters) -> Parameters:
    """The M step. A state that the data never visit keeps its `last` parameters."""

    def ratio(part: Floats, whole: Floats, otherwise: Floats) -> Floats:
        return np.where(whole > 1e-12, part / np.maximum(whole, _TINY), otherwise)

    visits = expected.seen.sum(axis=0)
    if last.poisson:
        emission = ratio(observations.values @ expected.seen, visits, last.emission)
    else:
        emission = ratio(expected.seen.T, visits[:, None], last.emission)
    transition = ratio(expected.moves, expected.moves.sum(axis=1, keepdims=True), last.transition)
    return Parameters(expected.first / expected.first.sum(), transition, emission)


class Climb(NamedTuple):
    parameters: Parameters
    log_likelihood: float
    converged: bool


def em(
    observations: Observations, parameters: Parameters, iterations: int, tolerance: float = 1e-7
) -> Climb:
    """Run until the log-likelihood gains `tolerance` a count or less, or `iterations` times."""
    expected = expect(observations, parameters)
    for _ in range(iterations):
        before = expected.log_likelihood
        parameters = maximise(observations, expected, parameters)
        expected = expect(observations, parameters)
        # A model that fits badly loses hundreds a count, and its last digits are not worth finding.
        size = max(observations.known, -before / _USUAL_LOSS)
        if expected.log_likelihood - before <= tolerance * size:
            return Climb(parameters, expected.log_likelihood, converged=True)
    return Climb(parameters, expected.log_likelihood, converged=False)


@compiled
def _scaled(log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Each row's likelihoods over their peak, then a row of ones for missing ticks; the peaks."""
    values, states = log_likelihood.shape
    likelihood, peaks = np.ones((values + 1, states)), np.empty(values)
    for value in range(values):
        peaks[value] = -np.inf
        for i in range(states):
            peaks[value] = max(peaks[value], log_likelihood[value, i])
        for i in range(states):
            below = log_likelihood[value, i] - peaks[value]
            # Subnormal numbers are very slow, and nothing this small can matter.
            likelihood[value, i] = np.exp(below) if below > -230 else 0.0
    return likelihood, peaks


@compiled
def _forward_backward(
    codes: Ints,
    bounds: Ints,
    initial: Floats,
    transition: Floats,
    likelihood: Floats,
    priors: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """`priors` takes each tick's predicted belief going forward, and `from_others` coming back."""
    states = len(initial)
    arrivals = transition.T.copy()
    first, moves, seen = np.zeros(states), np.zeros((states, states)), np.zeros(likelihood.shape)
    shrink = np.empty(len(codes))
    belief, future, onward = np.empty(states), np.empty(states), np.empty(states)
    log_likelihood, chance = 0.0, 1.0
    for broadcast in range(len(bounds) - 1):
        start, end = bounds[broadcast], bounds[broadcast + 1]
        priors[start] = initial
        for t in range(start, end):
            total = 0.0
            for i in range(states):
                belief[i] = priors[t, i] * likelihood[codes[t], i]
                total += belief[i]
            shrink[t] = 1 / total
            chance *= total
            if chance < 1e-200:  # one logarithm serves many ticks
                log_likelihood, chance = log_likelihood + np.log(chance), 1.0
            for j in range(states if t + 1 < end else 0):
                prior = 0.0
                for i in range(states):
                    prior += arrivals[j, i] * belief[i]
                priors[t + 1, j] = prior * shrink[t]
        onward[:] = 0
        for t in range(end - 1, start - 1, -1):
            for i in range(states):
                filtered = priors[t, i] * likelihood[codes[t], i] * shrink[t]
                ahead = 1.0 if t == end - 1 else 0.0
                for j in range(states):
                    ahead += transition[i, j] * onward[j]
                    moves[i, j] += filtered * onward[j]
                future[i] = ahead
                belief[i] = filtered * ahead
            for i in range(states):
                seen[codes[t], i] += belief[i]
                priors[t, i] *= future[i]
                onward[i] = future[i] * likelihood[codes[t], i] * shrink[t]
        first += belief
    return log_likelihood + np.log(chance), first, moves * transition, seen
