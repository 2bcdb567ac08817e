"""Fitting an audience model: restarts of EM, the choice of states, and the model that results."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from midroll.common.errors import InvalidError
from midroll.model.arrays import Floats
from midroll.model.emissions import MAX_SYMBOLS, Categorical, Poisson
from midroll.model.policy import Model
from midroll.paper.fitting.em import Climb, Observations, Parameters, em
from midroll.paper.problem import Progress, part, quiet

_MAX_MEAN = 1e12
_MAX_PLAIN_SYMBOL = 15
_FIRST_ITERATIONS = 20
_LATER_ITERATIONS = 500
_FINALISTS = 3


@dataclass(frozen=True)
class Fit:
    """The best of the restarts for one number of states. The highest mean comes first."""

    parameters: Parameters
    log_likelihood: float
    converged: bool
    free_parameters: int
    counts: int

    @property
    def states(self) -> int:
        return len(self.parameters.initial)

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.counts)) * self.free_parameters - 2 * self.log_likelihood


@dataclass(frozen=True)
class Sample:
    """The series to fit, and how they are observed."""

    series: Sequence[Floats]
    observations: Observations
    symbols: Categorical | None
    """For a categorical fit, turns counts into symbols. Its probabilities mean nothing."""

    def free_parameters(self, states: int) -> int:
        each = 1 if self.symbols is None else len(self.observations.values) - 1
        return (states - 1) + states * (states - 1) + states * each


def poisson_sample(series: Sequence[Floats]) -> Sample:
    observations = Observations.of(series)
    if ((observations.values < 0) | (observations.values > _MAX_MEAN)).any():
        raise InvalidError(f"Poisson counts lie from 0 to {_MAX_MEAN:g}, and some of these do not.")
    return Sample(series, observations, None)


def categorical_sample(series: Sequence[Floats], cuts: list[float] | None) -> Sample:
    """Without `cuts`, small whole numbers are symbols already, and others are cut into thirds."""
    ticks = np.concatenate([np.empty(0), *series])
    known = ticks[~np.isnan(ticks)]
    if cuts is None and not np.isin(known, range(_MAX_PLAIN_SYMBOL + 1)).all():
        sizes = np.abs(known)
        thirds = np.quantile(sizes, [1 / 3, 2 / 3], method="higher")
        # A cut at the least size would leave nothing below it.
        above_least = sizes[sizes > sizes.min()].min(initial=sizes.max())
        cuts = np.unique(np.maximum(thirds, above_least)).tolist()
    if cuts is not None and (len(cuts) >= MAX_SYMBOLS or (np.diff([0, *cuts]) <= 0).any()):
        raise InvalidError(f"--cuts: give up to {MAX_SYMBOLS - 1} rising numbers above 0.")
    count = int(known.max(initial=0)) + 1 if cuts is None else len(cuts) + 1
    coder = Categorical(probabilities=[[1 / count] * count], cuts=cuts)
    coded = [
        np.where(np.isnan(each), np.nan, coder.symbols(np.nan_to_num(each))) for each in series
    ]
    return Sample(series, Observations.of(coded), coder)


def supported_states(sample: Sample, states: Sequence[int]) -> list[int]:
    """Those of `states` for which there are more counts than parameters."""
    known = sample.observations.known
    supported = [count for count in states if sample.free_parameters(count) < known]
    if len(sample.observations.values) == 1 and known > 1:
        if 1 in states:
            return [1]
        value = sample.observations.values[0]
        same = f"is {value:g}" if sample.symbols is None else "falls in the same symbol"
        raise InvalidError(
            f"The counts are constant: every one {same}, so there are no states to tell apart. "
            "Record a longer time, or fit one state with --states 1."
        )
    if not supported:
        needed = max(sample.free_parameters(min(states)), 1) + 1
        raise InvalidError(
            f"Too few counts: the file has {known}, and --states {min(states)} needs at least "
            f"{needed}. A few hundred are better."
        )
    return supported


def fit_each(
    sample: Sample, states: Sequence[int], *, restarts: int, seed: int, progress: Progress = quiet
) -> list[Fit]:
    """A fit for each of these rising numbers of states."""
    fits: list[Fit] = []
    work = np.cumsum([0, *states]) / sum(states)
    for i, count in enumerate(states):
        random = np.random.default_rng([seed, count])
        starts = [_start(sample, count, restart, random) for restart in range(restarts)]
        if fits and fits[-1].states == count - 1:
            starts += [_split(fits[-1].parameters, state, random) for state in range(count - 1)]
        best = _race(sample.observations, starts, part(progress, work[i], work[i + 1]))
        parameters = _by_mean(sample.observations, best.parameters)
        free, known = sample.free_parameters(count), sample.observations.known
        fits.append(Fit(parameters, best.log_likelihood, best.converged, free, known))
    return fits


def check_tick(seconds: float) -> float:
    if not 0.1 <= seconds <= 86400:
        raise InvalidError(
            f"A model's tick is from 0.1 s to a day, not {seconds:g} s. Give --tick-seconds, or "
            "remove the times from the file so that it is read in row order."
        )
    return seconds


def as_model(sample: Sample, fit: Fit, tick_seconds: float, made_by: str) -> Model:
    """The fitted model. An ad earns the state's mean count."""
    initial, transition, fitted = (np.round(array, 12) for array in fit.parameters)
    emission: Poisson | Categorical
    if sample.symbols is None:
        emission, means = Poisson(means=fitted.tolist()), fitted
    else:
        probabilities = np.zeros((fit.states, sample.symbols.matrix.shape[1]))
        probabilities[:, sample.observations.values.astype(int)] = fitted
        emission = Categorical(probabilities=probabilities.tolist(), cuts=sample.symbols.cuts)
        means = np.round(fitted @ _symbol_means(sample), 12)
    return Model(
        made_by=made_by,
        tick_seconds=tick_seconds,
        transition=transition.tolist(),
        emission=emission,
        reward=means.tolist(),
        initial=initial.tolist(),
    )


