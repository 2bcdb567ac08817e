"""Array types and helpers used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def distinct(values: NDArray[np.integer[Any]]) -> set[int]:
    """Quick for the usual column, whose values are all the same."""
    same = len(values) > 64 and (values == values[0]).all()
    return set((values[:1] if same else values).tolist())


def within(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.minimum(np.maximum(values, low), high)  # several times quicker than `clip` for a few
