"""The discounted multiple-stopping problem, as the plain arrays that the solvers take.

In the paper's symbols `transition` is P, `observation` is B, `reward` is r, `initial` is pi_0,
`discount` is rho and `ads` is L.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from midroll.common.errors import InvalidError
from midroll.model.arrays import Floats, Ints
from midroll.model.emissions import Categorical, Poisson
from midroll.model.policy import MAX_ADS, Model

MAX_DISCOUNT = 0.9999
MAX_SYMBOLS = 512

Progress = Callable[[float], None]
"""Told the share of some work that is done, from 0 to 1."""


def quiet(done: float) -> None:
    """The `Progress` that shows nothing."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of one stretch of a longer piece of work."""
    return lambda done: progress(start + done * (end - start))


@dataclass(frozen=True)
class Problem:
    transition: Floats
    observation: Floats
    """(states, symbols): each symbol is a count or a run of counts."""
    reward: Floats
    initial: Floats
    engagement_order: Ints
    discount: float
    ads: int

    @classmethod
    def of(cls, model: Model, *, ads: int, discount: float) -> Self:
        check_discount(discount)
        if not 1 <= ads <= MAX_ADS:
            raise InvalidError(f"ads: give from 1 to {MAX_ADS}, not {ads}.", field="ads")
        emission = paper_emission(model)
        if isinstance(emission, Poisson):
            observation = pooled(poisson_table(np.array(emission.means)), MAX_SYMBOLS)
        else:
            observation = emission.matrix
        return cls(
            model.transition_matrix,
            observation,
            model.reward_vector,
            model.initial_belief,
            model.engagement_order,
            discount,
            ads,
        )

    @property
    def states(self) -> int:
        return len(self.reward)

    @property
    def scale(self) -> float:
        """The size of a reward, for tolerances."""
        return float(np.abs(self.reward).max()) or 1.0

    def value_at(self, ticks: Iterable[int]) -> float:
        """Exactly what ads at these ticks earn, run without looking at the audience."""
        ahead = self.discount * self.transition
        reach = sum(np.linalg.matrix_power(ahead, tick) for tick in ticks)
        return float(self.initial @ reach @ self.reward)


def check_discount(discount: float) -> None:
    if discount == 1:
        raise InvalidError(
            "discount: at 1, waiting costs nothing, so a policy with no deadline can wait for "
            "ever. Give less than 1, such as 0.99; for no discount, plan a timed broadcast.",
            field="discount",
        )
    if not 0 < discount <= MAX_DISCOUNT:
        raise InvalidError(
            f"discount: give more than 0 and at most {MAX_DISCOUNT}, not {discount}.",
            field="discount",
        )


def paper_emission(model: Model) -> Poisson | Categorical:
    """The model's emission, if it is one that the paper's methods cover."""
    if isinstance(model.emission, Poisson | Categorical):
        return model.emission
    raise InvalidError(
        f"This model's emission is {model.emission.kind}: it judges a count against the channel's "
        "earlier counts, and the paper's methods need counts that depend on the state alone. "
        "`midroll fit` makes such a model; `midroll train` remakes a policy of this kind.",
        field="emission.kind",
    )


def poisson_table(means: Floats) -> Floats:
    """(states, cells): the chance of each count, or of each short run of counts at large means."""
    reach = 8 * np.sqrt(means) + 8
    tops = np.unique(np.floor(np.linspace(np.maximum(means - reach, 0), means + reach, 4096)))
    below = special.pdtr(tops, means[:, None])
    table: Floats = np.maximum(np.diff(below, axis=1, prepend=0, append=1), 0)
    return table


def pooled(observation: Floats, symbols: int) -> Floats:
    """Merge neighbouring symbols that say nearly the same of the state, until `symbols` are left.

    This is Ward's clustering of their posteriors, taking many of the cheapest merges at a time.
    """
    observation = observation[:, observation.sum(axis=0) > 0]
    while (excess := observation.shape[1] - symbols) > 0:
        chance = observation.sum(axis=0)
        distance = np.square(np.diff(np.sqrt(observation / chance), axis=1)).sum(axis=0)
        cost = distance * chance[1:] * chance[:-1] / (chance[1:] + chance[:-1])
        cheapest = np.argsort(cost, kind="stable")[: min(excess, len(cost) // 4 + 1)]
        # Every other pair only, so that no symbol is in two merges at once.
        absorbed = cheapest[cheapest % 2 == cheapest[0] % 2] + 1
        kept = np.delete(np.arange(len(chance)), absorbed)
        observation = np.add.reduceat(observation, kept, axis=1)
    return np.ascontiguousarray(observation)
