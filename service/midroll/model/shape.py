"""An audience's usual shape: how its size moves with the clock and through a broadcast."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from midroll.model.arrays import Floats
from midroll.model.document import Document

DAY = 86400.0
WEEK = 7 * DAY
FIRST_MONDAY = 4 * DAY
RAMP_SECONDS = 60.0 * np.array([0, 5, 10, 20, 30, 45, 60, 90, 120, 180, 240])

Factor = Annotated[float, Field(ge=1e-3, le=1e3)]
Curve = Annotated[list[Factor], Field(min_length=2, max_length=2016)]


class Shape(Document):
    """Factors that multiply. Each list holds points of a curve, and only its ratios matter."""

    daily: Curve | None = Field(None, description="Evenly spaced from 00:00 UTC.")
    weekly: Curve | None = Field(None, description="Evenly spaced from Monday 00:00 UTC.")
    ramp: list[Factor] | None = Field(
        None,
        min_length=len(RAMP_SECONDS),
        max_length=len(RAMP_SECONDS),
        description="At 0, 5, 10, 20, 30, 45, 60, 90, 120, 180 and 240 minutes from the start.",
    )
    progress: Curve | None = Field(None, description="Evenly spaced from the start to the end.")

    @property
    def period(self) -> float:
        """Seconds after which the clock's part repeats; 0 when the clock plays no part."""
        return WEEK if self.weekly else DAY if self.daily else 0.0

    @cached_property
    def _cycles(self) -> list[tuple[float, Floats, Floats]]:
        return [
            (period, np.linspace(0, period, len(curve) + 1), np.log([*curve, curve[0]]))
            for period, curve in ((DAY, self.daily), (WEEK, self.weekly))
            if curve
        ]

    @cached_property
    def _log_ramp(self) -> Floats:
        return np.log(self.ramp or [])

    def log_by_clock(self, at: Floats) -> Floats:
        total = np.zeros(at.shape)
        for period, knots, values in self._cycles:
            total += np.interp((at - FIRST_MONDAY) % period, knots, values)
        return total

    def log_by_age(self, since_start: Floats) -> Floats:
        if not self.ramp:
            return np.zeros(since_start.shape)
        return np.interp(since_start, RAMP_SECONDS, self._log_ramp)

    def by_progress(self, share: Floats) -> Floats:
        if not self.progress:
            return np.ones(share.shape)
        return np.interp(share, np.linspace(0, 1, len(self.progress)), self.progress)
