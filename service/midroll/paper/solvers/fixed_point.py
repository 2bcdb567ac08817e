"""The value of a fixed policy, which both bounds of value iteration need many times."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from midroll.model.arrays import Floats


def fixed_point(
    ahead: Callable[[Floats], Floats], constant: Floats, guess: Floats, tolerance: float
) -> Floats:
    """Nearly the x with x = constant + ahead(x), for a linear contraction `ahead`.

    Repeating the map would take thousands of sweeps at a discount of 0.999; this takes dozens.
    The result is never further from solving the equation than the guess.
    """

    def residual(x: Floats) -> Floats:
        return constant + ahead(x) - x

    start = residual(guess)
    size = float(np.linalg.norm(start))
    if size <= tolerance:
        return guess
    shape = (len(guess), len(guess))
    operator = LinearOperator(shape, matvec=lambda x: x - ahead(x), dtype=np.float64)
    with np.errstate(all="ignore"):
        step, failed = bicgstab(operator, start / size, rtol=tolerance / size, maxiter=300)
        result: Floats = guess + size * step
        if not failed and np.linalg.norm(residual(result)) < size:
            return result
    # The Krylov method can break down on cyclic chains. Sweeps are slow but sure.
    for _ in range(1000):
        guess = constant + ahead(guess)
    return guess
