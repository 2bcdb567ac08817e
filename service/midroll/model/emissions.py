"""The paper's observation models: how likely a count is in each state (its matrix B)."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from midroll.common.errors import FieldError
from midroll.model.arrays import Floats, Ints
from midroll.model.document import (
    MAX_STATES,
    Document,
    Number,
    Probability,
    normalised,
    sums_to_one,
)
from midroll.model.evidence import Counts, Evidence
from midroll.model.per_channel import PerChannel

MAX_SYMBOLS = 256
_TINY = 1e-300
_log_gamma = np.frompyfunc(math.lgamma, 1, 1)


class Poisson(Document):
    """Counts are Poisson, with one mean for each state."""

    kind: Literal["poisson"] = "poisson"
    means: list[Annotated[float, Field(ge=0, le=1e12)]] = Field(min_length=1, max_length=MAX_STATES)

    ignores_dips: ClassVar[bool] = False

    @property
    def states(self) -> int:
        return len(self.means)

    @cached_property
    def _parameters(self) -> Floats:
        means = np.maximum(self.means, _TINY)
        # The entropy of a normal of the same variance, kept at or above zero for tiny means.
        typical = -0.5 * np.log1p(2 * np.pi * np.e * np.array(self.means))
        return np.array([means, np.log(means), typical])

    def log_likelihood(self, counts: Floats) -> Floats:
        """(n,) counts to (n, states)."""
        return _poisson_evidence(self._parameters[None], counts).log_likelihood

    @staticmethod
    def observe(models: "PerChannel[Poisson]", counts: Counts, memory: Floats) -> Evidence:
        return _poisson_evidence(models.gather(lambda model: model._parameters), counts.viewers)


def _poisson_evidence(parameters: Floats, counts: Floats) -> Evidence:
    means, log_means, typical = parameters.swapaxes(0, 1)
    log_factorial = np.asarray(_log_gamma(counts + 1), dtype=float)
    return Evidence(counts[:, None] * log_means - means - log_factorial[:, None], typical)


class Categorical(Document):
    """Counts fall into symbols, numbered from 0, with one distribution for each state.

    With `cuts`, a count's symbol is the number of cuts at or below its absolute value.
    Without them the count is the symbol.
    """

    kind: Literal["categorical"] = "categorical"
    probabilities: list[
        Annotated[list[Probability], Field(max_length=MAX_SYMBOLS), AfterValidator(sums_to_one)]
    ] = Field(min_length=1, max_length=MAX_STATES)
    cuts: list[Number] | None = None

    ignores_dips: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        symbols = len(self.probabilities[0])
        if any(len(row) != symbols for row in self.probabilities):
            raise FieldError("give every row the same length", field="probabilities")
        if self.cuts is not None and (
            len(self.cuts) != symbols - 1 or any(a >= b for a, b in pairwise(self.cuts))
        ):
            raise FieldError(f"give {symbols - 1} rising cuts for {symbols} symbols", field="cuts")
        return self

    @property
    def states(self) -> int:
        return len(self.probabilities)

    @cached_property
    def matrix(self) -> Floats:
        """(states, symbols), each row summing to exactly 1."""
        return normalised(self.probabilities)

    def symbols(self, counts: Floats) -> Ints:
        if self.cuts is None:
            return np.clip(np.rint(counts), 0, self.matrix.shape[1] - 1).astype(np.int64)
        return np.searchsorted(self.cuts, np.abs(counts), side="right").astype(np.int64)

    @cached_property
    def _log_matrix(self) -> Floats:
        """(symbols, states)."""
        result: Floats = np.log(np.maximum(self.matrix.T, _TINY))
        return result

    @cached_property
    def _typical(self) -> Floats:
        result: Floats = (self.matrix * self._log_matrix.T).sum(axis=1)
        return result

    @cached_property
    def _padded_cuts(self) -> Floats:
        """(MAX_SYMBOLS,), ending in cuts that no count reaches."""
        cuts = self.cuts or []
        return np.array([*cuts, *[np.inf] * (MAX_SYMBOLS - len(cuts))])

    def log_likelihood(self, counts: Floats) -> Floats:
        """(n,) counts to (n, states)."""
        result: Floats = self._log_matrix[self.symbols(counts)]
        return result

    @staticmethod
    def observe(models: "PerChannel[Categorical]", counts: Counts, memory: Floats) -> Evidence:
        table, first, symbols = models.join(lambda model: model._log_matrix)
        cuts = models.stack(lambda model: model._padded_cuts)[models.which, : np.max(symbols)]
        symbol = np.where(
            models.gather(lambda model: model.cuts is None),
            np.clip(np.rint(counts.viewers), 0, symbols - 1).astype(np.int64),
            (cuts <= np.abs(counts.viewers)[:, None]).sum(axis=1),
        )
        return Evidence(table[first + symbol], models.gather(lambda model: model._typical))
