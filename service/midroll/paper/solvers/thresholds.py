"""Linear thresholds that are monotone and nested, and the nearest such to a value function.

Thresholds are held as (ads, states) `margins`: with `l` ads remaining, stop when
`margins[l - 1] @ belief >= 0`. Margins that fall along an order of the states are monotone in that
order (Theorem 2). Margins that rise with the ads remaining are nested (Theorem 3).
"""

import numpy as np
from scipy import optimize, special

from midroll.model.arrays import Floats, Ints
from midroll.model.policy import Threshold
from midroll.paper.problem import Problem
from midroll.paper.solvers.upper_bound import fully_observed
from midroll.paper.solvers.value_iteration import ValueFunction

_DIGITS = 9


def structured(margins: Floats, order: Ints) -> Floats:
    """Make any (..., ads, states) margins monotone in `order` and nested. Valid ones are kept.

    Sorting the columns of a table whose rows are sorted leaves the rows sorted.
    """
    falling = -np.sort(-margins, axis=-1)
    return np.sort(falling, axis=-2)[..., np.argsort(order)]


def state_orders(problem: Problem) -> list[Ints]:
    """The orders in which to seek monotone thresholds, that of engagement first.

    Without the paper's assumptions, an ad can be worth running in one state and worth saving in a
    more engaged one. The other orders rank the states by what stopping gains in each.
    """
    engagement = problem.engagement_order
    gains = fully_observed(problem)[:, engagement]
    orders = [engagement]
    for gain in (gains[0], gains.mean(axis=0), gains[-1]):
        order = engagement[np.argsort(-gain, kind="stable")]
        if not any(np.array_equal(order, known) for known in orders):
            orders.append(order)
    return orders


def nearest(values: ValueFunction, beliefs: Floats, order: Ints) -> Floats:
    """The monotone, nested margins that best agree with the optimal policy on these beliefs.

    Each level is a logistic regression, with a wrong action weighted by the value that it loses.
    """
    ads, states = len(values.waiting) - 1, len(order)
    falling = (np.eye(states) - np.eye(states, k=1))[:-1]
    constraints = [optimize.LinearConstraint(falling, 0, np.inf)] if states > 1 else []
    margins = np.empty((ads, states))
    lowest = np.full(states, -np.inf)
    for level in range(ads):
        advantage = values.advantage(beliefs, level + 1)
        weights = np.abs(advantage) / (np.abs(advantage).sum() or 1)
        signed = beliefs[:, order] * np.where(advantage >= 0, 1, -1)[:, None]
        lowest = margins[level] = optimize.minimize(
            _logistic_loss,
            np.nan_to_num(lowest, neginf=0),
            args=(signed, weights),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(lowest, np.inf),
            constraints=constraints,
            options={"ftol": 1e-9, "maxiter": 300},
        ).x
    return structured(margins, order)


def _logistic_loss(margins: Floats, signed: Floats, weights: Floats) -> tuple[float, Floats]:
    # The ridge keeps the margins finite where a hyperplane agrees on every belief.
    sharpness, ridge = 100, 1e-5
    agreement = sharpness * (signed @ margins)
    loss = weights @ np.logaddexp(0, -agreement) + ridge * margins @ margins
    slope = -sharpness * (weights * special.expit(-agreement)) @ signed + 2 * ridge * margins
    return float(np.log(loss + 1e-300)), slope / (loss + 1e-300)


def rounded(margins: Floats) -> Floats:
    """The margins as a policy file holds them. Rounding keeps them monotone and nested."""
    return np.round(margins / float(np.abs(margins).max() or 1), _DIGITS)


def as_thresholds(margins: Floats) -> list[Threshold]:
    """The same rule, shifted so that each level's least weight is zero."""
    return [
        Threshold(weights=np.round(row - row.min(), _DIGITS).tolist(), offset=0.0 - row.min())
        for row in margins
    ]
