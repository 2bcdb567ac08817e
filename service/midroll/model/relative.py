"""Counts seen relative to the channel's own recent level, so that one model suits any size."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from midroll.model.arrays import Floats
from midroll.model.document import MAX_STATES, Document
from midroll.model.evidence import Counts, Evidence
from midroll.model.shape import Shape

_FREEDOM = 4.0
_LOG_PEAK = math.log(3 / 8)  # of Student's t with four degrees of freedom
_ENTROPY = 1.682


class Relative(Document):
    """The log of a count over its usual shape and recent level is Student's t in each state."""

    kind: Literal["relative"] = "relative"
    deviations: list[Annotated[float, Field(ge=-10, le=10)]] = Field(
        min_length=1, max_length=MAX_STATES
    )
    noise: float = Field(ge=1e-4, le=10)
    counting_noise: float = Field(0, ge=0, le=100)
    level_seconds: float = Field(ge=1, le=1e7)
    shape: Shape = Shape()

    ignores_dips: ClassVar[bool] = True

    @property
    def states(self) -> int:
        return len(self.deviations)

    @cached_property
    def _centres(self) -> Floats:
        return np.array(self.deviations)

    def observe(self, counts: Counts, memory: Floats) -> Evidence:
        usual = self.shape.log_by_clock(counts.at) + self.shape.log_by_age(counts.since_start)
        size = np.log1p(counts.viewers) - usual
        weight = memory[:, 1] * np.exp(-counts.since_last / self.level_seconds) + 1
        level = memory[:, 0] + (size - memory[:, 0]) / weight
        memory[:, 0], memory[:, 1] = level, weight
        variance = self.noise**2 + self.counting_noise / (counts.viewers + 1)
        peak = (_LOG_PEAK - 0.5 * np.log(variance))[:, None]
        squares = ((size - level)[:, None] - self._centres) ** 2 / variance[:, None]
        log_likelihood = peak - (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)
        return Evidence(log_likelihood, np.broadcast_to(peak - _LOG_PEAK - _ENTROPY, squares.shape))
