"""Putting an owner's plan into force on one channel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from midroll.common.errors import ConflictError, InvalidError
from midroll.schedule import belief, books, expired_plan, lifecycle, modes
from midroll.schedule.budgets import bank, rounds
from midroll.schedule.cohort import Cohort
from midroll.schedule.rules import next_eligible
from midroll.schedule.settings import Given
from midroll.schedule.state import (
    NEVER,
    SECOND,
    Phase,
    State,
    broadcast_id,
    is_open,
    is_planned,
    on_autopilot,
    take_rows,
)
from midroll.schedule.terms import Terms, write_plan


class Request(NamedTuple):
    terms: Terms
    policy_key: int
    given: int
    """The fields that the owner set, as `Given`."""


def is_new(state: State, name: str | None) -> bool:
    """Whether a plan under this name is for another broadcast than the channel's last."""
    if name is None or state["broadcast"]["phase"] == Phase.NONE:
        return not is_open(state)
    return name != broadcast_id(state)


def check(channel: Cohort, plan: Request) -> None:
    state, starts_at = channel.states[0], plan.terms.starts_at
    plan.terms.check(channel.policies.policy(plan.policy_key))
    upcoming = starts_at is not None and starts_at > max(channel.now, channel.moment[0])
    if upcoming and state["broadcast"]["phase"] == Phase.LIVE:
        raise ConflictError(
            f"starts_at: broadcast {broadcast_id(state)!r} is live, and a channel has one at a "
            "time; end it first, or send this plan when it starts",
            field="starts_at",
        )


def counts_from_now(channel: Cohort, plan: Request) -> bool:
    """Whether the first plan for a broadcast that ticks have opened must begin a new one.

    Counted from that broadcast's start, it would be over already or no longer fit. On autopilot it
    always does, since the ads so far were the bank's.
    """
    states, terms = channel.states, plan.terms
    if on_autopilot(states)[0]:
        return True
    unplanned = not is_planned(states)[0] and states["broadcast"]["phase"][0] == Phase.LIVE
    if not unplanned or terms.repeat or plan.given & Given.STARTS_AT:
        return False
    trial = replace(channel, states=take_rows(states, np.array([0])))
    write_plan(trial.states, _keeping_start(trial, terms), plan.policy_key, plan.given)
    rounds.realign(trial.states, trial.moment)
    if terms.end == "open":
        return terms.ads > 0 and not rounds.ads_remaining(trial.states)[0]
    return bool(channel.moment[0] >= rounds.round_end(trial.states)[0]) or shortfall(trial) > 0


def open_plan(channel: Cohort, name: str | None, plan: Request, *, from_now: bool) -> None:
    states = channel.states
    on_air = from_now and states["broadcast"]["phase"][0] == Phase.LIVE
    terms = plan.terms if plan.given & Given.STARTS_AT else replace(plan.terms, starts_at=None)
    same_clock = (terms.clock == "replay") == states["terms"]["replay"][0]
    if states["broadcast"]["phase"][0] != Phase.NONE:
        lifecycle.end(channel)
    lifecycle.archive(channel)
    write_plan(states, terms, plan.policy_key, plan.given)
    lifecycle.open_broadcasts(channel, name or "", same_stream=on_air)
    if on_air and same_clock:
        lifecycle.start(channel, channel.moment)


def revise(channel: Cohort, plan: Request, *, reopens: bool) -> None:
    """New terms for the same broadcast, whose ads stay counted."""
    states, state = channel.states, channel.states[0]
    lifecycle.renew(channel)
    before, old_keys = Terms.of(state), states["terms"]["policy_key"].copy()
    on_course = is_open(state) or lifecycle.resumable(channel)[0]
    missing = shortfall(channel) if before.end == "firm" and on_course else 0
    terms = _keeping_start(channel, plan.terms)
    books.post(channel)
    write_plan(states, terms, plan.policy_key, plan.given)
    modes.follow_terms(channel)
    bank.follow_terms(states)
    expired_plan.forget(states)
    belief.follow_policy(channel, old_keys)
    postponed = terms.starts_at is not None and terms.starts_at > channel.moment[0]
    if (reopens or postponed) and not is_open(state):
        lifecycle.reopen(channel)
        begun = terms.starts_at is not None and terms.starts_at <= state["feed"]["last_at"]
        lifecycle.wait_again(states, np.array([not begun]))
    if not terms.repeat or _rounds(terms) != _rounds(before):
        rounds.realign(states, channel.moment)
    books.follow_terms(channel)
    started = state["broadcast"]["started"]
    # An edit is not to blame for the ads that a hold or an outage had already made late.
    if started and terms.end == "firm" and (short := shortfall(channel)) > missing:
        minutes = max(0, int(channel.moment[0] - state["terms"]["starts_at"])) // (60 * SECOND)
        raise InvalidError(
            f"ads: only {terms.ads - short} would fit, not {terms.ads}, now that {minutes} "
            "minutes have passed; ask for fewer, or raise duration_seconds",
            field="ads",
        )


def shortfall(channel: Cohort, delay: int = 0) -> int:
    """How many of a single round's remaining ads cannot air by its planned end."""
    states, terms = channel.states, Terms.of(channel.states[0])
    left = rounds.ads_remaining(states)
    if states["broadcast"]["phase"][0] == Phase.LAPSED:  # as if its counts came back now
        states = states.copy()
        states["broadcast"]["phase"] = Phase.LIVE
    first = int(next_eligible(states, channel.moment, left)[0])
    if terms.repeat or terms.end == "open" or first == NEVER:
        return 0
    fit = terms.ads_fitting(int(rounds.round_end(states)[0]) - first, delay)
    return max(0, int(left[0]) - fit)


def _keeping_start(channel: Cohort, terms: Terms) -> Terms:
    state = channel.states[0]
    if terms.starts_at is None and state["broadcast"]["started"]:
        return replace(terms, starts_at=int(state["terms"]["starts_at"]))
    return terms


def _rounds(terms: Terms) -> tuple[bool, int | None, float]:
    return terms.repeat, terms.starts_at, terms.duration_seconds
