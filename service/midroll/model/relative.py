"""Counts seen against the channel's own recent levels, so that one model suits any size.

A count is divided by the usual shape and compared, in logs, with three trailing levels. A weighted
sum of those ratios is its *excess*: how far the audience stands above where it will settle. A
positive weight says that a rise fades, and a negative one that it goes on. Raids and crashes do not
behave like large drifts, so they have weights of their own. Each state is a value of the excess.
"""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from midroll.model.arrays import Floats, within
from midroll.model.document import MAX_STATES, Document
from midroll.model.evidence import MEMORY, Counts, Evidence
from midroll.model.per_channel import PerChannel
from midroll.model.shape import Shape, Shapes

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
    def _numbers(self) -> Floats:
        """What `_Parameters.of` unpacks."""
        by_level = [*(-1 / np.array(self.level_seconds))]
        by_level += [*self.small_audience_weights, *self.large_audience_weights]
        jumps = self.surge_weight, self.slump_weight
        noises = self.noise**2, self.counting_noise, self.excess_noise**2
        bounds = min(self.excess), max(self.excess)
        return np.array([*by_level, *jumps, *noises, *bounds, *self.excess])

    def ratios(self, counts: Counts, memory: Floats) -> Floats:
        """(LEVELS, n): each count's log ratio to the levels before it, which then take it in."""
        return _ratios(counts, memory, self._numbers[:LEVELS, None], self.shape.alone)

    @staticmethod
    def observe(models: "PerChannel[Relative]", counts: Counts, memory: Floats) -> Evidence:
        own = _Parameters.of(models)
        alone = len(models.members) == 1
        shapes = models.members[0].shape.alone if alone else Shapes(models.map(lambda m: m.shape))
        unplanned: Floats | float = 0.0
        if (is_open := np.isinf(counts.planned)).any():
            # With no timed plan to follow the shape, the shape joins the excess.
            counts = counts._replace(
                planned=np.where(is_open, shapes.usual_seconds, counts.planned)
            )
            unplanned = is_open * shapes.log_size(counts.at, counts.since_start, counts.planned)
        ratios = _ratios(counts, memory, own.rates, shapes)
        small, large = size_shares(counts.viewers, counts.planned, shapes)
        weights = small * own.small_weights + large * own.large_weights
        drifts, jump = split(ratios)
        short, middle, long = weights * drifts
        excess = short + middle + long + jump * np.where(jump > 0, own.surge, own.slump)
        excess = within(excess + unplanned, own.lowest, own.highest)
        # Student's t with four degrees of freedom. It is the same in every state, so a wild count
        # lowers the model's fit without throwing the belief.
        variance = own.variance + own.counting_noise / (counts.viewers + 1)
        surprise = 2.5 * np.log1p(ratios[0] ** 2 / (4 * variance))
        log_likelihood = (excess - own.centres) ** 2 * (-0.5 / own.excess_variance) - surprise
        # Ordinary noise moves the excess between states, and that is no sign of a poor fit.
        jitter = (weights[0] + weights[1] + weights[2]) ** 2 * variance / own.excess_variance
        typical = _TYPICAL - np.minimum(jitter, _MAX_JITTER_NATS)
        return Evidence(log_likelihood.T.copy(), typical[:, None])


class _Parameters(NamedTuple):
    """For n channels. The first three are (LEVELS, n), the last (states, n), and the rest (n,)."""

    rates: Floats
    small_weights: Floats
    large_weights: Floats
    surge: Floats
    slump: Floats
    variance: Floats
    counting_noise: Floats
    excess_variance: Floats
    lowest: Floats
    highest: Floats
    centres: Floats

    @classmethod
    def of(cls, models: PerChannel[Relative]) -> "_Parameters":
        numbers = np.ascontiguousarray(models.gather(lambda model: model._numbers).T)
        by_level, rest = numbers[: 3 * LEVELS], numbers[3 * LEVELS :]
        return cls._make([*by_level.reshape(3, LEVELS, -1), *rest[:7], rest[7:]])


def _ratios(counts: Counts, memory: Floats, rates: Floats, shapes: Shapes) -> Floats:
    size = np.log1p(counts.viewers)
    size -= shapes.log_size(counts.at, counts.since_start, counts.planned)
    first = np.isinf(counts.since_last)
    levels = np.where(first, size, memory[:, :LEVELS].T.copy())
    interval = np.where(first, 1e-3, counts.since_last)
    # Until it has a past to forget, a level is the plain mean of the counts so far.
    age = np.maximum(memory[:, LEVELS], interval) + interval
    ratios: Floats = size - levels
    levels += ratios * (np.expm1(rates * interval) / np.expm1(rates * age))
    memory[:, :LEVELS], memory[:, LEVELS] = levels.T, age
    return ratios


def split(ratios: Floats) -> tuple[Floats, Floats]:
    """The ratios as drifts, and as a jump. As a jump grows, the drifts give way."""
    # A jump leaves every level behind. The end of an outage does not.
    jump = np.maximum(ratios.min(axis=0), 0) + np.minimum(ratios.max(axis=0), 0)
    jumped = within(np.abs(jump) / MAX_RATIO - 1, 0, 1)
    drifts = (1 - jumped) * within(ratios, -MAX_RATIO, MAX_RATIO)
    return drifts, jumped * within(jump, -1, 1)


def size_shares(viewers: Floats, planned: Floats, shapes: Shapes) -> tuple[Floats, Floats]:
    """How much the weights for small audiences count, and those for large ones."""
    small = SMALL_AUDIENCE / (SMALL_AUDIENCE + viewers)
    # Beside a progress curve, a crowd's weights say that a steep start goes on. Where the curve
    # does not hold they would only chase noise.
    return small, (1 - small) * np.where(shapes.has_progress, shapes.progress_strength(planned), 1)
