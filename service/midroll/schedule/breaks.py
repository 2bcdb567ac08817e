"""A break's life, and what each status does to the budget, the gap and the books."""

import hashlib
import math
from collections.abc import Sequence
from itertools import repeat

import numpy as np
from msgspec.structs import replace

from midroll.common.errors import ConflictError, InvalidError
from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule import books, bursts, feed, modes, prices, shadow, staying, trials
from midroll.schedule.budgets import bank, rounds
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break, BreakChange, Cause, Figures, Revision, Status
from midroll.schedule.state import (
    NEVER,
    State,
    States,
    broadcast_id,
    name_broadcast,
    on_autopilot,
)

REVISIONS_KEPT = 10
"""The first, and the latest others."""
_REACHED_FROM: dict[Status, tuple[Status, ...]] = {
    "claimed": ("scheduled",),
    "aired": ("scheduled", "claimed", "aired"),
    "failed": ("scheduled", "claimed", "failed"),
}


def gap_ends(states: States) -> Ints:
    """The first time for a decision whose break would keep the gap and overlap no other."""
    own, terms = states["breaks"], states["terms"]
    start = np.maximum(own["own_start"], own["other_start"])
    end = np.maximum(own["own_end"], own["other_end"])
    clear = np.maximum(start + terms["min_gap"], end) - terms["lead"]
    # Only one break at a time waits for its start, so a hold has only one to cancel.
    result: Ints = np.maximum(clear, own["own_start"])
    if terms["shadow"].any():
        return np.where(terms["shadow"], shadow.gap_ends(states), result)
    return result


def open_breaks(
    cohort: Cohort, causes: Sequence[Cause], at: Ints, starts: Ints, durations: Ints
) -> list[Break]:
    """Schedule a break of midroll's own on each channel, decided at `at`."""
    states, own = cohort.states, cohort.states["breaks"]
    viewers = feed.count_now(states, at)
    priced = np.where(np.isnan(viewers), states["feed"]["level"], viewers)
    new = _add(cohort, causes, at, starts, durations, viewers, priced, np.ones(len(cohort), bool))
    own["other_start"] = np.maximum(own["other_start"], own["own_start"])
    own["other_end"] = np.maximum(own["other_end"], own["own_end"])
    own["own_number"], own["own_start"], own["own_end"] = own["count"], starts, starts + durations
    staying.watch(states, own["own_end"], viewers)
    return new


def record_break(channel: Cohort, started_at: int, duration: int, viewers: float | None) -> Break:
    """Enter a break that started elsewhere. One from before this round spends none of its ads."""
    states, at, length = channel.states, np.array([started_at]), np.array([duration])
    payable = on_autopilot(states) | (at >= rounds.round_start(states))
    audience = np.array([np.nan if viewers is None else viewers], float)
    (new,) = _add(channel, ["external"], at, at, length, audience, np.nan_to_num(audience), payable)
    new = replace(new, status="aired", started_at=started_at)
    _occupy(states[0], new)
    return new


def report(channel: Cohort, entry: Break, status: Status, figures: Figures) -> Break:
    """Claim a break, or say how it went. Saying the same thing twice changes nothing."""
    given = figures.given()
    if given and status != "aired":
        name = next(iter(given)).replace("aired_duration", "duration_seconds")
        raise InvalidError(f"{name}: only an aired break has this; remove it", field=name)
    if entry.recorded and status == "failed":
        return entry  # this player could not start it, because another had
    if entry.status not in _REACHED_FROM[status]:
        raise ConflictError(
            f"status: this break is already {entry.status}, so it cannot become {status}; "
            "do not run it",
            field="status",
        )
    changed = replace(entry, status=status, **given)
    was = {name: old for name, old in entry.figures.given().items() if given.get(name, old) != old}
    if was:
        revisions = (*entry.revisions, Revision(channel.now, Figures(**was)))
        changed = replace(changed, revisions=revisions[:1] + revisions[1:][1 - REVISIONS_KEPT :])
    return _update(channel, entry, changed)


def confirm(channel: Cohort, entry: Break, figures: Figures) -> Break:
    """A break has been recorded again. That says that it aired, and adds only what was unknown."""
    known = figures.given() | entry.figures.given()
    recorded = not entry.is_external
    return _update(channel, entry, replace(entry, status="aired", recorded=recorded, **known))


def merge(channel: Cohort, record: Break, entry: Break) -> Break:
    """Withdraw a record that turns out to be of `entry`, which takes over its figures."""
    _settle(channel, record, replace(record, status="cancelled", merged_into=entry.id))
    return confirm(channel, entry, record.figures)


def cancel_if_waiting(channel: Cohort, latest: Break | None) -> Break | None:
    """Cancel midroll's latest break if it is unclaimed and yet to start. Returns it as it is."""
    own = channel.states["breaks"]
    if latest is None or latest.status != "scheduled" or channel.moment[0] >= own["own_start"][0]:
        return latest
    cancelled = replace(latest, status="cancelled")
    _settle(channel, latest, cancelled)
    own["own_start"] = own["own_end"] = NEVER
    return cancelled


