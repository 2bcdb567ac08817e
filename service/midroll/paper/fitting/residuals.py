"""How well a fit describes its counts, by pseudo-residuals (Zucchini and MacDonald, chapter 6).

A count's pseudo-residual is its quantile given all the other counts, as a normal score. Under the
right model they are standard normal and nearly uncorrelated.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from midroll.model.arrays import Floats
from midroll.paper.fitting.em import Observations, Parameters, expect

LIMIT = 7.0
"""Residuals are clipped here: beyond it a quantile rounds to 1."""


@dataclass(frozen=True)
class Diagnosis:
    residuals: Floats
    """One for each known count."""
    deviation: float
    outliers: float
    """The share beyond 3, which is 0.27% under the right model."""
    autocorrelation: float
    faults: list[str]
    """How the counts depart from the model; empty when it fits."""


def diagnose(observations: Observations, parameters: Parameters, seed: int) -> Diagnosis:
    ticks = pseudo_residuals(observations, parameters, np.random.default_rng(seed))
    residuals = ticks[~np.isnan(ticks)]
    deviation = float(np.sqrt(np.mean(np.square(residuals))))
    outliers = float(np.mean(np.abs(residuals) > 3))
    products = ticks[1:] * ticks[:-1]
    products[observations.bounds[1:-1] - 1] = np.nan
    pairs = max(int(np.count_nonzero(~np.isnan(products))), 1)
    autocorrelation = float(np.nansum(products) / pairs / deviation**2)

    # A fault must be large enough to matter, and too large to be chance.
    chance = 3 / np.sqrt(len(residuals))
    faults = []
    if abs(deviation - 1) > max(0.1, chance / np.sqrt(2)):
        wider = "more" if deviation > 1 else "less"
        faults.append(f"counts scatter {wider} than it allows (deviation {deviation:.2f}, not 1)")
    if outliers > 0.01 + chance * 0.1:
        faults.append(f"{outliers:.1%} of counts are more than 3 deviations out, not 0.3%")
    if abs(autocorrelation) > max(0.2, 3 / np.sqrt(pairs)):
        faults.append(f"counts drift within a state (autocorrelation {autocorrelation:.2f}, not 0)")
    return Diagnosis(residuals, deviation, outliers, autocorrelation, faults)


def pseudo_residuals(
    observations: Observations, parameters: Parameters, random: np.random.Generator
) -> Floats:
    """One for each tick, NaN where it is missing.

    A whole count spans an interval of quantiles. A point drawn evenly from it is exactly uniform,
    where the midpoint would make small counts look too tame.
    """
    if parameters.poisson:
        counts = np.rint(observations.values)[:, None]
        top = special.pdtr(counts, parameters.emission)
        bottom = np.where(
            counts > 0, special.pdtr(np.maximum(counts - 1, 0), parameters.emission), 0
        )
    else:
        top = parameters.emission.T.cumsum(axis=0)
        bottom = top - parameters.emission.T
    known = observations.codes < len(observations.values)
    codes = observations.codes[known]
    weights = expect(observations, parameters).from_others[known]
    within = bottom[codes] + random.random((len(codes), 1)) * (top - bottom)[codes]
    quantiles = np.clip((weights * within).sum(axis=1) / weights.sum(axis=1), 0, 1)
    residuals = np.full(len(known), np.nan)
    residuals[known] = np.clip(special.ndtri(quantiles), -LIMIT, LIMIT)
    return residuals
