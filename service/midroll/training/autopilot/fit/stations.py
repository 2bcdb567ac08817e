"""Simulated channels that never stop, from which the shipped policy learns to use a daily curve."""

import numpy as np
from scipy.signal import lfilter

from midroll.model.arrays import Floats
from midroll.model.autopilot.inputs import DAY, HOUR
from midroll.training.autopilot.fit.runs import Counts

_SPACING = 300


def simulated_stations(count: int = 4) -> list[Counts]:
    return [_station(np.random.default_rng(seed)) for seed in range(count)]


def _station(random: np.random.Generator) -> Counts:
    """A daily swing of one or two peaks, with drifts that last for hours and for days."""
    at = random.uniform(0, DAY) + np.arange(0, random.uniform(15, 40) * DAY, _SPACING)
    angle = 2 * np.pi * (at / DAY + random.random())
    curve = np.cos(angle) + random.uniform(0, 0.4) * np.cos(2 * angle + 2 * np.pi * random.random())

    def drift(seconds: float, spread: float) -> Floats:
        kept = np.exp(-_SPACING / seconds)
        shocks = random.normal(0, spread * np.sqrt(1 - kept**2), len(at))
        return np.asarray(lfilter([1], [1, -kept], shocks))

    size = random.uniform(4, 9) + random.uniform(0.2, 0.5) * curve
    size += drift(2 * HOUR, random.uniform(0.05, 0.15)) + drift(2 * DAY, random.uniform(0.05, 0.2))
    return at.round(), random.poisson(np.exp(size)).astype(float)
