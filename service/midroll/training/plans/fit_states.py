"""Fitting the states: what a count's departure from the usual shape says about the hours ahead."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, solve
from scipy.ndimage import median_filter
from scipy.optimize import minimize

from midroll.model.arrays import Floats, Mask
from midroll.model.evidence import MEMORY, Counts
from midroll.model.policy import Policy, Threshold
from midroll.model.relative import LEVELS, Relative, size_shares, split
from midroll.model.shape import Shape
from midroll.training.episodes import Episode

LEVEL_SECONDS = [600.0, 3600.0, 36000.0]
OPEN_ADS = 48
"""How many ads an open broadcast may have."""

DRIFTS = np.linspace(2.2, -2.2, 5)
"""The ordinary states, in standard deviations of the excess. A surge and a slump flank them."""
JUMP_EXCESS = 0.25
JUMP_MINUTES = 30
"""How long a surge or a slump is expected to last."""
CAUTION = 0.7
"""Plans expect swings this much smaller than those seen, or they wait for peaks that never come."""
PERSISTENCE_MINUTES = 30
"""Transitions match how the excess lasts over this long; from one minute they would misjudge it."""
NOISE = 0.35
GAIN = 1.0
RIDGE = 1e-4
JUMP_RATE = 1e-4
_FEATURES = 2 * LEVELS + 2
_BELIEVED_WEIGHTS = np.array([0] * 2 * LEVELS + [0.4, 0.6])
"""Until a history shows otherwise, drifts foretell nothing, and surges and slumps partly pass."""
_SETTLING_MINUTES = 15


class Departures(NamedTuple):
    """Episodes' readings against a shape. Arrays are (episodes, readings), padded at the end."""

    shape: Shape
    episodes: Sequence[Episode]
    viewers: Floats
    ratios: Floats
    """(episodes, readings, LEVELS)."""
    usable: Mask


def measure(episodes: Sequence[Episode], shape: Shape) -> Departures:
    """Run the emission's own code over the episodes, side by side."""
    emission = _emission(shape)
    width = max(len(each.seen) for each in episodes)
    minutes = np.array(
        [np.pad(each.seen, (0, width - len(each.seen)), "edge") for each in episodes]
    )
    viewers = np.array([each.viewers[row] for each, row in zip(episodes, minutes, strict=True)])
    starts = 60.0 * np.array([each.start for each in episodes])
    planned = np.array([_planned(each) for each in episodes])
    usable = np.diff(minutes, prepend=-1) > 0
    # The service hides collapses from the filter, so they must not teach it either.
    around = median_filter(viewers, size=(1, 9), mode="nearest")
    usable &= (viewers >= around / 2) | (around - viewers <= 2.5 * np.sqrt(around))

    ratios = np.zeros((*viewers.shape, LEVELS))
    memory, last = np.zeros((len(episodes), MEMORY)), np.full(len(episodes), -np.inf)
    for turn in range(width):
        rows = np.flatnonzero(usable[:, turn])
        since, theirs = 60.0 * minutes[rows, turn], memory[rows]
        at = starts[rows] + since
        counts = Counts(viewers[rows, turn], at, since, planned[rows], since - last[rows])
        ratios[rows, turn] = emission.ratios(counts, theirs).T
        memory[rows], last[rows] = theirs, since
    return Departures(shape, episodes, viewers, ratios, usable & (minutes >= _SETTLING_MINUTES))


def fit_policy(departures: Departures, horizon_minutes: int) -> Policy:
    """A policy whose states foretell the next `horizon_minutes`. With 0 it is a timetable."""
    weights, centres, noise = np.zeros(_FEATURES), np.zeros(1), 1.0
    transition, initial = np.ones((1, 1)), np.ones(1)
    if horizon_minutes:
        features = _features(departures)
        weights = _forecast(departures, features, horizon_minutes)
        drift = features[..., :-2] @ weights[:-2]
        spread = max(float(np.sqrt(np.mean(drift[departures.usable] ** 2))), 0.002)
        jump = max(JUMP_EXCESS, 4 * spread)
        centres = np.array([jump, *DRIFTS * spread, -jump])
        noise = NOISE * (centres[1] - centres[2])
        transition, initial = _chain(_persistence(departures, drift))
    reward = np.exp(GAIN * centres)
    discount = _open_discount(transition, reward)
    return Policy(
        transition=_tidy(transition),
        emission=_emission(departures.shape, _tidy(centres), noise, weights, _noise(departures)),
        reward=_tidy(reward),
        initial=_tidy(initial),
        discount=_tidy(discount),
        thresholds=_stationary_thresholds(transition, reward, discount, OPEN_ADS),
    )


def _emission(
    shape: Shape,
    excess: Sequence[float] = (0.0,),
    excess_noise: float = 1.0,
    weights: Floats | None = None,
    noise: tuple[float, float] = (1.0, 0.0),
) -> Relative:
    weights = np.zeros(_FEATURES) if weights is None else weights
    return Relative(
        excess=list(excess),
        excess_noise=_tidy(excess_noise),
        level_seconds=LEVEL_SECONDS,
        small_audience_weights=_tidy(weights[:LEVELS]),
        large_audience_weights=_tidy(weights[LEVELS:-2]),
        surge_weight=_tidy(weights[-2]),
        slump_weight=_tidy(weights[-1]),
        noise=_tidy(noise[0]),
        counting_noise=_tidy(noise[1]),
        shape=shape,
    )


def _planned(episode: Episode) -> float:
    return np.nan if episode.is_day else 60.0 * episode.length


