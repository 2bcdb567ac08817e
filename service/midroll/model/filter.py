"""The HMM filter, for many channels at once.

In the paper's symbols `belief` is pi, `transition` is P, and `predict` then `update` is T(pi, y).
"""

import numpy as np

from midroll.model.arrays import Floats, Ints

BELIEF_FLOOR = 1e-12
"""Keeps every state reachable, so that a jump which the transitions forbid is still followed."""


def predict(belief: Floats, transition: Floats, steps: Ints, which: Ints | None = None) -> Floats:
    """Move each of the (n, states) beliefs forward by its own (n,) number of intervals.

    `transition` is one matrix, or a stack of them from which `which` picks each belief's.
    """
    power = transition.reshape(-1, *transition.shape[-2:])
    while steps.any():
        theirs = power if which is None or len(power) == 1 else power.take(which, axis=0)
        # einsum, unlike BLAS, gives a row the same bits whatever other rows come with it.
        moved = np.einsum("ns,nst->nt", belief, theirs)
        belief = moved if (odd := steps & 1).all() else np.where(odd[:, None], moved, belief)
        steps = steps >> 1
        if steps.any():
            power = power @ power
            power /= power.sum(axis=2, keepdims=True)
    return belief


def update(prior: Floats, log_likelihood: Floats) -> tuple[Floats, Floats]:
    """Bayes' rule on (n, states) arrays: the new beliefs, and each count's log-probability."""
    peak = np.ascontiguousarray(log_likelihood.T).max(axis=0)  # numpy is slow along short rows
    # The likeliest state's weight is at least the floor, so the total is never zero.
    weights = np.maximum(prior, BELIEF_FLOOR) * np.exp(log_likelihood - peak[:, None])
    total = np.einsum("ns->n", weights)
    belief = np.maximum(weights / total[:, None], BELIEF_FLOOR)
    return belief / np.einsum("ns->n", belief)[:, None], peak + np.log(total)
