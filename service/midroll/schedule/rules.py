"""Stop or continue: the rules for one tick on each of many channels."""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule import (
    airtime,
    belief,
    blockers,
    books,
    breaks,
    bursts,
    days,
    doubts,
    feed,
    history_buffer,
    prices,
    shadow,
    spikes,
    staying,
)
from midroll.schedule.budgets import bank, floor, kinds
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import BreakChange, Cause, StopAnswer
from midroll.schedule.state import NEVER, SECOND, Phase, Reason, States, on_autopilot
from midroll.schedule.trials import arms, tosses

LATENCY = SECOND
"""A break that its tick's latency delayed by up to this does not cost the next one a whole tick."""

Reasons = NDArray[np.uint8]


def decide(cohort: Cohort, at: Ints, viewers: Floats, opportunity: Mask) -> None:
    """Take in a new tick for each channel, and leave its answer in the state."""
    states, answer = cohort.states, cohort.states["answer"]
    tick_seconds = cohort.of_policy(lambda policy: policy.tick_seconds)
    doubts.follow_counts(states, at, viewers)
    viewers, borne_out = spikes.screen(cohort, at, viewers)
    if borne_out is not None:
        _believe(cohort, borne_out, tick_seconds)
        days.add_audience(states, borne_out["viewer_seconds"])
    arrivals = feed.take(states, at, viewers, opportunity, cohort.moment, tick_seconds)
    feed.hear(states, cohort.now)
    arms.begin(cohort, at)
    belief.observe(cohort, doubts.believed(states, arrivals))
    accrued = bank.accrue(states, arrivals)
    staying.measure(states, arrivals)

    ads = kinds.ads_remaining(states)
    reason, chance = obstacles(states, cohort.moment, ads, arrivals.stale, opportunity)
    airtime.count(cohort, arrivals)
    books.run_timer(cohort, arrivals.viewers, chance, accrued)
    floor.follow(states, accrued, cohort.moment)
    usual, longest = feed.spacing(states, tick_seconds)
    margin, forced = kinds.weigh(cohort, usual, longest)
    margin = doubts.keep_pace(states, cohort.moment, margin)
    free = reason == Reason.BELOW_THRESHOLD.value  # no guard applies, so the budget decides
    reason[free & forced] = Reason.DEADLINE
    # A full bank, the floor or the longest gap is the cause of a stop, whatever the margin says.
    reason[free & (margin >= 0) & ~(forced & on_autopilot(states))] = Reason.THRESHOLD
    tosses.overrule(cohort, arrivals, reason, usual)
    stops = reason <= Reason.DEADLINE.value
    answer["reason"], answer["margin"] = reason, np.where(ads > 0, margin, np.nan)

    for part, _ in cohort.where(stops & states["terms"]["shadow"]):
        shadow.imagine(part.states, _starts(part))
    for part, places in cohort.where(stops & ~states["terms"]["shadow"]):
        _stop(part, at[places])
    arms.observe(cohort, arrivals.viewers, accrued)
    believed = np.where(spikes.in_doubt(states), np.nan, arrivals.counted)
    history_buffer.record_counts(cohort, at, believed, tick_seconds)
    review_blockers(cohort)


def turn_away(cohort: Cohort) -> None:
    """For ticks that are not used, but may show a clock that is behind, or a second sender."""
    feed.hear(cohort.states, cohort.now)
    review_blockers(cohort)


def obstacles(
    states: States, moment: Ints, ads_remaining: Ints, stale: Mask, opportunity: Mask
) -> tuple[Reasons, Mask]:
    """The first reason not to stop, or `BELOW_THRESHOLD` when nothing is in the way.

    Also where there is a chance: nothing is in the way but the budget, the gap or the cap.
    """
    terms, viewers = states["terms"], states["feed"]["last_viewers"]
    ended = states["broadcast"]["phase"] > Phase.LIVE.value
    checks = (
        (Reason.NOT_STARTED, (moment < terms["starts_at"]) & ~ended),
        (Reason.ENDED, ended),
        (Reason.STALE, stale),
        (Reason.NO_ADS_LEFT, ads_remaining == 0),
        (Reason.HOLD, moment < states["hold"]["until"]),
        (Reason.WARMUP, moment < terms["starts_at"] + terms["warmup"]),
        (Reason.GAP, moment + _latency(states) < breaks.gap_ends(states)),
        (Reason.MAX_ADS, moment < bursts.cap_ends(states)),
        (Reason.UNKNOWN_COUNT, np.isnan(viewers) | ~states["broadcast"]["started"]),
        (Reason.AUDIENCE_DROP, states["feed"]["dip_seconds"] > 0),
        (Reason.AUDIENCE_SPIKE, spikes.in_doubt(states)),
        (Reason.NO_AUDIENCE, (viewers == 0) & on_autopilot(states)),
        (Reason.NO_OPPORTUNITY, terms["at_pauses"] & ~opportunity),
    )
    reason = np.full(len(states), Reason.BELOW_THRESHOLD.value, np.uint8)
    barred = np.zeros(len(states), bool)
    for cause, applies in reversed(checks):
        reason[applies] = cause.value
        if cause not in (Reason.NO_ADS_LEFT, Reason.GAP, Reason.MAX_ADS):
            barred |= applies
    return reason, ~barred


