"""Feeding ticks to the HMM filters: a plan's, which starts anew each broadcast, and autopilot's."""

from typing import Any

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask, distinct
from midroll.model.autopilot import Sightings
from midroll.model.evidence import Counts
from midroll.model.filter import predict, update
from midroll.model.per_channel import PerChannel
from midroll.model.policy import Policy
from midroll.schedule import prices
from midroll.schedule.cohort import Cohort, families
from midroll.schedule.feed import LONGEST_INTERVAL, STALE_AFTER, Arrivals
from midroll.schedule.policy_source import PolicySource, autopilot_of
from midroll.schedule.state import (
    NEVER,
    SECOND,
    End,
    Phase,
    States,
    in_phase,
    on_autopilot,
    take_rows,
)

SURPRISE_NATS = 4
"""A count is foreseen if its log-probability is within this of the model's usual one."""
FIT_WEIGHT = 1 / 30


def observe(cohort: Cohort, arrivals: Arrivals) -> None:
    """Bring each belief up to its tick."""
    for planned, chosen in cohort.where(~on_autopilot(cohort.states)):
        at, viewers, dip = arrivals.at[chosen], arrivals.counted[chosen], arrivals.dip[chosen]
        for policies, part, places in planned.by_family():
            _filter(part.states, at[places], viewers[places], dip[places], policies)
    _teach_autopilot(cohort, arrivals)


def shown(states: States, policies: PolicySource) -> list[list[float]]:
    """The belief that decides for each channel, from the most to the least engaged state."""
    beliefs: list[list[float]] = [[]] * len(states)
    keys, banked = states["terms"]["policy_key"], on_autopilot(states)
    found = []
    for key in distinct(keys[banked]):
        rows = np.flatnonzero((keys == key) & banked)
        found.append((rows, autopilot_of(policies, key).belief(states["profile"][rows])))
    if len(planned := np.flatnonzero(~banked)):
        for theirs, chosen in families(take_rows(states, planned), policies):
            rows, order = planned[chosen], theirs.gather(lambda policy: policy.engagement_order)
            found.append((rows, states["belief"][rows[:, None], order]))
    for rows, values in found:
        for row, belief in zip(rows.tolist(), values.tolist(), strict=True):
            beliefs[row] = belief
    return beliefs


def reset(cohort: Cohort) -> None:
    """Start the plan's filter anew. Under the bank it is idle, and takes no room."""
    states = cohort.states
    states["belief"], states["belief_size"] = 0, 0
    states["filter"]["predicted_at"] = states["filter"]["observed_at"] = NEVER
    states["filter"]["memory"], states["filter"]["model_fit"] = 0, 1
    for planned, _ in cohort.where(~on_autopilot(states)):
        for policies, part, _ in planned.by_family():
            initial = policies.gather(lambda policy: policy.initial_belief)
            part.states["belief"][:, : initial.shape[1]] = initial
            part.states["belief_size"] = initial.shape[1]


def follow_policy(cohort: Cohort, old_keys: Ints) -> None:
    """After a change of terms. A belief carries over if the model is the same."""
    states, policy = cohort.states, cohort.policies.policy
    keys = states["terms"]["policy_key"]
    anew = (states["belief_size"] == 0) != on_autopilot(states)
    moved = (keys != old_keys) & (states["belief_size"] > 0)
    for old, new in set(zip(old_keys[moved].tolist(), keys[moved].tolist(), strict=True)):
        if not _same_model(policy(old), policy(new)):
            anew |= (old_keys == old) & (keys == new)
    for part, _ in cohort.where(anew):
        reset(part)


def ask_for_history(states: States, chosen: Mask) -> None:
    """Autopilot has just been switched on: it should start from the counts already kept."""
    states["wants_history"] |= chosen & (states["history"]["last_seconds"] > 0)


def learn_history(channel: States, policies: PolicySource, at: Floats, viewers: Floats) -> None:
    if len(at):
        autopilot = autopilot_of(policies, int(channel["terms"]["policy_key"][0]))
        profile = autopilot.learn(at, viewers)
        # A bank from an earlier time on autopilot keeps its room, or it would be spent at once.
        profile["aired"] = channel["profile"]["aired"]
        channel["profile"] = profile
        prices.forget_unit(channel)
    channel["wants_history"] = False


