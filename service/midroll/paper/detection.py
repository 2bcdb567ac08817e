"""Change detection: the stopping problem with one stop, run over a recording."""

from dataclasses import dataclass

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.filter import predict, update
from midroll.model.policy import Model
from midroll.paper.problem import paper_emission
from midroll.paper.solvers.value_iteration import ValueFunction


@dataclass(frozen=True)
class Detection:
    beliefs: Floats
    """(ticks, states): after each tick."""
    stop: int | None
    """The place of the first tick at which stopping is optimal."""


def detect(model: Model, values: ValueFunction, counts: Floats) -> Detection:
    """As in the service, a missing count only moves the belief forward, and never stops."""
    known = ~np.isnan(counts)
    log_likelihood = paper_emission(model).log_likelihood(np.nan_to_num(counts))
    beliefs = np.empty((len(counts), model.states))
    belief, one_tick = model.initial_belief[None], np.ones(1, dtype=np.int64)
    for tick in range(len(counts)):
        if known[tick]:
            belief, _ = update(belief, log_likelihood[tick, None])
        beliefs[tick] = belief[0]
        belief = predict(belief, model.transition_matrix, one_tick)
    stops = np.flatnonzero(known & (values.advantage(beliefs, 1) >= 0))
    return Detection(beliefs, int(stops[0]) if len(stops) else None)
