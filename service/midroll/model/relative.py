"""Counts seen against the channel's own recent levels, so that one model suits any size.

A count is divided by the usual shape and compared, in logs, with three trailing levels. A weighted
sum of those ratios is its *excess*: how far the audience stands above where it will settle. A
positive weight says that a rise fades, and a negative one that it goes on. Raids and crashes do not
behave like large drifts, so they have weights of their own. Each state is a value of the excess.
"""

from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from midroll.model.arrays import Floats
from midroll.model.document import MAX_STATES, Document
from midroll.model.evidence import MEMORY, Counts, Evidence
from midroll.model.shape import Shape

LEVELS = MEMORY - 1
"""The last number in memory is how long the levels have been followed."""
SMALL_AUDIENCE = 30
"""At this many viewers, the weights for small and large audiences count equally."""
MAX_RATIO = 0.3
"""In logs. From this to twice this off the middle level, a drift turns into a jump."""

_TYPICAL = -1.2  # the means of the two terms of the log-likelihood, -0.5 and -0.7
_MAX_JITTER_NATS = 8

Signed = Annotated[float, Field(ge=-100, le=100)]
Weights = Annotated[list[Signed], Field(min_length=LEVELS, max_length=LEVELS)]


class Relative(Document):
    """The excess is normal about each state's value. The count itself has heavy tails."""

    kind: Literal["relative"] = "relative"
    excess: list[Signed] = Field(min_length=1, max_length=MAX_STATES, description="By state.")
    excess_noise: float = Field(ge=1e-6, le=100)
    level_seconds: list[Annotated[float, Field(ge=0.1, le=1e7)]] = Field(
        min_length=LEVELS, max_length=LEVELS, description="How far back each level looks."
    )
    small_audience_weights: Weights
    large_audience_weights: Weights
    surge_weight: Signed
    slump_weight: Signed
    noise: float = Field(ge=1e-4, le=100, description="Of the log ratio to the first level.")
    counting_noise: float = Field(ge=0, le=1e6, description="Adds this / viewers to its variance.")
    shape: Shape = Shape()

    ignores_dips: ClassVar[bool] = True

    @property
    def states(self) -> int:
        return len(self.excess)

    @cached_property
    def _columns(self) -> tuple[Floats, ...]:
        large = np.array(self.large_audience_weights)
        rows = (-1 / np.array(self.level_seconds), large, self.small_audience_weights - large)
        return tuple(row[:, None] for row in (*rows, np.array(self.excess)))

    def ratios(self, counts: Counts, memory: Floats) -> Floats:
        """(LEVELS, n): each count's log ratio to the levels before it, which then take it in."""
        size = np.log1p(counts.viewers)
        if self.shape.period:
            size -= self.shape.log_by_clock(counts.at)
        if self.shape.progress:
            size -= self.shape.log_by_progress(counts.since_start, counts.planned)
        first = np.isinf(counts.since_last)
        levels = np.where(first, size, memory[:, :LEVELS].T.copy())
        interval = np.where(first, 1e-3, counts.since_last)
        # Until it has a past to forget, a level is the plain mean of the counts so far.
        age = np.maximum(memory[:, LEVELS], interval) + interval
        rates = self._columns[0]
        ratios: Floats = size - levels
        levels += ratios * (np.expm1(rates * interval) / np.expm1(rates * age))
        memory[:, :LEVELS], memory[:, LEVELS] = levels.T, age
        return ratios

    def observe(self, counts: Counts, memory: Floats) -> Evidence:
        _, large, small_over_large, centres = self._columns
        ratios = self.ratios(counts, memory)
        weights = large + small_over_large * smallness(counts.viewers)
        drifts, jump = split(ratios)
        short, middle, long = weights * drifts
        excess = (
            short + middle + long + jump * np.where(jump > 0, self.surge_weight, self.slump_weight)
        )
        excess = _within(excess, min(self.excess), max(self.excess))
        # Student's t with four degrees of freedom. It is the same in every state, so a wild count
        # lowers the model's fit without throwing the belief.
        variance = self.noise**2 + self.counting_noise / (counts.viewers + 1)
        surprise = 2.5 * np.log1p(ratios[0] ** 2 / (4 * variance))
        log_likelihood = (excess - centres) ** 2 * (-0.5 / self.excess_noise**2) - surprise
        # Ordinary noise moves the excess between states, and that is no sign of a poor fit.
        jitter = (weights[0] + weights[1] + weights[2]) ** 2 * variance / self.excess_noise**2
        typical = _TYPICAL - np.minimum(jitter, _MAX_JITTER_NATS)
        return Evidence(log_likelihood.T.copy(), typical[:, None])


def split(ratios: Floats) -> tuple[Floats, Floats]:
    """The ratios as drifts, and the middle one as a jump. As a jump grows, the drifts give way."""
    jumped = _within(np.abs(ratios[1]) / MAX_RATIO - 1, 0, 1)
    drifts = (1 - jumped) * _within(ratios, -MAX_RATIO, MAX_RATIO)
    return drifts, jumped * _within(ratios[1], -1, 1)


def _within(values: Floats, low: float, high: float) -> Floats:
    return np.minimum(np.maximum(values, low), high)  # several times quicker than `clip` for a few


def smallness(viewers: Floats) -> Floats:
    """From 1 for nobody to 0 for a crowd, whose count has no chance noise to speak of."""
    return SMALL_AUDIENCE / (SMALL_AUDIENCE + viewers)
