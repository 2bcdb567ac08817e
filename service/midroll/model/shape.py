"""An audience's usual shape: how its size moves with the clock and through a broadcast."""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.document import Document
from midroll.model.per_channel import PerChannel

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
    def _log_curves(self) -> tuple[Floats, ...]:
        """Daily, weekly and progress, each from end to end. One that is left out is flat."""
        cycles = ([*curve, curve[0]] if curve else [1, 1] for curve in (self.daily, self.weekly))
        curves = map(np.log, (*cycles, self.progress or [1, 1]))
        return tuple(np.column_stack([logs, np.diff(logs, append=logs[-1])]) for logs in curves)

    @cached_property
    def alone(self) -> "Shapes":
        """For channels that all have this shape."""
        return Shapes(PerChannel.of(self))

    def log_size(self, at: Floats, since_start: Floats, length: Floats) -> Floats:
        return self.alone.log_size(at, since_start, length)


class Shapes:
    """A shape for each of n channels. Arguments are (n,), or any shape if there is only one."""

    def __init__(self, shapes: PerChannel[Shape]) -> None:
        members = shapes.members
        self._cycles = []
        if any(shape.daily for shape in members):
            self._cycles.append((DAY, shapes.join(lambda shape: shape._log_curves[0])))
        if any(shape.weekly for shape in members):
            self._cycles.append((WEEK, shapes.join(lambda shape: shape._log_curves[1])))
        self._progress = shapes.join(lambda shape: shape._log_curves[2])
        self.has_progress: Mask = shapes.gather(lambda shape: shape.progress is not None)
        self.usual_seconds: Floats = shapes.gather(lambda shape: shape.usual_seconds)
        self._longest_seconds = shapes.gather(lambda shape: shape.longest_seconds)

    def log_size(self, at: Floats, since_start: Floats, length: Floats) -> Floats:
        """Both parts together."""
        by_progress = self.log_by_progress(since_start, length)
        return by_progress + self.log_by_clock(at) if self._cycles else by_progress

    def log_by_clock(self, at: Floats) -> Floats:
        total = np.zeros(at.shape)
        for period, curves in self._cycles:
            total += _interpolate((at - FIRST_MONDAY) % period / period, *curves)
        return total

    def log_by_progress(self, since_start: Floats, length: Floats) -> Floats:
        """Zero where `length` is NaN, as for a repeating budget."""
        # Unlike `maximum`, `fmax` turns NaN into its other argument.
        share = np.minimum(np.fmax(since_start / length, 0), 1)
        result: Floats = self.progress_strength(length) * _interpolate(share, *self._progress)
        return result

    def progress_strength(self, length: Floats) -> Floats:
        """How far `progress` holds for plans of that length, from 0 to 1."""
        result: Floats = np.minimum(np.fmax(2 - length / self._longest_seconds, 0), 1)
        return result


def _interpolate(share: Floats, table: Floats, first: Ints | int, points: Ints | int) -> Floats:
    """`table` has each point's value, and the rise to the next."""
    place = share * (points - 1)
    below = place.astype(np.int64)
    found = table.take(first + below, axis=0)
    result: Floats = found[..., 0] + (place - below) * found[..., 1]
    return result
