"""A channel's revenue, and what a timer would have earned in midroll's place.

The two differ in timing alone. The timer's viewers are paid at the price that midroll's got. It
airs only when midroll could have, and keeps the same gap. When a round ends, it has aired as many
ads as midroll.

With a planned length, the timer airs ad k of n at (k - 1/2) / n of the round. With none, as on
autopilot, each of its ads meets the average audience: that is a timer averaged over its phase.
"""

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Mask
from midroll.schedule.budgets.rounds import round_end, round_start
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break, Summary
from midroll.schedule.state import (
    ACCOUNT,
    NEVER,
    SECOND,
    End,
    Phase,
    States,
    name_broadcast,
    on_autopilot,
)
from midroll.schedule.terms import has_no_end, least_gap

Accounts = NDArray[np.void]


def begin_broadcast(states: States) -> None:
    states["books"]["account"] = np.zeros((), ACCOUNT)
    states["books"]["round_timer_ads"] = 0


def end_round(cohort: Cohort) -> None:
    post(cohort, level=True)
    cohort.states["books"]["round_timer_ads"] = 0


def change_budget(cohort: Cohort) -> None:
    """Autopilot was switched on or off in mid-broadcast. The timer owes nothing from before."""
    states, account = cohort.states, cohort.states["books"]["account"]
    _level(account, np.ones(len(cohort), bool))
    _post_change(cohort, _mark_posted(account, states))
    states["books"]["round_timer_ads"] = states["rounds"]["round_ads_run"]


def follow_terms(cohort: Cohort) -> None:
    """After new terms for the same broadcast."""
    books = cohort.states["books"]
    single = ~cohort.states["terms"]["repeat"]
    np.copyto(books["round_timer_ads"], books["account"]["timer_ads"], where=single)
    post(cohort)


