"""A holdout: which arm a channel is in, and what it earned and held there.

A channel is one unit of the trial however long it stays. Its figures gather in its state, and once
in each hour on air they replace its last ones in the sums.

Where channels have different shares held out, or the share changes, one arm may have more of some
kind of channel or of some week. So an hour weighs as much as the chance of the other arm, which
gives both arms the same mix. With one share throughout, all channels weigh alike.
"""

from collections import defaultdict

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.trial import CHOSEN, LATE_STARTS, channel_terms, member_terms
from midroll.schedule import prices, terms
from midroll.schedule.budgets import bank
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break
from midroll.schedule.state import TRIAL, States, on_autopilot
from midroll.schedule.trials import sums

PAST_HOURS = 2
"""A channel's trial begins when autopilot knows this much of its audience."""
FEWEST_HOURS = 3
"""On air in the trial, before it counts."""

_HOURS, _VIEWER_HOURS, _TIMER_REVENUE, _REVENUE = range(4)
_POSTED_EVERY_HOURS = 1
_DUST = 1e-3
_CHOSEN_WEIGHT = 1e-3
"""A share of 0 or 1 leaves nothing to chance, so such channels hardly count beside others."""
_LEAST_PRICE = 1e-9
"""With no price, ads are compared by their viewers."""


def is_split(states: States) -> Mask:
    result: Mask = states["terms"]["autopilot"] & (states["terms"]["holdout"] >= 0)
    return result


def follow_terms(cohort: Cohort) -> None:
    states, own, share = cohort.states, cohort.states["trial"], cohort.states["terms"]["holdout"]
    names = (cohort.names[row].encode() for row in cohort.rows.tolist())
    labels = zip(states["group"].tolist(), names, strict=True)
    draws = np.array([sums.draw(group + b"/" + name, b"arm") for group, name in labels])
    wanted = is_split(states) & ~states["terms"]["shadow"]
    for part, _ in cohort.where(~wanted | (own["share"] != share)):
        leave(part)
    own["timer"] = is_split(states) & (draws < share)
    bank.follow_arm(states, own["timer"])
    terms.use_timer(states, own["timer"])
    for part, _ in cohort.where(wanted & ~own["member"]):
        _join(part)


def leave(cohort: Cohort) -> None:
    for part, _ in cohort.where(cohort.states["trial"]["member"]):
        _post(part)
        _count_members(part, -1)
        own = part.states["trial"]
        own["member"], own["counting"], own["since"] = False, False, 0


def begin(cohort: Cohort, at: Ints) -> None:
    """Before a tick is learnt from: start to count, where enough of the audience is known."""
    own = cohort.states["trial"]
    if not own["counting"].any():
        return
    own["since"] = np.minimum(own["since"], at)  # a wrong clock has been put right
    waits = own["counting"] & (own["since"] == 0) & ~cohort.states["wants_history"]
    for part, places in cohort.where(waits):
        _take_usual_audience(part.states)
        theirs = part.states["trial"]
        theirs["since"] = at[places] * (theirs["record"]["usual_viewers"] > 0)


def observe(cohort: Cohort, viewers: Floats, accrued: Floats) -> None:
    """After a tick's decision. `accrued` is what the bank gained from it, in ads."""
    states, own = cohort.states, cohort.states["trial"]
    if not own["since"].any():
        return
    ads, audience = accrued * (own["since"] != 0), np.fmax(viewers, 0)
    hours, pending = ads / states["terms"]["pace"], own["record"]["pending"]
    price = np.maximum(prices.per_viewer(states), _LEAST_PRICE)
    pending[:, _HOURS] += hours
    pending[:, _VIEWER_HOURS] += hours * audience
    pending[:, _TIMER_REVENUE] += ads * audience * price
    for part, _ in cohort.where(pending[:, _HOURS] >= _POSTED_EVERY_HOURS - _DUST):
        _post(part)