def rewind(states: States, now: int) -> None:
    for time in ("predicted_at", "observed_at"):
        states["filter"][time][states["filter"][time] > now] = now - STALE_AFTER


def _teach_autopilot(cohort: Cohort, arrivals: Arrivals) -> None:
    """It learns during a plan too, so that it knows the channel when it resumes."""
    terms, profiles = cohort.states["terms"], cohort.states["profile"]
    if not terms["autopilot"].any():
        return
    taught = terms["autopilot"] & (arrivals.counted >= 0) & in_phase(cohort.states, Phase.LIVE)
    since_start = np.maximum(arrivals.at - terms["starts_at"], 0)
    airtime = arrivals.since_known * (arrivals.since_known <= LONGEST_INTERVAL)
    sightings = Sightings(
        viewers=prices.weigh(cohort.states, arrivals.counted, airtime / SECOND * taught),
        at=arrivals.at / SECOND,
        airtime=airtime / SECOND,
        since_start=since_start / SECOND,
        dip=arrivals.dip,
    )
    keys = terms["policy_key"]
    for key in distinct(keys[taught]):
        autopilot, rows = autopilot_of(cohort.policies, key), np.flatnonzero(taught & (keys == key))
        if len(rows) == len(cohort):
            autopilot.observe(profiles, sightings)
        else:
            theirs = profiles[rows]
            autopilot.observe(theirs, Sightings._make(column[rows] for column in sightings))
            profiles[rows] = theirs


def _filter(
    states: States, at: Ints, viewers: Floats, dip: Mask, policies: PerChannel[Policy]
) -> None:
    """One count for each of the policy's intervals; the belief is predicted over the others."""
    own, policy = states["filter"], policies.members[0]
    tick = np.rint(policies.gather(lambda each: each.tick_seconds) * SECOND).astype(np.int64)
    interval = at // tick
    missed = np.where(own["predicted_at"] == NEVER, 0, interval - own["predicted_at"] // tick)
    stored = states["belief"][:, : policy.states]
    transitions = policies.stack(lambda each: each.transition_matrix)
    belief = predict(stored.copy(), transitions, np.maximum(missed, 0), policies.which)

    usable = (viewers >= 0) & (interval > own["observed_at"] // tick)
    if policy.emission.ignores_dips:
        usable &= ~dip
    if usable.any():
        rows = slice(None) if usable.all() else np.flatnonzero(usable)
        prior, memory = belief[rows], own["memory"][rows].astype(float)
        counts = Counts(*(column[rows] for column in _counts(states, at, viewers)))
        emissions: PerChannel[Any] = policies.take(rows).map(lambda each: each.emission)
        evidence = policy.emission.observe(emissions, counts, memory)
        typical = np.einsum("ns->n", prior * evidence.typical)
        belief[rows], log_probability = update(prior, evidence.log_likelihood)
        fit = own["model_fit"][rows]
        foreseen = log_probability > typical - SURPRISE_NATS
        own["model_fit"][rows] = fit + FIT_WEIGHT * (foreseen - fit)
        own["memory"][rows] = memory
        own["observed_at"][rows] = at[rows]
    stored[:] = belief
    own["predicted_at"] = at


def _counts(states: States, at: Ints, viewers: Floats) -> Counts:
    terms, observed_at = states["terms"], states["filter"]["observed_at"]
    planned = np.where(terms["repeat"], np.nan, terms["duration"] / SECOND)
    planned[terms["end"] == End.OPEN.value] = np.inf
    return Counts(
        viewers=viewers,
        at=at / SECOND,
        since_start=(at - terms["starts_at"]) / SECOND,
        planned=planned,
        since_last=np.where(observed_at == NEVER, np.inf, (at - observed_at) / SECOND),
    )


def _same_model(old: Policy, new: Policy) -> bool:
    return (
        old.transition == new.transition
        and old.emission.model_dump() == new.emission.model_dump()
        and old.tick_seconds == new.tick_seconds
    )
