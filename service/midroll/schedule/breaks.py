"""A break's life, and what each status does to the budget, the gap and the revenue."""

import hashlib
import math

from msgspec.structs import replace

from midroll.errors import ConflictError, InvalidError
from midroll.schedule.records import Break, BreakChange, Cause, Effects, Status
from midroll.schedule.state import NEVER, State, broadcast_id

_REACHED_FROM: dict[Status, tuple[Status, ...]] = {
    "claimed": ("scheduled",),
    "aired": ("scheduled", "claimed", "aired"),
    "failed": ("scheduled", "claimed", "failed"),
}


def open_break(state: State, channel: str, cause: Cause, at: int, duration: int) -> Break:
    """Schedule a break of midroll's own, decided at `at`."""
    new = _add(state, channel, cause, at, at + int(state["lead"]), duration, may_spend=True)
    state["other_start"] = max(state["other_start"], state["own_start"])
    state["other_end"] = max(state["other_end"], state["own_end"])
    state["own_number"] = new.number
    _occupy(state, new)
    return new


def record_break(state: State, channel: str, started_at: int, duration: int) -> Break:
    """Enter a break that started elsewhere. One from before this round spends none of its ads."""
    round_start = int(state["starts_at"]) + int(state["round"]) * int(state["duration"])
    new = _add(
        state, channel, "external", started_at, started_at, duration, started_at >= round_start
    )
    new = replace(new, status="aired", started_at=started_at)
    _occupy(state, new)
    return new


def report(
    state: State,
    entry: Break,
    status: Status,
    effects: Effects,
    *,
    started_at: int | None = None,
    impressions: int | None = None,
    revenue: float | None = None,
) -> Break:
    """Claim a break, or say how it went. Saying the same outcome twice changes nothing."""
    figures = {"started_at": started_at, "impressions": impressions, "revenue": revenue}
    figures = {name: value for name, value in figures.items() if value is not None}
    if figures and status != "aired":
        name = next(iter(figures))
        raise InvalidError(f"{name}: only an aired break has this; remove it", field=name)
    if entry.status not in _REACHED_FROM[status]:
        raise ConflictError(
            f"status: this break is already {entry.status}, so it cannot become {status}; "
            "do not run it",
            field="status",
        )
    changed = replace(entry, status=status, **figures)
    if changed != entry:
        _settle(state, entry, changed, effects)
    if started_at is not None:
        _occupy(state, changed)
    return changed


def cancel_if_waiting(state: State, own: Break | None, at: int, effects: Effects) -> None:
    """Cancel midroll's latest break if nobody has claimed it and it has yet to start."""
    if own is not None and own.status == "scheduled" and at < own.starts_at:
        _settle(state, own, replace(own, status="cancelled"), effects)
        state["own_start"] = state["own_end"] = NEVER


def crowded(state: State) -> bool:
    """Whether another break has come too close before midroll's latest."""
    clear = max(state["other_start"] + state["min_gap"], state["other_end"])
    return bool(state["own_start"] < clear)


def _add(
    state: State, channel: str, cause: Cause, at: int, start: int, duration: int, may_spend: bool
) -> Break:
    state["breaks"] += 1
    # Not random, so that two workers that see the same tick describe the same break.
    seed = f"{channel}/{at}/{state['breaks']}".encode()
    break_id = f"{hashlib.blake2b(seed, digest_size=8).hexdigest()}{int(state['breaks']):08x}"
    viewers = float(state["last_viewers"])
    audience = float(state["level"]) if math.isnan(viewers) else viewers
    new = Break(
        id=break_id,
        channel=channel,
        broadcast=broadcast_id(state),
        status="scheduled",
        reason=cause,
        clock="replay" if state["replay"] else "live",
        decided_at=at,
        starts_at=start,
        duration=duration,
        viewers=None if math.isnan(viewers) else viewers,
        expected_revenue=round(audience * float(state["cpm"]) / 1000, 9),
        spent=may_spend and bool(state["round_ads_run"] < state["ads"]),
    )
    state["last_break_id"] = break_id.encode()
    state["estimated_revenue"] += new.totals()["estimated_revenue"]
    if new.spent:
        state["ads_run"] += 1
        state["round_ads_run"] += 1
        state["earned"] += new.expected_revenue
    return new


def _occupy(state: State, entry: Break) -> None:
    start = entry.starts_at if entry.started_at is None else entry.started_at
    if entry.number == state["own_number"]:
        state["own_start"], state["own_end"] = start, start + entry.duration
    else:
        state["other_start"] = max(state["other_start"], start)
        state["other_end"] = max(state["other_end"], start + entry.duration)


def _settle(state: State, before: Break, after: Break, effects: Effects) -> None:
    effects.breaks.append(BreakChange(before, after))
    for total in ("estimated_revenue", "reported_revenue"):
        state[total] += after.totals()[total] - before.totals()[total]
    returned = before.spent and before.stands and not after.stands
    if returned and after.number > state["breaks_before_broadcast"]:
        state["ads_run"] -= 1
        state["earned"] -= after.expected_revenue
        if after.number > state["breaks_before_round"] and state["round_ads_run"]:
            state["round_ads_run"] -= 1
