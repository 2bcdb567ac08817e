"""How a broadcast opens, renews its budget and closes."""

from collections.abc import Callable

import numpy as np

from midroll.model.arrays import Ints, Mask
from midroll.model.policy import Policy
from midroll.schedule.belief import reset_filter
from midroll.schedule.effects import Effects, Summary
from midroll.schedule.history_buffer import take_chunks
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.state import NEVER, SECOND, Phase, State, States, broadcast_id, is_open
from midroll.schedule.terms import Terms

LAPSES_AFTER = 1800 * SECOND
STAYS_ENDED = 300 * SECOND


def lapsed(states: States, now: int) -> Mask:
    """Live broadcasts that have gone without a known count for too long."""
    result: Mask = (states["phase"] == Phase.LIVE.value) & (
        now - states["active_wall"] > LAPSES_AFTER
    )
    return result


def vacant(states: States, now: int) -> Mask:
    """Channels on which a tick opens a broadcast."""
    phase = states["phase"]
    over = (phase == Phase.ENDED.value) & (now - states["active_wall"] > STAYS_ENDED)
    result: Mask = (phase == Phase.NONE.value) | (phase == Phase.LAPSED.value) | over
    return result


def close(state: State, phase: Phase, now: int, effects: Effects) -> None:
    # A repeating budget is a pace, not a promise, so the round that is cut short owes nothing.
    if state["phase"] == Phase.LIVE and not state["repeat"]:
        _count_unaired(state, effects)
    state["phase"], state["active_wall"] = phase, now


def archive(states: States, row: int, effects: Effects) -> None:
    """Save what a new broadcast is about to overwrite."""
    state = states[row]
    if state["phase"] != Phase.NONE:
        effects.finished.append(summary(state))
    if state["buffered"]:
        effects.history += take_chunks(states, np.array([row]))


def open_broadcasts(states: States, terms: Terms, key: int, policy: Policy) -> None:
    """Begin anew, keeping only what belongs to the channel: its ledger, gap, hold and clock."""
    terms.write(states)
    reset_filter(states, policy)
    states["policy_key"], states["phase"], states["broadcast_id"] = key, Phase.PLANNED, b""
    states["broadcasts"] += 1
    states["last_margin"] = np.nan
    states["breaks_before_broadcast"] = states["breaks_before_round"] = states["breaks"]
    for counter in ("round", "ads_run", "round_ads_run", "timer_ads_run", "round_timer_ads_run"):
        states[counter] = 0
    for measure in ("earned", "timer_earned", "level", "dip_seconds", "intervals"):
        states[measure] = 0


def start(states: States, at: Ints, now: int) -> None:
    """Let ticks start the broadcasts that were waiting for them."""
    planned = states["phase"] == Phase.PLANNED.value
    if not planned.any():
        return
    states["starts_at"] = np.where(states["starts_at"] == NEVER, at, states["starts_at"])
    starting = planned & (at >= states["starts_at"])
    states["phase"][starting], states["active_wall"][starting] = Phase.LIVE, now
    states["round"][starting] = current_round(states, at)[starting]

    moved = (states["early_hold_seconds"] > 0) & states["replay"]
    hold = np.rint(states["early_hold_seconds"].astype(float) * SECOND).astype(np.int64)
    states["hold_until"] = np.where(moved, at + hold, states["hold_until"])
    states["early_hold_seconds"] = 0


def current_round(states: States, at: Ints) -> Ints:
    begun = states["repeat"] & (states["phase"] == Phase.LIVE.value) & (at > states["starts_at"])
    result: Ints = (at - states["starts_at"]) // states["duration"] * begun
    return result


def renew(
    states: States, at: Ints, policies: PolicySource, effects_of: Callable[[int], Effects]
) -> None:
    """Move on to the rounds due by `at`, with full budgets and the latest policy versions."""
    rounds = current_round(states, at)
    rows = np.flatnonzero(rounds > states["round"])
    if not len(rows):
        return
    for row in rows[states["round_ads_run"][rows] < states["ads"][rows]].tolist():
        _count_unaired(states[row], effects_of(row))
    states["round"][rows], states["breaks_before_round"][rows] = (
        rounds[rows],
        states["breaks"][rows],
    )
    states["round_ads_run"][rows] = states["round_timer_ads_run"][rows] = 0
    for row, key in zip(rows.tolist(), states["policy_key"][rows].tolist(), strict=True):
        if (latest := policies.latest_key(key)) != key:
            use_policy(states[row : row + 1], latest, policies)


def use_policy(channel: States, key: int, policies: PolicySource) -> None:
    """Switch one channel to a policy. Its belief carries over if the model is the same."""
    if (old_key := int(channel["policy_key"][0])) == key:
        return
    old, new = policies.policy(old_key), policies.policy(key)
    if not (
        old.transition == new.transition
        and old.emission.model_dump() == new.emission.model_dump()
        and old.tick_seconds == new.tick_seconds
    ):
        reset_filter(channel, new)
    channel["policy_key"] = key


def summary(state: State) -> Summary:
    fewest_run = min(state["round_ads_run"], state["round_timer_ads_run"])
    return Summary(
        id=broadcast_id(state),
        number=int(state["broadcasts"]),
        clock="replay" if state["replay"] else "live",
        starts_at=None if state["starts_at"] == NEVER else int(state["starts_at"]),
        ads_run=int(state["ads_run"]),
        revenue=float(state["earned"]),
        timer_ads_run=int(state["timer_ads_run"]),
        timer_revenue=float(state["timer_earned"]),
        under_way=is_open(state) and bool(fewest_run < state["ads"]),
    )


def _count_unaired(state: State, effects: Effects) -> None:
    if not state["replay"]:
        effects.ads_unaired += max(0, int(state["ads"]) - int(state["round_ads_run"]))
