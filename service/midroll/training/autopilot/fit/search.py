"""Policy search for the shifts, on the histories themselves.

With a slightly blurred threshold, a run's expected revenue is smooth in the shifts. One pass back
over (tick, ads in the bank) and one forward give it and its exact gradient, so no sampling is
needed, as it is in the paper's SPSA.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.autopilot import Autopilot, Bank
from midroll.model.autopilot.inputs import HOUR
from midroll.model.autopilot.thresholds import Shifts, cues, duty_of, fill_of, look_up, room_of
from midroll.paper.compiled import compiled
from midroll.training.autopilot.fit.runs import Seen

USUAL_TERMS = (1, 900, 24)
"""Ads an hour, the gap in seconds, and the bank in hours. Every run is played on these..."""
OTHER_TERMS = ((2, 900, 24), (1, 1800, 24), (1, 900, 6), (0.5, 900, 24), (1, 300, 24))
"""...and on one of these."""
WARMUP_SECONDS = 300
BLUR = 0.45
"""In levels: this far from its threshold, a decision is certain."""
PULL_TO_ZERO, PULL_TO_PRIOR = 2.0, 6.0
"""The lift, summed over channels, that moving the threshold by one level must be worth."""


class Trial(NamedTuple):
    """A run on given terms. The first axis of each array is the tick."""

    margins: NDArray[np.float32]
    """Before any shift, for each number of whole ads in the bank."""
    earned: Ints
    """Whole ads so far."""
    rested: Ints
    """The first tick past the gap."""
    allowed: Mask
    pay: Floats
    """What an ad adds to the objective."""
    cues: Floats


def search_shifts(autopilot: Autopilot, seen: list[Seen], *, has_prior: bool) -> Shifts:
    """The shifts that earn the most, held towards those that `autopilot` has."""
    trials = [
        _trial(autopilot, each, *terms)
        for index, each in enumerate(seen)
        for terms in (USUAL_TERMS, OTHER_TERMS[index % len(OTHER_TERMS)])
    ]
    start, pull = autopilot.shift_weights, PULL_TO_PRIOR if has_prior else PULL_TO_ZERO
    # A cue that is seldom strong may have a large weight.
    scale = np.sqrt(np.mean([np.square(each.cues).mean(axis=0) for each in trials], axis=0)) + 0.02

    def loss(change: Floats) -> tuple[float, Floats]:
        value, slope = pull * change @ change, 2 * pull * change
        for margins, earned, rested, allowed, pay, strengths in trials:
            shift = strengths @ (start + change / scale)
            revenue, by_tick = _revenue(margins, earned, rested, allowed, pay, shift)
            value, slope = value - revenue, slope - by_tick @ strengths / scale
        return float(value), slope

    found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options={"maxfun": 25}).x
    weights = (start + found / scale).round(3).tolist()
    return Shifts(**dict(zip(Shifts.model_fields, weights, strict=True)))


def _trial(autopilot: Autopilot, seen: Seen, pace: float, gap: float, hours: float) -> Trial:
    (ticks, pay, weight), profiles, levels = seen
    ones, aired = np.ones(len(pay)), profiles["aired"]
    spacing = np.median(ticks.airtime[ticks.airtime > 0])
    cap = pace * hours
    bank = Bank(
        ones, cap * ones, pace * ones, gap * ones, ticks.at, ticks.since_start, spacing * ones
    )
    duty, room = duty_of(bank), room_of(profiles, bank)
    earned, part = np.divmod(0.5 + pace * aired / HOUR, 1)
    fill = fill_of(np.arange(cap + 1)[:, None] + part, bank.pace, room)
    thresholds = np.full(fill.shape, -1e3)
    is_free = (fill >= 0) & (fill < 1) & (duty < 1)
    tick = np.nonzero(is_free)[1]
    thresholds[is_free] = look_up(autopilot.table, duty[tick], room[tick], fill[is_free])
    # The lift is averaged over ends in the run's second half: no one end should be fitted.
    airtime = np.diff(aired, prepend=0)
    ends = airtime * (aired > aired[-1] / 2)
    timer = np.maximum(np.cumsum(pay * airtime) * pace / HOUR, 1e-9)
    worth = np.cumsum((ends / ends.sum() / timer)[::-1])[::-1]
    return Trial(
        np.ascontiguousarray((levels - thresholds).T, np.float32),
        np.append(earned, earned[-1]).astype(np.int64),
        np.searchsorted(ticks.at, ticks.at + gap),
        (ticks.since_start >= WARMUP_SECONDS) & (ticks.viewers > 0),
        pay * worth * weight / 2,
        cues(profiles, bank, room),
    )


@compiled
def _revenue(
    margins: NDArray[np.float32],
    earned: Ints,
    rested: Ints,
    allowed: Mask,
    pay: Floats,
    shift: Floats,
) -> tuple[float, Floats]:
    """A trial's expected revenue, and its slope in each tick's shift."""
    ticks, most = margins.shape[0], margins.shape[1] - 1
    value = np.zeros((ticks + 1, most + 1))
    stops, stakes = np.zeros(margins.shape), np.zeros(margins.shape)
    for tick in range(ticks - 1, -1, -1):
        by_next, by_rested = earned[tick + 1] - earned[tick], earned[rested[tick]] - earned[tick]
        for ads in range(most + 1):
            wait = value[tick + 1, min(ads + by_next, most)]
            past = min((margins[tick, ads] - shift[tick]) / BLUR, 1.0)
            if ads > 0 and allowed[tick] and past > -1:
                gain = pay[tick] + value[rested[tick], min(ads - 1 + by_rested, most)] - wait
                stops[tick, ads] = 0.5 + past * (3 - past * past) / 4
                stakes[tick, ads] = gain * 0.75 * (1 - past * past) / BLUR
                wait += stops[tick, ads] * gain
            value[tick, ads] = wait
    chance, slope = np.zeros(value.shape), np.zeros(ticks)
    chance[0, 0] = 1
    for tick in range(ticks):
        by_next, by_rested = earned[tick + 1] - earned[tick], earned[rested[tick]] - earned[tick]
        for ads in range(most + 1):
            here = chance[tick, ads]
            if here > 1e-9:
                stop = here * stops[tick, ads]
                chance[tick + 1, min(ads + by_next, most)] += here - stop
                chance[rested[tick], min(max(ads - 1, 0) + by_rested, most)] += stop
                slope[tick] -= here * stakes[tick, ads]
    return value[0, 0], slope
