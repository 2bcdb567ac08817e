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

from midroll.model.arrays import Floats, within
from midroll.model.document import MAX_STATES, Document
from midroll.model.evidence import MEMORY, Counts, Evidence
from midroll.model.shape import Shape

LEVELS = MEMORY - 1
"""The last number in memory is how long the levels have been followed."""
SMALL_AUDIENCE = 30
"""At this many viewers, the weights for small and large audiences count equally."""
MAX_RATIO = 0.3
"""In logs. From this to twice this off every level, a drift turns into a jump."""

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
        rows = (self.small_audience_weights, self.large_audience_weights, self.excess)
        return tuple(np.array(row)[:, None] for row in (-1 / np.array(self.level_seconds), *rows))

    def ratios(self, counts: Counts, memory: Floats) -> Floats:
        """(LEVELS, n): each count's log ratio to the levels before it, which then take it in."""
        size = np.log1p(counts.viewers)
        size -= self.shape.log_size(counts.at, counts.since_start, counts.planned)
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
        _, small_weights, large_weights, centres = self._columns
        unplanned: Floats | float = 0.0
        if (is_open := np.isinf(counts.planned)).any():
            # With no timed plan to follow the shape, the shape joins the excess.
            counts = counts._replace(
                planned=np.where(is_open, self.shape.usual_seconds, counts.planned)
            )
            unplanned = is_open * self.shape.log_size(counts.at, counts.since_start, counts.planned)
        ratios = self.ratios(counts, memory)
        small, large = size_shares(counts.viewers, counts.planned, self.shape)
        weights = small * small_weights + large * large_weights
        drifts, jump = split(ratios)
        short, middle, long = weights * drifts
        excess = (
            short + middle + long + jump * np.where(jump > 0, self.surge_weight, self.slump_weight)
        )
        excess = within(excess + unplanned, min(self.excess), max(self.excess))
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
    """The ratios as drifts, and as a jump. As a jump grows, the drifts give way."""
    # A jump leaves every level behind. The end of an outage does not.
    jump = np.maximum(ratios.min(axis=0), 0) + np.minimum(ratios.max(axis=0), 0)
    jumped = within(np.abs(jump) / MAX_RATIO - 1, 0, 1)
    drifts = (1 - jumped) * within(ratios, -MAX_RATIO, MAX_RATIO)
    return drifts, jumped * within(jump, -1, 1)


def size_shares(viewers: Floats, planned: Floats, shape: Shape) -> tuple[Floats, Floats]:
    """How much the weights for small audiences count, and those for large ones."""
    small = SMALL_AUDIENCE / (SMALL_AUDIENCE + viewers)
    if not shape.progress:
        return small, 1 - small
    # Beside a progress curve, a crowd's weights say that a steep start goes on. Where the curve
    # does not hold they would only chase noise.
    return small, (1 - small) * shape.progress_strength(planned)
