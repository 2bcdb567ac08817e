"""Feeding ticks to the filter, one count for each of the policy's intervals."""

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.evidence import Counts
from midroll.model.filter import predict, update
from midroll.model.policy import Policy
from midroll.schedule.state import NEVER, SECOND, End, States, microseconds

SURPRISE_NATS = 4
"""A count is foreseen if its log-probability is within this of the model's usual one."""
FIT_WEIGHT = 1 / 30


def reset_filter(states: States, policy: Policy) -> None:
    states["belief"] = 0
    states["belief"][:, : policy.states] = policy.initial_belief
    states["belief_size"] = policy.states
    states["belief_at"] = states["observed_at"] = NEVER
    states["memory"] = 0
    states["model_fit"] = 1


def observe(states: States, at: Ints, viewers: Floats, dip: Mask, policy: Policy) -> Floats:
    """Bring each belief up to its tick, and return the (n, states) beliefs."""
    tick = microseconds(policy.tick_seconds)
    interval = at // tick
    missed = np.where(states["belief_at"] == NEVER, 0, interval - states["belief_at"] // tick)
    stored = states["belief"][:, : policy.states]
    belief = predict(stored.copy(), policy.transition_matrix, missed)

    usable = (viewers >= 0) & (interval > states["observed_at"] // tick)
    if policy.emission.ignores_dips:
        usable &= ~dip
    if usable.any():
        rows = slice(None) if usable.all() else np.flatnonzero(usable)
        prior, memory = belief[rows], states["memory"][rows].astype(float)
        counts = Counts(*(column[rows] for column in _counts(states, at, viewers)))
        evidence = policy.emission.observe(counts, memory)
        typical = (prior * evidence.typical).sum(axis=1)
        belief[rows], log_probability = update(prior, evidence.log_likelihood)
        fit = states["model_fit"][rows]
        foreseen = log_probability > typical - SURPRISE_NATS
        states["model_fit"][rows] = fit + FIT_WEIGHT * (foreseen - fit)
        states["memory"][rows] = memory
        states["observed_at"][rows] = at[rows]
    stored[:] = belief
    states["belief_at"] = at
    return belief


def _counts(states: States, at: Ints, viewers: Floats) -> Counts:
    planned = np.where(states["repeat"], np.nan, states["duration"] / SECOND)
    planned[states["end"] == End.OPEN.value] = np.inf
    observed_at = states["observed_at"]
    return Counts(
        viewers=viewers,
        at=at / SECOND,
        since_start=(at - states["starts_at"]) / SECOND,
        planned=planned,
        since_last=np.where(observed_at == NEVER, np.inf, (at - observed_at) / SECOND),
    )
