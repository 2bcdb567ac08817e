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
_LONGEST_HISTORY = 400 * HOUR
_SAMPLE_SECONDS = 300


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
    if not weight.any():
        return profile
    age = weight.cumsum()
    age -= age[-1]
    # One count for each few minutes of airtime is enough, and stands for those left out.
    marks = np.arange(0, max(age[0], -_LONGEST_HISTORY) - 1, -_SAMPLE_SECONDS)[::-1]
    used = np.unique(np.searchsorted(age, np.maximum(marks, age[np.argmax(weight > 0)])))
    weight = np.diff(age[used], prepend=age[used[0]] - weight[used[0]])
    middle = np.searchsorted(age, age[used] - weight / 2)
    at, size, age = at[middle], np.log1p(viewers[middle]), age[used]

    def means(values: Floats, memory: float) -> Floats:
        """The fading mean after each value."""
        # The floor keeps the oldest weights from vanishing; means that old no longer matter.
        weights = np.exp(np.maximum(age / memory, -600)) * -np.expm1(weight / -memory)
        result: Floats = np.cumsum(values * weights) / np.cumsum(weights)
        return result

    long_mean, short_mean = means(size, LONG_MEMORY), means(size, SHORT_MEMORY)
    recent, mean_before = means(size, RECENT_MEMORY), _before(short_mean)
    deviation, foretold = _deviation(size, mean_before), _deviation(_before(recent), mean_before)
    variance = means(deviation * deviation, SPREAD_MEMORY)
    profile["long_mean"], profile["short_mean"] = long_mean[-1], short_mean[-1]
    profile["recent"], profile["variance"] = recent[-1], variance[-1]
    profile["lasting"] = means(deviation * foretold, SPREAD_MEMORY)[-1]
    faded = weight * np.exp(age / LONG_MEMORY)
    profile["quantiles"] = np.quantile(size, QUANTILES, weights=faded, method="inverted_cdf")

    level = level_of(size, long_mean, short_mean, variance)
    slots, hours = slot_of(at), weight / HOUR * np.exp(age / DAILY_MEMORY)
    profile["daily_sum"] = np.bincount(slots, hours * level, SLOTS)
    profile["daily_hours"] = np.bincount(slots, hours, SLOTS)
    return profile


def _deviation(size: Floats, mean: Floats) -> Floats:
    return within(size - mean, -MAX_DEVIATION, MAX_DEVIATION)


def _before(means: Floats) -> Floats:
    return np.concatenate([means[:1], means[:-1]])
