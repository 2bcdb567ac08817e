"""From what is stored to what is returned."""

import math
from collections.abc import Callable, Iterable
from itertools import repeat
from typing import Any, cast, get_args

import numpy as np
from msgspec import UNSET, Struct, defstruct

from midroll.api import replies
from midroll.api.problems import problem_of
from midroll.api.times import format_time
from midroll.common.cues import cue
from midroll.model.arrays import Floats, Ints
from midroll.schedule.decisions import shown_belief
from midroll.schedule.effects import Break, Summary
from midroll.schedule.lifecycle import summary
from midroll.schedule.rules import ads_remaining, round_start
from midroll.schedule.state import SECOND, Phase, Reason, broadcast_id, is_open
from midroll.schedule.terms import Terms
from midroll.store.channels import StoredChannel
from midroll.store.policies import Named
from midroll.store.ticker import Decided

# `replies.Decision` as a struct, which takes half the time of a dictionary to make and encode.
_FIELDS = tuple(replies.Decision.__annotations__)
_Decision = defstruct(
    "Decision",
    ["break_" if field == "break" else field for field in _FIELDS],
    rename={"break_": "break"},
    gc=False,
)
Answer = Struct | replies.Refusal
_REASONS: tuple[replies.ReasonName, ...] = get_args(replies.ReasonName)
assert tuple(reason.name.lower() for reason in Reason) == _REASONS
_REASON_NAMES = np.array(_REASONS, object)


def decisions(decided: Decided) -> list[Answer]:
    table = decided.decisions
    names = {key: named.name for key, named in decided.policies.items()}
    versions = {key: named.policy.version for key, named in decided.policies.items()}
    columns: dict[str, Iterable[object]] = {
        "channel": decided.channels,
        "action": repeat("continue"),
        "reason": _REASON_NAMES[table["reason"]].tolist(),
        "at": _column(table["at"], format_time),
        "viewers": _counts(table["viewers"]),
        "ads_remaining": table["ads_remaining"].tolist(),
        "policy": _column(table["policy_key"], names.get),
        "policy_version": _column(table["policy_key"], versions.get),
        "belief": repeat(UNSET),
        "margin": table["margin"].tolist(),  # NaN is written as null
        "next_eligible_at": _column(table["next_eligible_at"], format_time),
        "last_break_id": [name.decode() or None for name in table["last_break_id"].tolist()],
        "break": repeat(None),
    }
    answers: list[Any] = list(map(_Decision, *(columns[field] for field in _FIELDS)))
    for tick, belief in decided.beliefs.items():
        answers[tick].belief = belief
    for tick, entry in decided.breaks.items():
        answers[tick].action, answers[tick].break_ = "stop", break_(entry)
    for tick, error in decided.errors.items():
        answers[tick] = {"error": problem_of(error)}
    return answers


def _column(values: Ints, show: Callable[[int], object]) -> Iterable[object]:
    """The ticks of a batch often share their time and their policy."""
    if len(values) > 64 and (values == values[0]).all():
        return repeat(show(int(values[0])))
    return map(show, values.tolist())


def current_decision(channel: StoredChannel) -> Answer:
    shelf, table = channel.policies, channel.decision()
    if channel.state["phase"] == Phase.NONE:  # known only for its hold
        table["policy_key"] = shelf.default_key()
        policy = shelf.policy(shelf.default_key())
        belief = policy.initial_belief[policy.engagement_order].tolist()
    else:
        belief = shown_belief(channel.state, _policy(channel).policy)
    breaks = {0: channel.own_break} if table["break_number"][0] and channel.own_break else {}
    decided = Decided([channel.name], table, {0: belief}, breaks, {}, shelf.loaded)
    return decisions(decided)[0]


def break_(entry: Break) -> replies.Break:
    return {
        "id": entry.id,
        "channel": entry.channel,
        "broadcast": entry.broadcast,
        "status": entry.status,
        "reason": entry.reason,
        "clock": entry.clock,
        "starts_at": format_time(entry.starts_at),
        "duration_seconds": _plain(entry.duration / SECOND),
        "viewers": None if entry.viewers is None else _plain(entry.viewers),
        "expected_revenue": entry.expected_revenue,
        "started_at": None if entry.started_at is None else format_time(entry.started_at),
        "impressions": entry.impressions,
        "revenue": entry.revenue,
        "cue": cast(replies.Cue, cue(entry.id, entry.starts_at / SECOND, entry.duration / SECOND)),
    }


