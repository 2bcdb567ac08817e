"""A channel's revenue, and what a timer would have earned in midroll's place.

The timer meets the same counts at the same prices, and keeps all its ads whatever midroll does.

On autopilot it is a timer at the same pace, averaged over its phase: as airtime adds a part of an
ad to the bank, the timer earns that part of the audience. Under a plan with a length, it airs ad k
of n at (k - 1/2) / n of the round, or as soon after as the owner's limits allow. Under a plan with
none, each of its ads meets the broadcast's average audience.
"""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from midroll.model.arrays import Floats, Mask
from midroll.schedule import days, prices
from midroll.schedule.budgets.rounds import round_end, round_start
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break, Effects, Summary
from midroll.schedule.state import (
    ACCOUNT,
    NEVER,
    SECOND,
    End,
    Phase,
    State,
    States,
    name_broadcast,
    on_autopilot,
)
from midroll.schedule.terms import has_no_end, least_gap

Accounts = NDArray[np.void]


def begin_broadcast(states: States) -> None:
    restart(states, states["books"]["account"])
    states["books"]["round_timer_ads"] = 0


def restart(states: States, accounts: Accounts) -> None:
    accounts[:] = np.zeros((), ACCOUNT)
    accounts["breaks_before"] = states["breaks"]["count"]


def end_round(cohort: Cohort) -> None:
    cohort.states["books"]["round_timer_ads"] = 0


def change_budget(cohort: Cohort) -> None:
    """Autopilot was switched on or off in mid-broadcast. The timer owes nothing from before."""
    cohort.states["books"]["round_timer_ads"] = cohort.states["rounds"]["round_ads_run"]


def follow_terms(cohort: Cohort) -> None:
    """After new terms for the same broadcast."""
    books = cohort.states["books"]
    single = ~cohort.states["terms"]["repeat"]
    aired = np.rint(books["account"]["timer_ads"])
    np.copyto(books["round_timer_ads"], aired, "unsafe", single)
    post(cohort)


def run_timer(cohort: Cohort, viewers: Floats, chance: Mask, accrued: Floats) -> None:
    """`chance` says where an ad could air now, and `accrued` what the bank has just gained."""
    states, terms, books = cohort.states, cohort.states["terms"], cohort.states["books"]
    worth = np.fmax(viewers, 0) * prices.per_viewer(states)
    if accrued.any():
        _weigh_in(states["autopilot_account"], accrued * chance, worth)
        pay_banked_timer(states, accrued, accrued * worth)
    timed = chance & ~on_autopilot(states)
    if not timed.any():
        return
    _weigh_in(books["account"], states["feed"]["intervals"][:, 0] * timed, worth)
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
        _pay_timer(part.states, 1, worth[places])
        post(part)


def pay_banked_timer(states: States, ads: Floats | int, revenue: Floats) -> None:
    """Both must be 0 for channels that are not on autopilot."""
    states["autopilot_account"]["timer_ads"] += ads
    states["autopilot_account"]["timer_revenue"] += revenue
    _pay_timer(states, ads, revenue)


def enter(cohort: Cohort, revenue: Floats, compared: Mask) -> None:
    """Book one new break on each channel."""
    states = cohort.states
    states["books"]["estimated_revenue"] += revenue * ~states["terms"]["replay"]
    compare(states, revenue, compared)
    post(cohort)


def compare(states: States, revenue: Floats, compared: Mask) -> None:
    """Set one ad on each of the compared channels against the timer."""
    _add(states["books"]["account"], compared, revenue)
    if (banked := compared & on_autopilot(states)).any():
        _add(states["autopilot_account"], banked, revenue)
        # Ad for ad, a broadcast is set against the average audience of all time, not its own.
        average = _average_ad(states["autopilot_account"])
        _weigh_in(states["books"]["account"], banked.astype(float), average)


def amend(cohort: Cohort, before: Break, after: Break, *, of_this_broadcast: bool) -> None:
    """Book a change in one break of a single channel. The timer keeps the ads of its own."""
    states = cohort.states
    for total in ("estimated_revenue", "reported_revenue"):
        states["books"][total] += after.totals()[total] - before.totals()[total]
    if not (before.compared and before.stands and not after.stands):
        return
    if before.banked is not None and covers(states["autopilot_account"], before):
        _remove(states["autopilot_account"], before.expected_revenue)
    if of_this_broadcast and covers(states["books"]["account"], before):
        _remove(states["books"]["account"], before.expected_revenue)
        post(cohort)  # a timer with no timetable has kept up with midroll
    else:
        cohort.effects_of(0).finished.append(Summary.without(before))


def covers(account: Accounts, entry: Break) -> bool:
    """Whether a break came after a single channel's account began."""
    return bool(entry.number > account["breaks_before"][0])


def correct(state: State, effects: Effects, estimated: float, reported: float) -> None:
    """Move the live totals by what a report for a whole day has replaced."""
    for total, amount in (("estimated_revenue", estimated), ("reported_revenue", reported)):
        # A channel's days outlive idle expiry, so they may hold more than its own totals.
        state["books"][total] = max(state["books"][total] + amount, 0)
        effects.add("totals", total, amount)


