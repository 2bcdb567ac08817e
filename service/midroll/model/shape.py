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

Curve = Annotated[
    list[Annotated[float, Field(ge=1e-3, le=1e3)]], Field(min_length=2, max_length=2016)
]


class Shape(Document):
    """Curves that multiply. Each lists evenly spaced points, and only their ratios matter."""

    daily: Curve | None = Field(None, description="From 00:00 UTC.")
    weekly: Curve | None = Field(None, description="From Monday 00:00 UTC.")
    progress: Curve | None = Field(None, description="From a broadcast's start to its end.")
    usual_seconds: float = Field(3 * 3600, ge=1, description="An open broadcast's likely length.")
    longest_seconds: float = Field(
        DAY / 2,
        ge=1,
        description="`progress` holds for plans up to this long, and fades out by twice this.",
    )

    @property
    def period(self) -> float:
        """Seconds after which the clock's part repeats; 0 when the clock plays no part."""
        return WEEK if self.weekly else DAY if self.daily else 0.0

    @cached_property
    def _cycles(self) -> list[tuple[float, tuple[Floats, Floats]]]:
        return [
            (period, _log_curve([*curve, curve[0]], period))
            for period, curve in ((DAY, self.daily), (WEEK, self.weekly))
            if curve
        ]

    @cached_property
    def _progress(self) -> tuple[Floats, Floats]:
        return _log_curve(self.progress or [1, 1], 1)

    def log_size(self, at: Floats, since_start: Floats, length: Floats) -> Floats | float:
        """Both parts together."""
        by_clock = self.log_by_clock(at) if self.period else 0.0
        return by_clock + (self.log_by_progress(since_start, length) if self.progress else 0.0)

    def log_by_clock(self, at: Floats) -> Floats:
        total = np.zeros(at.shape)
        for period, curve in self._cycles:
            total += np.interp((at - FIRST_MONDAY) % period, *curve)
        return total

    def log_by_progress(self, since_start: Floats, length: Floats) -> Floats:
        """Zero where `length` is NaN, as for a repeating budget."""
        # Unlike `maximum`, `fmax` turns NaN into its other argument.
        curve = np.interp(np.fmax(since_start / length, 0), *self._progress)
        result: Floats = self.progress_strength(length) * curve
        return result

    def progress_strength(self, length: Floats) -> Floats:
        """How far `progress` holds for plans of that length, from 0 to 1."""
        result: Floats = np.minimum(np.fmax(2 - length / self.longest_seconds, 0), 1)
        return result


def _log_curve(points: list[float], span: float) -> tuple[Floats, Floats]:
    return np.linspace(0, span, len(points)), np.log(points)