def _symbol_means(sample: Sample) -> Floats:
    """The mean size of the counts in each symbol."""
    sizes = np.abs(np.nan_to_num(np.concatenate(sample.series)))
    frequencies = sample.observations.frequencies
    return np.bincount(sample.observations.codes, sizes)[: len(frequencies)] / frequencies


def _race(observations: Observations, starts: list[Parameters], progress: Progress) -> Climb:
    """A few iterations from every start, then to convergence from the most promising."""
    heats = []
    for start in starts:
        heats.append(em(observations, start, _FIRST_ITERATIONS))
        progress(0.5 * len(heats) / len(starts))
    leaders = sorted(heats, key=lambda climb: -climb.log_likelihood)[:_FINALISTS]
    finals = []
    for leader in leaders:
        finals.append(em(observations, leader.parameters, _LATER_ITERATIONS))
        progress(0.5 + 0.5 * len(finals) / len(leaders))
    best = max(finals, key=lambda climb: climb.log_likelihood)
    polished = em(observations, best.parameters, _FIRST_ITERATIONS, tolerance=1e-12)
    return polished._replace(converged=best.converged)


def _start(sample: Sample, states: int, restart: int, random: np.random.Generator) -> Parameters:
    values, frequencies = sample.observations.values, sample.observations.frequencies
    if sample.symbols is not None:
        emission = random.dirichlet(np.ones(len(values)), states)
    elif restart == 0:
        middles = (np.arange(states) + 0.5) / states * frequencies.sum()
        emission = values[np.searchsorted(frequencies.cumsum(), middles)]
    else:
        emission = _spread_means(values, frequencies / frequencies.sum(), states, random)
    if sample.symbols is None:  # equal means, or a mean of zero, would never move
        emission = emission + random.uniform(0.05, 0.5, states)
    stay = 0.9 if restart % 3 < 2 else 0.0
    transition = stay * np.eye(states) + (1 - stay) * random.dirichlet(np.full(states, 3), states)
    return Parameters(np.full(states, 1 / states), transition, emission)


def _spread_means(
    values: Floats, share: Floats, states: int, random: np.random.Generator
) -> Floats:
    """k-means++ on square roots, where Poisson noise has one width: it finds rare states too."""
    means, distance = np.empty(states), np.full(len(values), _MAX_MEAN)
    for state in range(states):
        weights = share * (distance + 1e-9)
        means[state] = random.choice(values, p=weights / weights.sum())
        distance = np.minimum(distance, np.square(np.sqrt(values) - np.sqrt(means[state])))
    return means


def _split(parameters: Parameters, state: int, random: np.random.Generator) -> Parameters:
    """A start with one more state, made by parting `state` in two."""
    states = len(parameters.initial) + 1
    sources = [*range(states - 1), state]
    share = np.where(np.equal(sources, state), 0.5, 1)
    transition = parameters.transition[np.ix_(sources, sources)] * share
    # Each twin favours itself, and nothing starts at zero, from which EM cannot move.
    transition[[state, -1], [state, -1]] *= 1.8
    transition[[state, -1], [-1, state]] *= 0.2
    emission = parameters.emission[sources]
    if parameters.poisson:
        emission[-1] += 0.5 * np.sqrt(emission[-1]) + 0.1
    else:
        emission[-1] = 0.8 * emission[-1] + 0.2 * random.dirichlet(np.ones(emission.shape[1]))
    initial = 0.99 * parameters.initial[sources] * share + 0.01 / states
    return Parameters(initial, 0.999 * transition + 0.001 / states, emission)


def _by_mean(observations: Observations, parameters: Parameters) -> Parameters:
    initial, transition, emission = parameters
    means = emission if parameters.poisson else emission @ observations.values
    order = np.argsort(-means, kind="stable")
    return Parameters(initial[order], transition[np.ix_(order, order)], emission[order])
