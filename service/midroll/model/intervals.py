"""Comparing two arms of a trial, from nothing but counts, sums and sums of squares.

The intervals are confidence sequences: they hold at every look, so a trial may be read daily and
stopped at will. The bound is the sequential t-test of Lindon, Ham, Tingley and Bojinov,
"Anytime-Valid Linear Models" (2022), here with Welch's variance and degrees of freedom.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats

ALPHA = 0.05
_WIDEST = math.log(10)
"""An interval that reaches from a tenth to ten times its estimate says nothing."""


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


class Mean(NamedTuple):
    """An arm's estimate of one quantity."""

    value: float
    variance: float
    size: float
    """How many units of equal weight would tell as much."""


def terms_of(weight: float, values: Mapping[str, float]) -> Iterator[tuple[str, float]]:
    """What one unit, such as a channel, adds to the sums that `Sample.read` takes."""
    weighted = {"weight": weight} | {name: weight * value for name, value in values.items()}
    yield "count", 1
    yield from weighted.items()
    for first, second in combinations_with_replacement(sorted(weighted), 2):
        yield f"{first}*{second}", weighted[first] * weighted[second]


@dataclass(frozen=True)
class Sample:
    """The units of one arm, each with a weight and k values."""

    count: int
    sums: Floats
    """(1 + k,): of the weight, then of each value times the weight."""
    products: Floats
    """(1 + k, 1 + k): of the products of those."""

    @classmethod
    def read(cls, sums: Mapping[str, float], prefix: str, values: Sequence[str]) -> "Sample":
        names = ["weight", *values]

        def total(*factors: str) -> float:
            return sums.get(prefix + "*".join(sorted(factors)), 0.0)

        return cls(
            round(total("count")),
            np.array([total(name) for name in names]),
            np.array([[total(first, second) for second in names] for first in names]),
        )

    @property
    def size(self) -> float:
        """The count, or less where weights differ."""
        if self.count <= 0 or self.products[0, 0] <= 0:
            return 0
        return min(round(float(self.sums[0] ** 2 / self.products[0, 0]), 6), self.count)

    @property
    def means(self) -> Floats:
        result: Floats = self.sums[1:] / self.sums[0]
        return result

    def mean_of(self, value: float, slopes: Sequence[float]) -> Mean:
        """A function of `means`, given its value and slopes there. Needs a `size` over 1."""
        centred = np.array([-self.means @ slopes, *slopes])
        scatter = max(float(centred @ self.products @ centred / self.sums[0] ** 2), 0)
        return Mean(value, scatter * self.size / (self.size - 1), self.size)


def multiplier(size: float, freedom: float, tuning: float) -> float:
    """An interval's reach in standard errors, where a single look would have 1.96.

    It is least, at about 3, when `size` is 8 times `tuning`, and grows slowly from there.
    """
    prior = tuning / (tuning + size)
    bound = math.pow(prior * ALPHA**2, 1 / (freedom + 1))
    return math.sqrt(freedom * (1 - bound) / (bound - prior)) if bound > prior else math.inf


def difference(first: Mean, second: Mean, tuning: float) -> Interval:
    """`first` less `second`. The ends are infinite while there are too few units."""
    estimate, variance = first.value - second.value, first.variance + second.variance
    shares = [arm.variance / variance if variance else 0.5 for arm in (first, second)]
    freedom = 1 / (shares[0] ** 2 / (first.size - 1) + shares[1] ** 2 / (second.size - 1))
    errors = multiplier(4 / (1 / first.size + 1 / second.size), freedom, tuning)
    reach = errors * math.sqrt(variance) if errors < math.inf else errors
    return Interval(estimate, estimate - reach, estimate + reach)


def change(first: Mean, second: Mean, tuning: float) -> Interval | None:
    """`first` over `second`, less 1, where both are in logs. None while that cannot be told."""
    logs = difference(first, second, tuning)
    return Interval(*map(math.expm1, logs)) if logs.high - logs.estimate <= _WIDEST else None