def _features(departures: Departures) -> Floats:
    """(episodes, readings, features), in the order of the emission's weights."""
    drifts, jump = split(np.moveaxis(departures.ratios, 2, 0))
    planned = np.array([[_planned(each)] for each in departures.episodes])
    small, large = size_shares(departures.viewers, planned, departures.shape.alone)
    columns = [*drifts * small, *drifts * large, np.maximum(jump, 0), np.minimum(jump, 0)]
    return np.stack(columns, axis=2)


def _forecast(departures: Departures, features: Floats, horizon: int) -> Floats:
    """Ridge regression of how far the next minute's audience stands above the later ones."""
    products, moments, total = np.zeros((_FEATURES, _FEATURES)), np.zeros(_FEATURES), 1e-9
    for row, episode in enumerate(departures.episodes):
        since = episode.minutes - episode.minutes[0]
        size: Floats = np.log1p(episode.viewers)
        size -= departures.shape.log_size(episode.minutes, since, np.array(_planned(episode)))
        turns = np.flatnonzero(departures.usable[row])
        turns = turns[episode.seen[turns] + _SETTLING_MINUTES < episode.length]
        now = episode.seen[turns]
        first, last = now + _SETTLING_MINUTES, np.minimum(now + horizon, len(size))
        running = np.concatenate([[0], np.cumsum(size)])
        target = size[now + 1] - (running[last] - running[first]) / (last - first)
        minutes_each = episode.length / len(episode.seen)
        products += minutes_each * features[row, turns].T @ features[row, turns]
        moments += minutes_each * features[row, turns].T @ np.clip(target, -0.5, 0.5)
        total += minutes_each * len(turns)
    # The constant holds a weight still where the history has nothing to say about it.
    ridge = np.diag(0.05 * np.diag(products) + RIDGE * total)
    result: Floats = np.linalg.solve(products + ridge, moments + ridge @ _BELIEVED_WEIGHTS)
    return result


def _persistence(departures: Departures, excess: Floats) -> float:
    """The correlation of the excess with itself `PERSISTENCE_MINUTES` later."""
    together, alone = 0.0, 1e-12
    for row, episode in enumerate(departures.episodes):
        if len(turns := np.flatnonzero(departures.usable[row])):
            minutes = np.arange(episode.seen[turns[0]], episode.seen[turns[-1]] + 1)
            series = np.interp(minutes, episode.seen[turns], excess[row, turns])
            later = series[PERSISTENCE_MINUTES:]
            together, alone = together + later @ series[: len(later)], alone + later @ later
    return float(np.clip(together / alone, 0.1, 0.99))


def _chain(persistence: float) -> tuple[Floats, Floats]:
    """A minute's transition for a walk that is pulled to the middle, and where it settles."""
    centres, count = DRIFTS / CAUTION, len(DRIFTS)
    settled = np.exp(-(centres**2) / 2)
    settled /= settled.sum()
    pull = -np.log(persistence) / PERSISTENCE_MINUTES / (centres[0] - centres[1]) ** 2
    neighbours = np.eye(count, k=1) + np.eye(count, k=-1)
    rates = np.pad(neighbours * np.sqrt(settled / settled[:, None]) * pull, 1)
    rates[[0, -1], 1:-1] = settled / JUMP_MINUTES
    # Any state can follow any other, but too rarely for a plan to wait on a raid.
    rates += JUMP_RATE
    return expm(rates - np.diag(rates.sum(axis=1))), np.pad(settled, 1)


def _noise(departures: Departures) -> tuple[float, float]:
    """The scale of a count about the shortest level: in proportion, and from counting."""
    usable = departures.usable
    squares, inverse = departures.ratios[usable, 0] ** 2, 1 / (departures.viewers[usable] + 1)

    def misfit(logs: Floats) -> float:
        variance = np.exp(2 * logs[0]) + np.exp(logs[1]) * inverse
        return float(np.sum(np.log(variance) / 2 + 2.5 * np.log1p(squares / (4 * variance))))

    # The floors keep a source that repeats stale counts from making every change a surprise.
    bounds = [(np.log(0.02), 0.0), (0.0, np.log(100))]
    best = minimize(misfit, np.log([0.05, 2.0]), bounds=bounds).x
    return float(np.exp(best[0])), float(np.exp(best[1]))


def _open_discount(transition: Floats, reward: Floats) -> float:
    """The most patient discount at which an open broadcast's last ad airs to an ordinary audience.

    At the rate that broadcasts really end, every ad would air at once, before the audience arrives.
    """
    for discount in (1 - np.geomspace(1e-5, 1e-2, 31)).tolist():
        if _stationary_thresholds(transition, reward, discount, 1)[0].weights[len(reward) // 2] > 0:
            break
    return float(discount)


def _stationary_thresholds(
    transition: Floats, reward: Floats, discount: float, ads: int
) -> list[Threshold]:
    """For each number of ads: what stopping gains over waiting, by policy iteration on states."""
    ahead, same = discount * transition, np.eye(len(reward))
    value = np.zeros_like(reward)
    gains = []
    for _ in range(ads):
        value = stop = reward + ahead @ value
        for _ in reward:  # each round only adds to the states that wait
            waits = ahead @ value > stop
            value = solve(same - ahead * waits[:, None], np.where(waits, 0.0, stop))
        gains.append(stop - ahead @ value)
    # More ads never make stopping less attractive; this only irons out rounding.
    return [Threshold(weights=_tidy(row), offset=0) for row in np.maximum.accumulate(gains)]


def _tidy(values: Floats | float | np.floating[Any]) -> Any:
    """As plain numbers with digits enough, so that the file reads well."""
    return np.round(values, 8).tolist()
