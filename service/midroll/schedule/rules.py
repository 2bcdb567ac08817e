"""Stop or continue: the rules for one tick on each of many channels that share a policy."""

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.policy import Policy
from midroll.schedule import feed
from midroll.schedule.belief import observe
from midroll.schedule.budgets.situation import Situation
from midroll.schedule.budgets.timed_margins import timed_margins
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.state import NEVER, SECOND, End, Phase, Reason, States

STALE_AFTER = 300 * SECOND

Reasons = NDArray[np.uint8]


def decide(
    states: States, at: Ints, viewers: Floats, now: int, policy: Policy, policies: PolicySource
) -> None:
    """Take in a new tick for each channel, leaving its answer in the `last_` fields."""
    feed.note_interval(states, at)
    dip = feed.find_dips(states, viewers, policy.tick_seconds)
    belief = observe(states, at, viewers, dip, policy)
    states["last_at"], states["last_viewers"] = at, viewers

    ads = ads_remaining(states)
    margin, forced = _weigh(states, at, belief, np.maximum(ads, 1), policy, policies)
    reason = obstacles(states, at, np.where(states["replay"], 0, now - at))
    free = reason == Reason.BELOW_THRESHOLD.value
    reason[free & forced] = Reason.DEADLINE
    reason[free & (margin >= 0)] = Reason.THRESHOLD
    states["last_reason"] = reason
    states["last_margin"] = np.where(ads > 0, margin, np.nan)


def obstacles(states: States, at: Ints, count_age: Ints) -> Reasons:
    """The first reason not to stop at `at`, or `BELOW_THRESHOLD` when nothing is in the way."""
    ended = states["phase"] > Phase.LIVE.value
    early = (states["phase"] < Phase.LIVE.value) | (at < states["starts_at"])
    checks = (
        (Reason.NOT_STARTED, early & ~ended),
        (Reason.ENDED, ended),
        (Reason.STALE, count_age > STALE_AFTER),
        (Reason.NO_ADS_LEFT, states["round_ads_run"] >= states["ads"]),
        (Reason.HOLD, at < states["hold_until"]),
        (Reason.WARMUP, at < states["starts_at"] + states["warmup"]),
        (Reason.GAP, at < _gap_ends(states)),
        (Reason.UNKNOWN_COUNT, np.isnan(states["last_viewers"])),
        (Reason.AUDIENCE_DROP, states["dip_seconds"] > 0),
    )
    reason = np.full(len(states), Reason.BELOW_THRESHOLD.value, np.uint8)
    for cause, applies in reversed(checks):
        reason[applies] = cause
    return reason


def ads_remaining(states: States) -> Ints:
    result: Ints = np.maximum(states["ads"].astype(np.int64) - states["round_ads_run"], 0)
    return result


def round_start(states: States) -> Ints:
    result: Ints = states["starts_at"] + states["round"] * states["duration"]
    return result


def next_eligible(states: States, at: Ints) -> Ints:
    """The first time from `at` on when a tick could stop, or `NEVER`."""
    earliest = np.maximum(
        np.maximum(at, states["hold_until"]),
        np.maximum(states["starts_at"] + states["warmup"], _gap_ends(states)),
    )
    renewal = np.maximum(earliest, round_start(states) + states["duration"])
    when_spent = np.where(states["repeat"] & (states["ads"] > 0), renewal, NEVER)
    eligible = np.where(states["round_ads_run"] < states["ads"], earliest, when_spent)
    return np.where(
        (states["phase"] > Phase.LIVE.value) | (states["starts_at"] < 0), NEVER, eligible
    )


def _gap_ends(states: States) -> Ints:
    """The first time for a decision whose break would keep the gap and overlap no other."""
    start = np.maximum(states["own_start"], states["other_start"])
    end = np.maximum(states["own_end"], states["other_end"])
    clear = np.maximum(start + states["min_gap"], end) - states["lead"]
    # Only one break at a time waits for its start, so a hold has only one to cancel.
    result: Ints = np.maximum(clear, states["own_start"])
    return result


def _weigh(
    states: States, at: Ints, belief: Floats, ads: Ints, policy: Policy, policies: PolicySource
) -> tuple[Floats, Mask]:
    """Each channel's distance past its threshold, and whether its deadline forces an ad."""
    usual, longest = feed.spacing(states, policy.tick_seconds)
    firm = states["repeat"] | (states["end"] == End.FIRM.value)
    start, duration = round_start(states), states["duration"] / SECOND
    lead, length = states["lead"] / SECOND, states["break_length"] / SECOND
    situation = Situation(
        belief=belief,
        ads_remaining=ads,
        ads=np.maximum(states["ads"], ads),
        round_start=start / SECOND,
        elapsed=np.maximum(at - start, 0) / SECOND,
        duration=duration,
        last_chance=feed.last_chance(duration, lead + length, usual),
        end_spread=np.where(firm, 0, states["end_spread"]),
        repeats=states["repeat"],
        gap=np.maximum(states["min_gap"] / SECOND, np.maximum(lead, length)),
        lead=lead,
        spacing=usual,
    )
    time_left = situation.last_chance - situation.elapsed
    forced = firm & feed.cannot_wait(time_left, ads, situation.gap, usual, longest)

    timed = states["end"] != End.OPEN.value
    if timed.all():
        return timed_margins(policy, situation, policies.plan), forced
    margin = policy.margin(belief, ads)
    if timed.any():
        part = Situation._make(column[timed] for column in situation)
        margin[timed] = timed_margins(policy, part, policies.plan)
    return margin, forced
