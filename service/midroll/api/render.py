"""From what is stored to what is returned."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from typing import Any, cast, get_args

import numpy as np
from msgspec import UNSET, Struct, defstruct
from numpy.typing import NDArray

from midroll.api import replies
from midroll.api.problems import problem_of
from midroll.api.times import format_time
from midroll.common.cues import cue
from midroll.common.settings import IN_PLANS
from midroll.engine.channels import StoredChannel
from midroll.engine.ticks.ticker import Decided
from midroll.model.arrays import Floats, Ints
from midroll.model.per_channel import number_distinct
from midroll.schedule import advice, prices, staying, trouble
from midroll.schedule.blockers import WORDS
from midroll.schedule.books import autopilot_summary, summary
from midroll.schedule.budgets import bank
from midroll.schedule.budgets.kinds import ads_remaining
from midroll.schedule.budgets.rounds import round_end
from midroll.schedule.effects import Break, Revision, Summary
from midroll.schedule.policy_source import autopilot_of
from midroll.schedule.settings import Values, own_names
from midroll.schedule.state import (
    SECOND,
    Phase,
    Reason,
    broadcast_id,
    in_phase,
    is_open,
    is_planned,
)
from midroll.schedule.terms import Terms
from midroll.schedule.trouble import is_silent
from midroll.store.policies.policy_store import Named
from midroll.store.relays import RelayRecord

# `replies.Decision` as a struct, which takes half the time of a dictionary to make and encode.
_FIELDS = tuple(replies.Decision.__annotations__)
_Decision = defstruct(
    "Decision",
    ["break_" if field == "break" else field for field in _FIELDS],
    rename={"break_": "break"},
    gc=False,
)
Rendered = Struct | replies.Refusal
_REASONS: tuple[replies.ReasonName, ...] = get_args(replies.ReasonName)
assert tuple(reason.name.lower() for reason in Reason) == _REASONS
_REASON_NAMES = np.array(_REASONS, object)
_WARNINGS: dict[int, object] = {0: UNSET} | {int(cause): [text] for cause, text in WORDS.items()}
ENOUGH_ADS = 10
"""With fewer, a lift that is still under way says more about luck than about timing."""


def decisions(decided: Decided) -> list[Rendered]:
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
        "last_break_id": _break_ids(table["last_break_id"]),
        "break": repeat(None),
        "warnings": _column(table["blocker"], _WARNINGS.__getitem__),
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
    if len(values) <= 64:
        return map(show, values.tolist())
    found = number_distinct(values)
    if len(found.members) == 1:
        return repeat(show(found.members[0]))
    shown = np.fromiter(map(show, found.members), object, len(found.members))
    column: list[object] = shown[found.which].tolist()
    return column


def _break_ids(stored: NDArray[np.bytes_]) -> list[str | None]:
    """They are ASCII, so widening each byte decodes them all at once."""
    wide = np.frombuffer(stored.tobytes(), np.uint8).astype(np.uint32)
    ids: list[str | None] = wide.view(f"U{stored.itemsize}").tolist()
    for place in np.flatnonzero(wide[:: stored.itemsize] == 0).tolist():
        ids[place] = None
    return ids


def break_(entry: Break, warnings: Sequence[str] = ()) -> replies.Break:
    shown: replies.Break = {
        "id": entry.id,
        "channel": entry.channel,
        "broadcast": entry.broadcast,
        "status": entry.status,
        "reason": entry.reason,
        "clock": entry.clock,
        "starts_at": format_time(entry.starts_at),
        "duration_seconds": _plain(entry.length / SECOND),
        "viewers": None if entry.viewers is None else _plain(entry.viewers),
        "expected_revenue": entry.expected_revenue,
        "started_at": None if entry.started_at is None else format_time(entry.started_at),
        "impressions": entry.impressions,
        "revenue": entry.revenue,
        "revisions": list(map(_revision, entry.revisions)),
        "cue": cast(replies.Cue, cue(entry.id, entry.starts_at / SECOND, entry.duration / SECOND)),
    }
    if entry.merged_into:
        warnings = [*warnings, f"This was a second record of break {entry.merged_into}."]
    if warnings:
        shown["warnings"] = list(warnings)
    return shown


def _revision(revision: Revision) -> replies.Revision:
    was = revision.was.given()
    if "started_at" in was:
        was["started_at"] = format_time(was["started_at"])
    if "aired_duration" in was:
        was["duration_seconds"] = _plain(was.pop("aired_duration") / SECOND)
    return {"at": format_time(revision.at), "was": cast(replies.Figures, was)}


def comparison(result: Summary) -> replies.Comparison:
    comparable = result.timer_revenue > 1e-9
    ratio = result.revenue / result.timer_revenue if comparable else 0
    timers = result.ads_run * result.timer_ad
    return {
        "id": result.id,
        "clock": result.clock,
        "starts_at": None if result.starts_at is None else format_time(result.starts_at),
        "ads_run": result.ads_run,
        "revenue": _money(result.revenue),
        "timer_ads_run": result.timer_ads_run,
        "timer_revenue": _money(result.timer_revenue),
        "lift": _share(ratio - 1) if comparable else None,
        "lift_per_ad": _share(result.revenue / timers - 1) if timers > 1e-9 else None,
        "under_way": result.under_way,
        "too_early": result.timer_ads_run < (ENOUGH_ADS if result.under_way else 1),
        "shadow": result.shadow,
    }


def broadcast(channel: StoredChannel, warnings: Sequence[str] = ()) -> replies.Broadcast:
    state, named, terms = channel.state, _policy(channel), Terms.of(channel.state)
    states, banked = channel.states, channel.on_autopilot
    status: replies.BroadcastStatus = "live" if in_phase(states, Phase.LIVE)[0] else "planned"
    timed = terms.starts_at is not None and (terms.end != "open" or terms.repeat) and not banked
    by_owner = in_phase(states, Phase.ENDED)[0]
    decided_by: replies.DecidedBy = "plan" if is_planned(states)[0] else "pace"
    own: replies.Broadcast = {
        "channel": channel.name,
        "id": broadcast_id(state),
        "status": status if is_open(state) else "ended",
        "policy_version": named.policy.version,
        "ads": terms.ads,
        "starts_at": format_time(int(state["terms"]["starts_at"])),
        "duration_seconds": _plain(terms.duration_seconds),
        "end": terms.end,
        "end_spread": terms.end_spread,
        "repeat": terms.repeat,
        "ads_remaining": int(ads_remaining(channel.states)[0]),
        "ads_run": int(state["rounds"]["ads_run"]),
        "round_ends_at": format_time(int(round_end(states)[0])) if timed else None,
        "ads_resume_at": format_time(advice.ads_resume_at(channel)),
        "hold_until": hold(channel)["hold_until"],
        # Autopilot has no such measure, but the first release's client needs a number here.
        "model_fit": 1.0 if banked else round(float(state["filter"]["model_fit"]), 4),
        "comparison": comparison((autopilot_summary if banked else summary)(states)),
        "decided_by": "autopilot" if banked else decided_by,
        "resumes": channel.plan_waits,
        "closed_by": None if is_open(state) else ("owner" if by_owner else "silence"),
        "warnings": [*warnings, *advice.about_plan(channel)],
    }
    shared = {name: value for name, value in vars(terms).items() if name in IN_PLANS}
    return cast(replies.Broadcast, {**own, **_plain_values(shared), "policy": named.name})


def settings(
    channel: StoredChannel, warnings: Sequence[str] = (), ads_lost: float = 0
) -> replies.Settings:
    values, policies = channel.settings, channel.policies
    own = own_names(int(channel.state["settings"]["given"]))
    key = values["policy"]
    if values["autopilot"] and "policy" not in own:
        key = policies.autopilot_key(key)
    plain = _plain_values(values) | {"policy": policies.loaded[key].name}
    said = [*warnings, *advice.about_settings(channel)]
    return cast(
        replies.Settings,
        {
            "channel": channel.name,
            **plain,
            "own": own,
            "ads_lost": _plain(float(ads_lost)),
            "warnings": said,
        },
    )


def hold(channel: StoredChannel, warnings: Sequence[str] = ()) -> replies.Hold:
    until = int(channel.state["hold"]["until"])
    return {
        "channel": channel.name,
        "hold_until": format_time(until) if until > channel.time else None,
        "warnings": list(warnings),
    }


def overview(
    channel: StoredChannel, ads_last_hour: int, relayed: RelayRecord | None = None
) -> replies.Channel:
    state = channel.state
    last = None if in_phase(channel.states, Phase.NONE)[0] else broadcast(channel)
    viewers = float(state["feed"]["last_viewers"])
    return {
        "channel": channel.name,
        "group": state["group"].decode() or None,
        "shadow": bool(state["terms"]["shadow"]),
        "status": last["status"] if last else "idle",
        "viewers": None if math.isnan(viewers) else _plain(viewers),
        "last_tick_at": format_time(int(state["feed"]["last_at"])),
        "hold_until": hold(channel)["hold_until"],
        "model_fit": last["model_fit"] if last and last["decided_by"] != "autopilot" else None,
        "estimated_revenue": _money(state["books"]["estimated_revenue"]),
        "reported_revenue": _money(state["books"]["reported_revenue"]),
        "broadcast": last,
        "autopilot": autopilot(channel),
        "silent": bool(is_silent(channel.states, channel.now)[0]),
        "trouble": _trouble(channel, relayed),
        "ads_last_hour": ads_last_hour,
        "share_staying": None if (share := staying.share(state)) is None else round(share, 4),
        "relay": relay(channel.name, relayed, channel.now) if relayed else None,
        "warnings": advice.blocked(channel) + advice.about_tosses(channel),
    }


def autopilot(channel: StoredChannel) -> replies.AutopilotStatus | None:
    states, state = channel.states, channel.state
    if not state["terms"]["autopilot"]:
        return None
    model = autopilot_of(channel.policies, int(state["terms"]["policy_key"]))
    standing = model.standing(states["profile"])
    usual, rank = float(prices.unweigh(states, standing.usual_viewers)[0]), float(standing.rank[0])
    return {
        "arm": "timer" if state["trial"]["timer"] else "autopilot",
        "ads_in_bank": round(float(state["bank"]["ads"]), 6) + 0.0,
        "bank_cap": round(float(bank.cap(states)[0]), 6),
        "ads_accrued": round(float(state["bank"]["accrued"]) + bank.FIRST_BALANCE, 6),
        "usual_viewers": None if math.isnan(usual) else round(usual, 1),
        "rank": None if math.isnan(rank) else round(rank, 4),
        "comparison": comparison(autopilot_summary(states)),
    }


def relay(channel: str, record: RelayRecord, now: int) -> replies.Relay:
    report, error_at = record.report, record.report.last_error_at
    return {
        "channel": channel,
        "state": report.state,
        "source": report.source,
        "sink": report.sink,
        "last_error": report.last_error,
        "last_error_at": None if error_at is None else format_time(error_at),
        "reported_at": format_time(report.reported_at),
        "silent": now > report.silent_after,
        "applied": record.applied,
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


def _trouble(channel: StoredChannel, relayed: RelayRecord | None) -> list[replies.Trouble]:
    found = [name for name, rows in trouble.find(channel.states, channel.now).items() if rows[0]]
    if relayed and relayed.report.is_troubled(channel.now):
        found.append("relay")
    return cast(list[replies.Trouble], found)


def _policy(channel: StoredChannel) -> Named:
    return channel.policies.loaded[int(channel.state["terms"]["policy_key"])]


def _plain(number: float) -> replies.Number:
    return int(number) if number.is_integer() else number


def _plain_values(values: Values) -> dict[str, Any]:
    return {name: _plain(v) if isinstance(v, float) else v for name, v in values.items()}


def _money(amount: float) -> float:
    """Without the dust that adding and taking away leaves."""
    return round(float(amount), 9) + 0.0


def _share(ratio: float) -> float:
    return round(ratio, 6) + 0.0


def _counts(viewers: Floats) -> list[replies.Number]:
    whole = (viewers == np.floor(viewers)).all()
    counts: list[float] = (viewers.astype(np.int64) if whole else viewers).tolist()
    return counts if whole else list(map(_plain, counts))