def crowded(state: State) -> bool:
    """Whether another break has come too close before midroll's latest."""
    own = state["breaks"]
    clear = max(own["other_start"] + state["terms"]["min_gap"], own["other_end"])
    return bool(own["own_start"] < clear)


def rewind(states: States, now: int, by: Ints) -> None:
    """Breaks from while the clock was ahead did happen, so the gap still counts from them."""
    own = states["breaks"]
    for start, end in (("own_start", "own_end"), ("other_start", "other_end")):
        shift = by * (own[start] > now + states["terms"]["lead"].astype(np.int64))
        own[start] -= shift
        own[end] -= shift


def wind_on(states: States, since: Ints, by: Ints) -> None:
    """For the breaks that `rewind` moved, and those `since`."""
    own = states["breaks"]
    for start, end in (("own_start", "own_end"), ("other_start", "other_end")):
        shift = by * (own[start] > since - by)
        own[start] += shift
        own[end] += shift


def _add(
    cohort: Cohort,
    causes: Sequence[Cause],
    at: Ints,
    starts: Ints,
    durations: Ints,
    viewers: Floats,
    priced: Floats,
    payable: Mask,
) -> list[Break]:
    """`viewers` is the known audience, or NaN; `priced` is the one that revenue is estimated on."""
    states, own, terms = cohort.states, cohort.states["breaks"], cohort.states["terms"]
    own["count"] += 1
    names = [cohort.names[row] for row in cohort.rows.tolist()]
    ids = list(map(_break_id, names, at.tolist(), own["count"].tolist()))
    own["last_id"] = ids
    revenue = np.round(priced * prices.per_viewer(states), 6)  # as the books keep it
    real, unpriced = ~terms["shadow"], np.isnan(viewers)
    spent, paid = rounds.spend(states, payable & real), bank.spend(states, real)
    if not real.all():
        rounds.spend_later(states, payable & ~real)
    bursts.count(states, starts, real)
    books.enter(cohort, revenue, spent & ~unpriced)
    trials.arms.enter(states, at, priced, revenue)
    numbers = states["broadcast"]["number"].tolist()
    columns = (  # in the order of the fields of `Break`
        ids,
        names,
        map(name_broadcast, states["broadcast_id"].tolist(), numbers),
        repeat("scheduled"),
        causes,
        ["replay" if replay else "live" for replay in terms["replay"].tolist()],
        at.tolist(),
        starts.tolist(),
        durations.tolist(),
        _known(viewers),
        revenue.tolist(),
        spent.tolist(),
        *[repeat(None)] * 4,
        _known(np.where(on_autopilot(states) & real, paid, np.nan)),
        unpriced.tolist(),
    )
    return list(map(Break, *columns))


def _known(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _break_id(channel: str, at: int, number: int) -> str:
    """Not random, so that two workers that see the same tick describe the same break."""
    seed = f"{channel}/{at}/{number}".encode()
    return f"{hashlib.blake2b(seed, digest_size=8).hexdigest()}{number:08x}"


def _update(channel: Cohort, before: Break, after: Break) -> Break:
    if after != before:
        _settle(channel, before, after)
    if (after.started_at, after.length) != (before.started_at, before.length):
        _occupy(channel.states[0], after)
    return after


def _occupy(state: State, entry: Break) -> None:
    """A report can put the next break off, but never bring it forward: its clock may be wrong."""
    own, whose = (
        state["breaks"],
        "own" if entry.number == state["breaks"]["own_number"] else "other",
    )
    reported = NEVER if entry.started_at is None else entry.started_at
    own[f"{whose}_start"] = latest = max(own[f"{whose}_start"], reported)
    # The state's times have been mended after a wrong clock, and the ledger's have not.
    start = min(max(entry.starts_at, reported), latest)
    own[f"{whose}_end"] = max(own[f"{whose}_end"], start + entry.length)


def _settle(channel: Cohort, before: Break, after: Break) -> None:
    states, state = channel.states, channel.states[0]
    channel.effects_of(0).breaks.append(BreakChange(before, after))
    ours = after.broadcast == broadcast_id(state)
    ours &= after.number > int(state["rounds"]["breaks_before_broadcast"])
    if not state["terms"]["shadow"]:
        bursts.amend(states, before, after)
    with modes.on_clock(states, before.clock):
        if before.stands and not after.stands:
            if before.banked is not None and books.covers(states["autopilot_account"], before):
                bank.refund(states, before.banked)
            if before.spent and ours:
                rounds.refund(state, after.number, banked=before.banked is not None)
            if after.number == state["breaks"]["own_number"]:
                staying.stop_watching(states)
        books.amend(channel, before, after, of_this_broadcast=ours)
    trials.amend(channel, before, after)
