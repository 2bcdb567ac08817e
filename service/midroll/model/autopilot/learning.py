"""Learning a profile: a count at a time for many channels, or a whole history for one."""

import numpy as np

from midroll.model.arrays import Floats, within
from midroll.model.autopilot.daily import slot_of
from midroll.model.autopilot.inputs import HOUR, SILENCE, Sightings
from midroll.model.autopilot.profile import (
    CUSHION,
    DAILY_MEMORY,
    LONG_MEMORY,
    MAX_DEVIATION,
    PROFILE,
    QUANTILES,
    RECENT_MEMORY,
    SHORT_MEMORY,
    SLOTS,
    SPREAD_MEMORY,
    Profiles,
    is_confirmed,
    level_of,
)

_RATES = -1 / np.array([LONG_MEMORY, SHORT_MEMORY, SPREAD_MEMORY, RECENT_MEMORY])[:, None]
_BELOW = QUANTILES[:, None]
# Sums over a history grow as exp(airtime / memory), which must stay a float.
_LONGEST_HISTORY = 600 * HOUR
_LONGEST_SUM = 600


def take_in(profiles: Profiles, sightings: Sightings) -> Floats:
    """Learn from one count for each channel, and return the counts' levels."""
    viewers, at, airtime, since_start, dip = sightings
    size, cushioned = np.log1p(viewers), viewers + CUSHION
    last_counts = profiles["last_counts"]
    is_trusted = is_confirmed(cushioned, last_counts[:, 0], last_counts[:, 1]) & ~dip
    last_counts[:, 1] = last_counts[:, 0]
    last_counts[:, 0] = cushioned
    profiles["broadcasts"] += (airtime == 0) & (since_start < SILENCE)
    airtime = airtime * (viewers > 0)
    profiles["aired"] += airtime

    weight = airtime * is_trusted
    is_learnt = profiles["taught"] > 0
    taught = profiles["taught"] + weight
    profiles["taught"] = taught
    # Until it has a past to forget, each mean is the plain mean of the counts so far.
    shares = np.expm1(_RATES * weight) / np.expm1(_RATES * np.maximum(taught, 1e-9))
    long_share, short_share, spread_share, recent_share = shares
    long_mean, short_mean, recent = (
        profiles["long_mean"],
        profiles["short_mean"],
        profiles["recent"],
    )
    variance, lasting = profiles["variance"], profiles["lasting"]
    deviation, foretold = _deviation(size, short_mean), _deviation(recent, short_mean)
    spread_share *= is_learnt
    variance += spread_share * (deviation * deviation - variance)
    lasting += spread_share * (deviation * foretold - lasting)
    long_mean += long_share * (size - long_mean)
    short_mean += short_share * (size - short_mean)
    recent += recent_share * (size - recent)

    # Each quantile steps towards the count, by as much as leaves its share of counts below it.
    quantiles = profiles["quantiles"].T
    stride = 4 * (np.sqrt(variance) + np.abs(long_mean - short_mean)) + 0.05
    stride = long_share * np.where(is_learnt, stride, 1e3)
    quantiles += within(size - quantiles, stride * (_BELOW - 1), stride * _BELOW)

    level = level_of(size, long_mean, short_mean, variance.astype(float))
    level *= taught > 0
    kept = np.exp(weight / -DAILY_MEMORY).astype(np.float32)[:, None]
    slots, hours = (np.arange(len(at)), slot_of(at)), weight / HOUR
    for field, added in (("daily_sum", hours * level), ("daily_hours", hours)):
        daily = profiles[field]
        daily *= kept
        daily[slots] += added
    return level


def from_history(at: Floats, viewers: Floats) -> Profiles:
    """The (1,) profile that `take_in` would reach, near enough, but with no airtime watched."""
    profile = np.zeros(1, PROFILE)
    at, viewers = np.asarray(at, float), np.asarray(viewers, float)
    cushioned = np.concatenate([[0, 0], viewers + CUSHION])
    profile["last_counts"] = cushioned[:-3:-1]
    interval = np.diff(at, prepend=-np.inf)
    is_trusted = is_confirmed(cushioned[2:], cushioned[1:-1], cushioned[:-2])
    weight = np.where(is_trusted & (interval <= SILENCE) & (viewers > 0), interval, 0)
    profile["taught"], profile["broadcasts"] = weight.sum(), (interval > SILENCE).sum()
    used = np.flatnonzero((weight > 0) & (weight.sum() - weight.cumsum() < _LONGEST_HISTORY))
    if not len(used):
        return profile
    at, size, weight = at[used], np.log1p(viewers[used]), weight[used]
    age = weight.cumsum()
    age -= age[-1]

    long_mean, short_mean = (_means(size, age, each) for each in (LONG_MEMORY, SHORT_MEMORY))
    deviation = _deviation(size, _before(short_mean))
    variance = _means(deviation * deviation, age, SPREAD_MEMORY)
    late = age > -_LONGEST_SUM * RECENT_MEMORY
    recent = _means(size[late], age[late], RECENT_MEMORY)
    foretold = _deviation(_before(recent), _before(short_mean[late]))
    profile["long_mean"], profile["short_mean"] = long_mean[-1], short_mean[-1]
    profile["recent"], profile["variance"] = recent[-1], variance[-1]
    profile["lasting"] = _means(deviation[late] * foretold, age[late], SPREAD_MEMORY)[-1]
    profile["quantiles"] = _quantiles(size, weight * np.exp(age / LONG_MEMORY))

    level = level_of(size, long_mean, short_mean, variance)
    slots, hours = slot_of(at), weight / HOUR * np.exp(age / DAILY_MEMORY)
    profile["daily_sum"] = np.bincount(slots, hours * level, SLOTS)
    profile["daily_hours"] = np.bincount(slots, hours, SLOTS)
    return profile


def _deviation(size: Floats, mean: Floats) -> Floats:
    return within(size - mean, -MAX_DEVIATION, MAX_DEVIATION)


def _means(values: Floats, age: Floats, memory: float) -> Floats:
    """The fading mean after each value. `age` is airtime, and ends at 0."""
    growth = np.exp(age / memory)
    weights = growth * -np.expm1(-np.diff(age, prepend=2 * age[0] - age[:2][-1] - 1) / memory)
    result: Floats = np.cumsum(values * weights) / np.cumsum(weights)
    return result


def _before(means: Floats) -> Floats:
    return np.concatenate([means[:1], means[:-1]])


def _quantiles(size: Floats, weights: Floats) -> Floats:
    """To the nearest 0.2%, which spares a sort."""
    least, step = size.min(), 0.002
    below = np.bincount(((size - least) / step + 0.5).astype(np.int64), weights).cumsum()
    result: Floats = least + step * np.searchsorted(below, QUANTILES * below[-1])
    return result