def run_timer(cohort: Cohort, viewers: Floats, chance: Mask, accrued: Floats) -> None:
    """`chance` says where an ad could air now, and `accrued` what the bank has just gained."""
    states, terms, books = cohort.states, cohort.states["terms"], cohort.states["books"]
    audience = np.where(chance, viewers, 0)
    _weigh_in(books["account"], states["feed"]["intervals"][:, 0] * chance, audience)
    if accrued.any():
        _weigh_in(states["autopilot_account"], accrued * chance, audience)
    timed = chance & ~on_autopilot(states)
    if not timed.any():
        return
    share = (cohort.moment - round_start(states)) * 1.0 * terms["ads"] / terms["duration"]
    due = np.minimum(np.floor(share + 0.5), terms["ads"]) - books["round_timer_ads"]
    if not (airs := timed & (due > 0)).any():
        return
    # An ad that lies ahead was by a wrong clock.
    since = cohort.moment // SECOND - books["timer_ad_seconds"]
    airs &= (since < 0) | (since >= least_gap(terms) // SECOND)
    for part, places in cohort.where(airs & ~_length_unknown(states)):
        theirs = part.states["books"]
        theirs["timer_ad_seconds"] = part.moment // SECOND
        theirs["round_timer_ads"] += 1
        theirs["account"]["timer_ads"] += 1
        theirs["account"]["timer_viewers"] += audience[places]
        post(part)


def enter(cohort: Cohort, viewers: Floats, revenue: Floats, compared: Mask) -> None:
    """Book one new break on each channel."""
    states = cohort.states
    states["books"]["estimated_revenue"] += revenue * ~states["terms"]["replay"]
    audience, earned = np.where(compared, viewers, 0), revenue * compared
    banked = on_autopilot(states)
    _add(states["books"]["account"], compared, audience, earned)
    if banked.any():
        _add(states["autopilot_account"], compared & banked, audience * banked, earned * banked)
        _lend_average(states, compared & banked)
    post(cohort)


def amend(cohort: Cohort, before: Break, after: Break, *, of_this_broadcast: bool) -> None:
    """Book a change in one break of a single channel."""
    states = cohort.states
    for total in ("estimated_revenue", "reported_revenue"):
        states["books"][total] += after.totals()[total] - before.totals()[total]
    if not (before.compared and before.stands and not after.stands):
        return
    lost = np.array([before.viewers or 0.0]), np.array([before.expected_revenue])
    banked = before.banked is not None
    if banked:
        _remove(states["autopilot_account"], *lost)
    elif not of_this_broadcast or on_autopilot(states)[0]:
        # The totals no longer follow its account, so the timer loses the same.
        cohort.effects_of(0).timer_revenue -= before.totals()["compared_revenue"]
    if of_this_broadcast:
        _remove(states["books"]["account"], *lost)
        if banked or on_autopilot(states)[0]:
            _take_back_timer_ad(states["books"]["account"], *lost)
    post(cohort)


def post(cohort: Cohort, *, level: bool = False) -> None:
    """Bring the totals up to date with the timer's revenue. `level` says that the round is over."""
    _post_change(cohort, _revalue(cohort.states, level=level))


def under_way(states: States) -> Mask:
    """Whether midroll or the timer still has ads to run in this round."""
    run = states["rounds"]["round_ads_run"]
    timers = np.where(_length_unknown(states), run, states["books"]["round_timer_ads"])
    unfinished = np.minimum(run, timers) < states["terms"]["ads"]
    phase = states["broadcast"]["phase"]
    may_go_on = (phase <= Phase.LIVE.value) | ~states["broadcast"]["settled"]
    result: Mask = may_go_on & unfinished & ~on_autopilot(states)
    return result


def summaries(states: States) -> list[Summary]:
    """Each channel's broadcast against the timer."""
    current = _up_to_date(states)
    return _summaries(current, current["books"]["account"], under_way(current))


def summary(channel: States) -> Summary:
    return summaries(channel)[0]


def autopilot_summary(channel: States) -> Summary:
    """The same over one channel's whole time on autopilot, which is never final."""
    current = _up_to_date(channel)
    return _summaries(current, current["autopilot_account"], np.ones(1, bool))[0]


def ad_for_ad(states: States) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Ads, their revenue, and the timer's from as many, in a form that adds up over channels.

    Autopilot's are for all time, and a plan's or a pace's for the current or last broadcast.
    """
    current, sums = _up_to_date(states), {}
    for budget, accounts, chosen in (
        ("autopilot", current["autopilot_account"], current["bank"]["opened"]),
        ("plan", current["books"]["account"], ~on_autopilot(current)),
    ):
        ads = accounts["ads"] * (chosen & (accounts["timer_ads"] > 0))
        timers = ads * _ratio(accounts["posted"], accounts["timer_ads"], 0)
        sums[budget] = ads, accounts["revenue"] * (ads > 0), timers
    return sums


def _length_unknown(states: States) -> Mask:
    """Open plans that gave no length, or have outlasted it. Their policy never heeded one."""
    terms = states["terms"]
    is_open: Mask = (terms["end"] == End.OPEN.value) & ~terms["repeat"]
    if not is_open.any():
        return is_open
    outlasted = states["broadcast"]["started"] & (states["feed"]["known_at"] > round_end(states))
    result: Mask = has_no_end(states) | (is_open & outlasted)
    return result


def _post_change(cohort: Cohort, change: Floats) -> None:
    for place in np.flatnonzero(change * ~cohort.states["terms"]["replay"]).tolist():
        cohort.effects_of(place).timer_revenue += float(change[place])


def _summaries(states: States, accounts: Accounts, unfinished: Mask) -> list[Summary]:
    terms, numbers = states["terms"], states["broadcast"]["number"].tolist()
    columns = (  # in the order of the fields of `Summary`
        map(name_broadcast, states["broadcast_id"].tolist(), numbers),
        numbers,
        ["replay" if replay else "live" for replay in terms["replay"].tolist()],
        [None if start == NEVER else start for start in terms["starts_at"].tolist()],
        *(accounts[figure].tolist() for figure in ("ads", "revenue", "timer_ads", "posted")),
        unfinished.tolist(),
        on_autopilot(states).tolist(),
    )
    return list(map(Summary, *columns))


def _up_to_date(channel: States) -> States:
    current = channel.copy()
    _revalue(current, level=False)
    return current


def _revalue(states: States, *, level: bool) -> Floats:
    """Price the timer's viewers afresh, and return by how much its revenue has changed."""
    account, banked = states["books"]["account"], on_autopilot(states)
    _average(account, _length_unknown(states))
    _level(account, ~banked & (level | ~under_way(states)))
    # On autopilot the totals follow the account for all time, not the broadcast's.
    change = _mark_posted(account, states) * ~banked
    if states["bank"]["opened"].any():
        _average(states["autopilot_account"], states["bank"]["opened"])
        change += _mark_posted(states["autopilot_account"], states)
    return change


def _mark_posted(accounts: Accounts, states: States) -> Floats:
    price = _ratio(accounts["revenue"], accounts["viewers"], states["terms"]["cpm"] / 1000)
    revenue = accounts["timer_viewers"] * price
    change: Floats = np.round(revenue - accounts["posted"], 12)
    accounts["posted"] = revenue
    return change


def _average(accounts: Accounts, chosen: Mask) -> None:
    """Give the timer midroll's number of ads, each with the average audience."""
    if chosen.any():
        np.copyto(accounts["timer_ads"], accounts["ads"], where=chosen)
        np.copyto(accounts["timer_viewers"], accounts["ads"] * _audience(accounts), where=chosen)


def _level(accounts: Accounts, chosen: Mask) -> None:
    """Give the timer midroll's number of ads, adding average ones or dropping some of its own."""
    more = (accounts["ads"].astype(np.int64) - accounts["timer_ads"]) * chosen
    if more.any():
        own = _ratio(accounts["timer_viewers"], accounts["timer_ads"], 0)
        accounts["timer_viewers"] += more * np.where(more > 0, _audience(accounts), own)
        np.copyto(accounts["timer_ads"], accounts["ads"], where=chosen)


def _lend_average(states: States, chosen: Mask) -> None:
    """Within a broadcast on autopilot, the timer's ad meets the average audience of all time."""
    account = states["books"]["account"]
    account["timer_ads"] += chosen
    account["timer_viewers"] += _audience(states["autopilot_account"]) * chosen


def _take_back_timer_ad(accounts: Accounts, viewers: Floats, revenue: Floats) -> None:
    """For a lost ad whose match leaves the totals by another way than this account."""
    audience = _ratio(accounts["timer_viewers"], accounts["timer_ads"], 0)
    accounts["timer_ads"] -= accounts["timer_ads"] > 0
    accounts["timer_viewers"] -= audience
    accounts["posted"] -= revenue * _ratio(audience, viewers, 1)


def _audience(accounts: Accounts) -> Floats:
    at_ads = _ratio(accounts["viewers"], accounts["ads"], 0)
    return _ratio(accounts["weighted_viewers"], accounts["weight"], at_ads)


def _weigh_in(accounts: Accounts, weight: Floats, viewers: Floats) -> None:
    accounts["weight"] += weight
    accounts["weighted_viewers"] += weight * viewers


def _add(accounts: Accounts, ads: Mask, viewers: Floats, revenue: Floats) -> None:
    accounts["ads"] += ads
    accounts["viewers"] += viewers
    accounts["revenue"] += revenue


def _remove(accounts: Accounts, viewers: Floats, revenue: Floats) -> None:
    accounts["ads"] -= accounts["ads"] > 0
    any_left = accounts["ads"] > 0
    accounts["viewers"] = np.maximum(accounts["viewers"] - viewers, 0) * any_left
    accounts["revenue"] = np.maximum(accounts["revenue"] - revenue, 0) * any_left


def _ratio(top: Floats, bottom: Floats, otherwise: Floats | float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