def next_eligible(states: States, at: Ints, ads_remaining: Ints) -> Ints:
    """The first time from `at` on when a tick could stop, or `NEVER`."""
    terms = states["terms"]
    earliest = np.maximum(
        np.maximum(np.maximum(at, bursts.cap_ends(states)), states["hold"]["until"]),
        np.maximum(terms["starts_at"] + terms["warmup"], breaks.gap_ends(states)),
    )
    if states["trial"]["toss"]["at"].any():
        earliest = np.maximum(earliest, tosses.wait_ends(states))
    if not ads_remaining.all():
        renewal = kinds.next_ad_at(states, at)
        when_spent = np.where(renewal == NEVER, NEVER, np.maximum(earliest, renewal))
        earliest = np.where(ads_remaining > 0, earliest, when_spent)
    closed = (states["broadcast"]["phase"] > Phase.LIVE.value) | (terms["starts_at"] < 0)
    return np.where(closed, NEVER, earliest)


def review_blockers(cohort: Cohort) -> None:
    """Log each blocker once, when it begins."""
    stored, found = cohort.states["answer"]["blocker"], blockers.find(cohort.states, cohort.moment)
    if (changed := found != stored).any():
        for blocker, words in blockers.WORDS.items():
            cohort.note(changed & (found == blocker), words, warning=True)
        stored[:] = found


def rewind(states: States, now: int) -> None:
    """When the time of a wrong clock's stop really comes, its tick is no repeat."""
    states["answer"]["stop_at"][states["answer"]["stop_at"] > now] = NEVER


def _latency(states: States) -> Ints:
    delay = states["breaks"]["own_start"] - states["terms"]["lead"] - states["answer"]["stop_at"]
    result: Ints = delay * ((delay > 0) & (delay <= LATENCY) & ~states["terms"]["replay"])
    return result


def _believe(cohort: Cohort, spike: NDArray[np.void], tick_seconds: Floats) -> None:
    """Make up for the stand-ins of spikes that have turned out to be real."""
    states, counts = cohort.states, np.where(spike["viewers"] > 0, spike["viewers"], np.nan)
    history_buffer.record_counts(cohort, spike["at"], counts, tick_seconds)
    met = spike["viewer_seconds"] * on_autopilot(states) * states["terms"]["pace"] / 3600
    books.pay_banked_timer(states, 0, met * prices.per_viewer(states))


def _starts(cohort: Cohort) -> Ints:
    """Of breaks that are decided on now."""
    states = cohort.states
    result: Ints = np.maximum(cohort.moment, breaks.gap_ends(states)) + states["terms"]["lead"]
    return result


def _stop(cohort: Cohort, at: Ints) -> None:
    """Open a break on each channel, which keeps its answer in case the tick comes again."""
    states, terms, answer = cohort.states, cohort.states["terms"], cohort.states["answer"]
    causes: list[Cause] = [
        "deadline" if why == Reason.DEADLINE else "threshold" for why in answer["reason"].tolist()
    ]
    lengths = terms["break_length"].astype(np.int64)
    opened = breaks.open_breaks(cohort, causes, at, _starts(cohort), lengths)
    answer["stop_at"], answer["stop_number"] = at, states["breaks"]["count"]
    ads = kinds.ads_remaining(states)
    answers = map(
        StopAnswer,
        terms["policy_key"].tolist(),
        belief.shown(states, cohort.policies),
        answer["margin"].tolist(),
        ads.tolist(),
        next_eligible(states, at, ads).tolist(),
    )
    for row, entry, said in zip(cohort.rows.tolist(), opened, answers, strict=True):
        cohort.effects[row].breaks.append(BreakChange(None, replace(entry, answer=said)))