def post(cohort: Cohort) -> None:
    """Pass on what the timer has earned since the last time."""
    _revalue(cohort.states)
    own = cohort.states["books"]
    change = own["unposted"] * ~own["shadow"]
    own["unposted"] = 0
    _post_change(cohort, change)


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
    return _summaries(channel, channel["autopilot_account"], np.ones(1, bool))[0]


def corrected(stored: list[Summary]) -> list[Summary]:
    """One summary for each broadcast, in order, less the breaks that have failed since."""
    latest: dict[int, Summary] = {}
    for each in stored:
        if each.number:
            latest[each.number] = each
        elif found := [other for other in latest.values() if other.holds(each)]:
            ads, revenue = found[-1].ads_run - 1, max(found[-1].revenue - each.revenue, 0)
            less = replace(found[-1], ads_run=max(ads, 0), revenue=revenue * (ads > 0))
            latest[less.number] = less
    return [latest[number] for number in sorted(latest)]


def ad_for_ad(states: States) -> dict[str, tuple[Floats, Floats, Floats]]:
    """Real ads, their revenue, and the timer's from as many, in a form that adds up over channels.

    Autopilot's are for all time, and a plan's or a pace's for the current or last broadcast.
    """
    current, sums = _up_to_date(states), {}
    for budget, accounts, chosen in (
        ("autopilot", current["autopilot_account"], current["bank"]["opened"]),
        ("plan", current["books"]["account"], ~on_autopilot(current)),
    ):
        ads = accounts["ads"] * (chosen & (accounts["timer_ads"] > 0) & ~current["books"]["shadow"])
        timers = ads * _timer_ad(accounts, budget == "autopilot")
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
    days.post(cohort, change)
    for place in np.flatnonzero(change * ~cohort.states["terms"]["replay"]).tolist():
        cohort.effects_of(place).timer_revenue += float(change[place])


def _summaries(states: States, accounts: Accounts, unfinished: Mask) -> list[Summary]:
    terms, numbers = states["terms"], states["broadcast"]["number"].tolist()
    banked = on_autopilot(states)
    columns = (  # in the order of the fields of `Summary`
        map(name_broadcast, states["broadcast_id"].tolist(), numbers),
        numbers,
        ["replay" if replay else "live" for replay in states["books"]["replay"].tolist()],
        [None if start == NEVER else start for start in terms["starts_at"].tolist()],
        accounts["ads"].tolist(),
        accounts["revenue"].tolist(),
        np.floor(accounts["timer_ads"] + 0.5).astype(np.int64).tolist(),
        accounts["timer_revenue"].tolist(),
        unfinished.tolist(),
        banked.tolist(),
        _timer_ad(accounts, banked).tolist(),
        states["books"]["shadow"].tolist(),
        zip(
            (accounts["breaks_before"] + 1).tolist(),
            states["breaks"]["count"].tolist(),
            strict=True,
        ),
    )
    return list(map(Summary, *columns))


def _up_to_date(states: States) -> States:
    current = states.copy()
    _revalue(current)
    return current


def _revalue(states: States) -> None:
    """Where the timer has no timetable, it keeps up with midroll and airs the rest at the end."""
    if not (unknown := _length_unknown(states)).any():
        return
    account, terms = states["books"]["account"], states["terms"]
    fitting = np.ceil(account["weight"] * SECOND / np.maximum(least_gap(terms), 1))
    all_of_them = np.minimum(terms["ads"], fitting) * states["broadcast"]["settled"]
    ads = np.maximum(account["ads"], all_of_them)
    more = ads * _average_ad(account) - account["timer_revenue"]
    _pay_timer(states, (ads - account["timer_ads"]) * unknown, more * unknown)


def _pay_timer(states: States, ads: Floats | int, revenue: Floats) -> None:
    own = states["books"]
    own["account"]["timer_ads"] += ads
    own["account"]["timer_revenue"] += revenue
    own["unposted"] += revenue


def _timer_ad(accounts: Accounts, banked: Mask | bool) -> Floats:
    """What one of the timer's ads earns."""
    aired = _ratio(accounts["timer_revenue"], accounts["timer_ads"], 0)
    return np.where(banked, _average_ad(accounts), aired)


def _average_ad(accounts: Accounts) -> Floats:
    """What an ad earns on the average of the moments at which one could have run."""
    at_ads = _ratio(accounts["revenue"], accounts["ads"], 0)
    return _ratio(accounts["weighted_revenue"], accounts["weight"], at_ads)


def _weigh_in(accounts: Accounts, weight: Floats, worth: Floats) -> None:
    accounts["weight"] += weight
    accounts["weighted_revenue"] += weight * worth


def _add(accounts: Accounts, chosen: Mask, revenue: Floats) -> None:
    accounts["ads"] += chosen
    accounts["revenue"] += revenue * chosen


def _remove(accounts: Accounts, revenue: float) -> None:
    accounts["ads"] -= accounts["ads"] > 0
    accounts["revenue"] = np.maximum(accounts["revenue"] - revenue, 0) * (accounts["ads"] > 0)


def _ratio(top: Floats, bottom: Floats, otherwise: Floats | float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