def enter(states: States, at: Ints, viewers: Floats, revenue: Floats) -> None:
    """Book one new break on each channel."""
    own = states["trial"]
    if own["counting"].any():
        counted = (own["since"] != 0) & (at >= own["since"]) & on_autopilot(states)
        worth = np.maximum(revenue, np.nan_to_num(viewers) * _LEAST_PRICE)
        own["record"]["pending"][:, _REVENUE] += worth * counted


def take_back(channel: Cohort, entry: Break) -> None:
    own = channel.states["trial"]
    if 0 != own["since"][0] <= entry.decided_at and entry.banked is not None:
        worth = max(entry.expected_revenue, (entry.viewers or 0) * _LEAST_PRICE)
        own["record"]["pending"][:, _REVENUE] -= worth
        _post(channel)


def _join(cohort: Cohort) -> None:
    own, share = cohort.states["trial"], cohort.states["terms"]["holdout"]
    by_chance = (share > 0) & (share < 1)
    for part, _ in cohort.where(by_chance & ~own["record"]["by_chance"]):
        _start_afresh(part)
    own["member"], own["share"] = True, share
    # Moving every channel to one arm ends a trial, and leaves its figures as they stand.
    own["counting"] = by_chance == own["record"]["by_chance"]
    _count_members(cohort, 1)


def _start_afresh(cohort: Cohort) -> None:
    """Hours in an arm that was chosen, not drawn, become part of the channel's past."""
    records = cohort.states["trial"]["record"]
    for place, record in enumerate(records):
        sums.add(cohort, place, ((term, -amount) for term, amount in _terms(record).items()))
    records[:] = np.zeros((), TRIAL["record"])
    records["by_chance"] = True


def _take_usual_audience(states: States) -> None:
    """Once for each channel, so that nothing in its trial can move it."""
    records, profiles = states["trial"]["record"], states["profile"]
    unset = records["usual_viewers"] == 0
    known = profiles["taught"] >= PAST_HOURS * 3600
    records["late_start"] |= unset & ~known
    usual = prices.unweigh(states, np.expm1(profiles["long_mean"]))
    np.copyto(records["usual_viewers"], usual, "same_kind", unset & known)


def _count_members(cohort: Cohort, sign: int) -> None:
    for place, own in enumerate(cohort.states["trial"]):
        added = member_terms(bool(own["timer"]), float(own["share"]))
        sums.add(cohort, place, ((term, sign * amount) for term, amount in added))


def _post(cohort: Cohort) -> None:
    """Move the pending figures into each channel's arm, and bring the sums up to date."""
    for place, own in enumerate(cohort.states["trial"]):
        record, on_timer, share = own["record"], int(own["timer"]), float(own["share"])
        before = _terms(record)
        weight = (1 - share if on_timer else share) if record["by_chance"] else _CHOSEN_WEIGHT
        record["arms"].reshape(2, -1)[on_timer] += weight * record["pending"]
        record["hours"] += record["pending"][_HOURS]
        record["pending"] = 0
        after = _terms(record)
        sums.add(cohort, place, ((term, after[term] - before[term]) for term in {*after, *before}))


def _terms(record: np.void) -> defaultdict[str, float]:
    """A channel's part in the sums. One that has changed arm has a part in each."""
    added: defaultdict[str, float] = defaultdict(float)
    all_hours, usual = float(record["hours"]), float(record["usual_viewers"])
    if all_hours < FEWEST_HOURS - _DUST:
        return added
    added[LATE_STARTS], added[CHOSEN] = float(record["late_start"]), float(~record["by_chance"])
    for on_timer, figures in enumerate(record["arms"].reshape(2, -1).tolist()):
        hours, watched, timers, revenue = figures
        if watched > 0 and timers > 0:
            growth, earned = watched / hours / usual, max(revenue, 0) / timers
            added.update(channel_terms(bool(on_timer), hours / all_hours, growth, earned))
    return added
