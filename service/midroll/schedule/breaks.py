"""A break's life, and what each status does to the budget, the gap and the revenue."""

import hashlib
import math
from collections.abc import Sequence
from itertools import repeat

import numpy as np
from msgspec.structs import replace

from midroll.common.errors import ConflictError, InvalidError
from midroll.model.arrays import Ints
from midroll.schedule.effects import Break, BreakChange, Cause, Effects, Status
from midroll.schedule.rules import round_start
from midroll.schedule.state import NEVER, State, States, name_broadcast

_REACHED_FROM: dict[Status, tuple[Status, ...]] = {
    "claimed": ("scheduled",),
    "aired": ("scheduled", "claimed", "aired"),
    "failed": ("scheduled", "claimed", "failed"),
}


def open_breaks(
    states: States, channels: Sequence[str], causes: Sequence[Cause], at: Ints, durations: Ints
) -> list[Break]:
    """Schedule a break of midroll's own on each channel, decided at `at`."""
    starts = at + states["lead"]
    new = _add(states, channels, causes, at, starts, durations, may_spend=True)
    states["other_start"] = np.maximum(states["other_start"], states["own_start"])
    states["other_end"] = np.maximum(states["other_end"], states["own_end"])
    states["own_number"] = states["breaks"]
    states["own_start"], states["own_end"] = starts, starts + durations
    return new


def record_break(channel: States, name: str, started_at: int, duration: int) -> Break:
    """Enter a break that started elsewhere. One from before this round spends none of its ads."""
    at, in_round = np.array([started_at]), bool(started_at >= round_start(channel)[0])
    (new,) = _add(channel, [name], ["external"], at, at, np.array([duration]), in_round)
    new = replace(new, status="aired", started_at=started_at)
    _occupy(channel[0], new)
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
    states: States,
    channels: Sequence[str],
    causes: Sequence[Cause],
    at: Ints,
    starts: Ints,
    durations: Ints,
    may_spend: bool,
) -> list[Break]:
    states["breaks"] += 1
    ids = list(map(_break_id, channels, at.tolist(), states["breaks"].tolist()))
    viewers = states["last_viewers"]
    audience = np.where(np.isnan(viewers), states["level"], viewers)
    revenue = np.round(audience * states["cpm"] / 1000, 9)
    spent = may_spend & (states["round_ads_run"] < states["ads"])
    states["last_break_id"] = ids
    states["estimated_revenue"] += revenue * ~states["replay"]
    states["ads_run"] += spent
    states["round_ads_run"] += spent
    states["earned"] += revenue * spent
    columns = (  # in the order of the fields of `Break`
        ids,
        channels,
        map(name_broadcast, states["broadcast_id"].tolist(), states["broadcasts"].tolist()),
        repeat("scheduled"),
        causes,
        ["replay" if replay else "live" for replay in states["replay"].tolist()],
        at.tolist(),
        starts.tolist(),
        durations.tolist(),
        [None if math.isnan(count) else count for count in viewers.tolist()],
        revenue.tolist(),
        spent.tolist(),
    )
    return list(map(Break, *columns))


def _break_id(channel: str, at: int, number: int) -> str:
    """Not random, so that two workers that see the same tick describe the same break."""
    seed = f"{channel}/{at}/{number}".encode()
    return f"{hashlib.blake2b(seed, digest_size=8).hexdigest()}{number:08x}"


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