def comparison(result: Summary) -> replies.Comparison:
    return {
        "id": result.id,
        "clock": result.clock,
        "starts_at": None if result.starts_at is None else format_time(result.starts_at),
        "ads_run": result.ads_run,
        "revenue": _money(result.revenue),
        "timer_ads_run": result.timer_ads_run,
        "timer_revenue": _money(result.timer_revenue),
        "lift": result.revenue / result.timer_revenue - 1 if result.timer_revenue > 1e-9 else None,
        "under_way": result.under_way,
    }


def broadcast(channel: StoredChannel) -> replies.Broadcast:
    state, named, terms = channel.state, _policy(channel), Terms.of(channel.state)
    status: replies.BroadcastStatus = "live" if state["phase"] == Phase.LIVE else "planned"
    timed = terms.starts_at is not None and (terms.end != "open" or terms.repeat)
    round_end = int(round_start(channel.states)[0] + state["duration"])
    return {
        "channel": channel.name,
        "id": broadcast_id(state),
        "status": status if is_open(state) else "ended",
        "policy": named.name,
        "policy_version": named.policy.version,
        "ads": terms.ads,
        "starts_at": format_time(int(state["starts_at"])),
        "duration_seconds": _plain(terms.duration_seconds),
        "end": terms.end,
        "end_spread": terms.end_spread,
        "repeat": terms.repeat,
        "min_gap_seconds": _plain(terms.min_gap_seconds),
        "warmup_seconds": _plain(terms.warmup_seconds),
        "break_seconds": _plain(terms.break_seconds),
        "lead_seconds": _plain(terms.lead_seconds),
        "cpm": terms.cpm,
        "clock": terms.clock,
        "ads_remaining": int(ads_remaining(channel.states)[0]),
        "ads_run": int(state["ads_run"]),
        "round_ends_at": format_time(round_end) if timed else None,
        "hold_until": hold(channel)["hold_until"],
        "model_fit": round(float(state["model_fit"]), 4),
        "comparison": comparison(summary(state)),
    }


def hold(channel: StoredChannel) -> replies.Hold:
    until = int(channel.state["hold_until"])
    return {
        "channel": channel.name,
        "hold_until": format_time(until) if until > channel.time else None,
    }


def overview(channel: StoredChannel) -> replies.Channel:
    state = channel.state
    last = None if state["phase"] == Phase.NONE else broadcast(channel)
    viewers = float(state["last_viewers"])
    return {
        "channel": channel.name,
        "status": last["status"] if last else "idle",
        "viewers": None if math.isnan(viewers) else _plain(viewers),
        "last_tick_at": format_time(int(state["last_at"])),
        "hold_until": hold(channel)["hold_until"],
        "model_fit": last["model_fit"] if last else None,
        "estimated_revenue": _money(state["estimated_revenue"]),
        "reported_revenue": _money(state["reported_revenue"]),
        "broadcast": last,
    }


def policy_summary(named: Named) -> replies.PolicySummary:
    policy = named.policy
    return {
        "name": named.name,
        "version": policy.version,
        "description": policy.description,
        "states": policy.states,
        "ads": len(policy.thresholds),
        "tick_seconds": policy.tick_seconds,
    }


def _policy(channel: StoredChannel) -> Named:
    return channel.policies.loaded[int(channel.state["policy_key"])]


def _plain(number: float) -> replies.Number:
    return int(number) if number.is_integer() else number


def _money(amount: float) -> float:
    """Without the dust that adding and taking away leaves."""
    return round(float(amount), 9) + 0.0


def _counts(viewers: Floats) -> list[replies.Number]:
    whole = (viewers == np.floor(viewers)).all()
    counts: list[float] = (viewers.astype(np.int64) if whole else viewers).tolist()
    return counts if whole else list(map(_plain, counts))
