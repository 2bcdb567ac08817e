"""How a broadcast opens, starts, renews its budget, falls silent, resumes and closes.

Only the owner changes a channel's terms. Silence closes a broadcast, but a plan whose time is not
up resumes with the next count, and the terms of a repeating one pass to the next broadcast.
"""

import numpy as np

from midroll.model.arrays import Ints, Mask, distinct
from midroll.schedule import (
    belief,
    books,
    days,
    expired_plan,
    feed,
    history_buffer,
    hold,
    modes,
    prices,
    settings,
    staying,
    terms,
    trials,
)
from midroll.schedule.budgets import bank, rounds
from midroll.schedule.cohort import Cohort
from midroll.schedule.state import (
    HOUR,
    NEVER,
    SECOND,
    End,
    Phase,
    Source,
    States,
    in_phase,
    is_planned,
    on_autopilot,
)

LAPSES_AFTER = feed.LONGEST_INTERVAL
STAYS_ENDED = 300 * SECOND
OPEN_PLAN_WAITS = 6 * HOUR
"""A plan with no known end is over after this much silence: what follows is another show."""


def catch_up(cohort: Cohort) -> None:
    """Apply what has happened without any request."""
    _follow_flags(cohort)
    close_silent(cohort)


def close_silent(cohort: Cohort) -> Mask:
    """Close broadcasts that have no counts, and settle those that cannot resume. Returns both."""
    states, own = cohort.states, cohort.states["broadcast"]
    silent: Mask = cohort.now - own["active_wall"] > LAPSES_AFTER
    if not (silent | ~in_phase(states, Phase.LIVE)).any():
        return silent
    lapsed = in_phase(states, Phase.LIVE) & silent
    cohort.note(lapsed & is_planned(states), "No count for 30 minutes; the broadcast is closed.")
    if (waiting := in_phase(states, Phase.PLANNED) & ~states["terms"]["repeat"]).any():
        missed = waiting & ~own["started"] & (cohort.moment >= time_up(states))
        cohort.note(missed, "The plan's time passed with no count, so it has lapsed.", warning=True)
        lapsed |= missed
    own["phase"][lapsed] = Phase.LAPSED
    if (unsettled := in_phase(states, Phase.LAPSED) & ~own["settled"]).any():
        unsettled &= ~resumable(cohort)
        for part, _ in cohort.where(unsettled):
            _settle(part)
    result: Mask = lapsed | unsettled
    return result


def resumable(cohort: Cohort) -> Mask:
    """Broadcasts that silence has closed, and that the next count takes up where they were."""
    states = cohort.states
    # A replay's own silences are those between its ticks.
    paused = states["terms"]["replay"] & (
        cohort.moment - states["feed"]["known_at"] <= LAPSES_AFTER
    )
    in_time = np.where(is_planned(states), cohort.moment < time_up(states), paused)
    result: Mask = in_phase(states, Phase.LAPSED) & in_time
    return result


def plan_waits(cohort: Cohort) -> Mask:
    """Closed broadcasts whose plan still governs the next count."""
    states = cohort.states
    passes_on = in_phase(states, Phase.LAPSED) & states["terms"]["repeat"]
    result: Mask = is_planned(states) & (resumable(cohort) | passes_on)
    return result


def just_ended(states: States, now: int) -> Mask:
    """A count that sticks after the end must not open a broadcast."""
    recent = now - states["broadcast"]["active_wall"] <= STAYS_ENDED
    result: Mask = in_phase(states, Phase.ENDED) & recent
    return result


def meet_ticks(cohort: Cohort, at: Ints, known: Mask) -> None:
    """Give each channel the broadcast and the round that its new tick belongs to."""
    states, own = cohort.states, cohort.states["broadcast"]
    cohort.move_to(at)
    catch_up(cohort)
    _close_by_ticks(cohort, at)
    if not in_phase(states, Phase.LIVE).all():
        for part, _ in cohort.where(resumable(cohort) & known):
            part.note(is_planned(part.states), "Counts are back, and the plan resumes.")
            reopen(part)
        vacant = (own["phase"] == Phase.NONE.value) | (own["phase"] > Phase.LIVE.value)
        for part, _ in cohort.where(vacant & ~resumable(cohort)):
            _open_next(part)
        cohort.move_to(at)  # the new broadcasts may be on another clock
        for part, places in cohort.where(in_phase(states, Phase.PLANNED)):
            hold.meet_first_tick(part.states, at[places])
        due = in_phase(states, Phase.PLANNED) & (cohort.moment >= states["terms"]["starts_at"])
        for part, places in cohort.where(due & known):
            # A backlog's first count says nothing of when the stream now on air began.
            fresh = part.moment - at[places] <= feed.STALE_AFTER
            start(part, np.where(fresh, at[places], part.moment))
    np.copyto(own["active_wall"], cohort.now, where=known)
    touch(states, cohort.now)
    renew(cohort)
    keys = states["terms"]["policy_key"]
    for key in distinct(keys[on_autopilot(states)]):  # it has no rounds, at whose ends to change
        if cohort.policies.latest_key(key) != key:
            for part, _ in cohort.where(on_autopilot(states) & (keys == key)):
                use_latest_policies(part)


def touch(states: States, now: int) -> None:
    states["broadcast"]["touched_wall_seconds"] = now // SECOND


def renew(cohort: Cohort) -> None:
    """Move on to the rounds now due, with full budgets and the latest versions of policies."""
    states = cohort.states
    due = rounds.round_at(states, cohort.moment) > states["rounds"]["number"]
    for part, _ in cohort.where(due & in_phase(states, Phase.LIVE)):
        _count_unaired(part, np.ones(len(part), bool))
        books.end_round(part)
        rounds.begin_round(part.states, part.moment)
        use_latest_policies(part)


def use_latest_policies(cohort: Cohort) -> None:
    before = cohort.states["terms"]["policy_key"].copy()
    terms.use_latest_policy(cohort.states, cohort.policies)
    belief.follow_policy(cohort, before)


def start(cohort: Cohort, at: Ints) -> None:
    states, own = cohort.states, cohort.states["broadcast"]
    terms.start(states, at)
    own["phase"], own["active_wall"] = Phase.LIVE, cohort.now
    for part, _ in cohort.where(~own["started"]):
        part.states["broadcast"]["started"] = True
        rounds.realign(part.states, part.moment)


def reopen(cohort: Cohort) -> None:
    """Take up a closed broadcast again, with its ads still counted."""
    own = cohort.states["broadcast"]
    own["phase"] = np.where(own["started"], Phase.LIVE.value, Phase.PLANNED.value)
    own["active_wall"], own["settled"] = cohort.now, False
    feed.reset(cohort.states)
    staying.stop_watching(cohort.states)


def end(cohort: Cohort) -> None:
    """At the owner's request. The plan ends with the broadcast."""
    own = cohort.states["broadcast"]
    own["phase"], own["active_wall"] = Phase.ENDED, cohort.now
    for part, _ in cohort.where(~own["settled"]):
        _settle(part)
    bank.pause(cohort.states)
    days.pause(cohort.states)
    expired_plan.forget(cohort.states)


def archive(cohort: Cohort) -> None:
    """Save what a new broadcast is about to overwrite."""
    states, own = cohort.states, cohort.states["broadcast"]
    existed = ~in_phase(states, Phase.NONE)
    for part, _ in cohort.where(existed & ~own["settled"]):
        _settle(part)
    # One that never started is worth a line only if its owner planned it.
    for part, _ in cohort.where(existed & (own["started"] | is_planned(states))):
        for place, summary in enumerate(books.summaries(part.states)):
            part.effects_of(place).finished.append(summary)
    history_buffer.flush(cohort, np.flatnonzero(states["history"]["size"]))


def open_broadcasts(cohort: Cohort, name: str = "", *, same_stream: bool = False) -> None:
    """Begin anew on the terms just written. The ledger, gap, hold and bank are the channel's."""
    states, own = cohort.states, cohort.states["broadcast"]
    own["phase"], own["started"], own["settled"] = Phase.PLANNED, False, False
    own["number"] += 1
    states["broadcast_id"] = name.encode()
    rounds.begin_broadcast(states)
    books.begin_broadcast(states)
    prices.begin_broadcast(states)
    _adopt_settings(cohort)
    belief.reset(cohort)
    if not same_stream:
        feed.reset(states)
        staying.stop_watching(states)


def follow_settings(cohort: Cohort, changed: int = 0) -> None:
    """Bring a broadcast into line with its settings. `changed` has those that were just set."""
    states = cohort.states
    before = states["terms"].copy()
    was_banked = on_autopilot(states)
    _adopt_settings(cohort, changed)
    for part, places in cohort.where(~in_phase(states, Phase.NONE)):
        belief.follow_policy(part, before["policy_key"][places])
        switched = on_autopilot(part.states) != was_banked[places]
        for other, _ in part.where(switched):
            rounds.take_over_from_bank(other.states, other.moment)
            books.change_budget(other)
        repaced = part.states["terms"]["duration"] != before["duration"][places]
        for other, _ in part.where(repaced):
            rounds.realign(other.states, other.moment)
        books.post(part)


def replace_policy(cohort: Cohort, lost: int) -> None:
    """Keep channels, with their budgets, on the default when their policy has been lost."""
    states = cohort.states
    settings.forget_policy(states, lost)
    for part, _ in cohort.where(states["expired_plan"]["terms"]["policy_key"] == lost):
        expired_plan.forget(part.states)
    for part, _ in cohort.where(states["terms"]["policy_key"] == lost):
        terms.use_policy(part.states, cohort.policies.default_key())
        belief.reset(part)


def expire_again(states: States, restored: Mask) -> None:
    """The clock that brought these plans back was the wrong one."""
    single = restored & is_planned(states) & ~states["terms"]["repeat"]
    states["broadcast"]["phase"][single & ~in_phase(states, Phase.ENDED)] = Phase.LAPSED


def rewind(states: States, now: int) -> None:
    own = states["broadcast"]
    own["active_wall"] = np.minimum(own["active_wall"], now)
    touch(states, now)


def wind_on(states: States, since: Ints, by: Ints) -> None:
    """The leap of a clock that was behind is no silence."""
    own = states["broadcast"]
    own["active_wall"] += by * (own["active_wall"] >= since)


def wait_again(states: States, chosen: Mask) -> None:
    """For plans that a clock that was ahead started before their time."""
    own = states["broadcast"]
    own["phase"][chosen], own["started"][chosen] = Phase.PLANNED, False


def _follow_flags(cohort: Cohort) -> None:
    """A restart with other flags is the owner's doing, so channels follow it, plans aside."""
    states, defaults = cohort.states, cohort.policies.defaults
    outdated = states["terms"]["flags_stamp"] != defaults.stamp
    if outdated.any():
        outdated &= ~in_phase(states, Phase.NONE)
        for part, _ in cohort.where(states["terms"]["source"] == Source.UNKNOWN.value):
            terms.guess_source(part.states, part.policies)
        for part, _ in cohort.where(outdated):
            saved = part.states["bank"]["ads"].copy()
            follow_settings(part)
            lost = np.floor(saved - np.maximum(part.states["bank"]["ads"], 0) + 0.5)
            for ads in set(lost[lost > 0].tolist()):
                words = f"The new flags make its bank smaller. Saved ads lost: {ads:g}."
                part.note(lost == ads, words, warning=True)


def _adopt_settings(cohort: Cohort, changed: int = 0) -> None:
    states = cohort.states
    was_on = states["terms"]["autopilot"].copy()
    for part, _ in cohort.where(states["books"]["unposted"] != 0):
        books.post(part)  # on the clock that it was earned on
    terms.follow_settings(states, cohort.policies, in_plans=changed)
    modes.follow_terms(cohort)
    belief.ask_for_history(states, states["terms"]["autopilot"] & ~was_on)
    bank.follow_terms(states)
    trials.follow_terms(cohort)


def _close_by_ticks(cohort: Cohort, at: Ints) -> None:
    """Close what a tick's own time shows to be over."""
    states, theirs = cohort.states, cohort.states["terms"]
    if not (theirs["autopilot"] | theirs["replay"]).any():
        return
    live, planned = in_phase(states, Phase.LIVE), is_planned(states)
    since = at - np.maximum(states["feed"]["known_at"], theirs["starts_at"])
    silent = ~planned & (theirs["autopilot"] | theirs["replay"]) & (since > LAPSES_AFTER)
    states["broadcast"]["phase"][live & silent] = Phase.LAPSED
    if (live & planned).any() and (over := live & terms.yields_to_autopilot(states)).any():
        over &= (cohort.moment >= rounds.round_end(states)) & (rounds.ads_remaining(states) == 0)
        for part, _ in cohort.where(over):
            part.note(np.ones(len(part), bool), "The plan is over, and autopilot resumes.")
            _open_next(part, same_stream=True)


def _open_next(cohort: Cohort, *, same_stream: bool = False) -> None:
    """The broadcast that a tick opens: on a repeating plan's terms, or else on the settings."""
    states = cohort.states
    expires = is_planned(states) & ~in_phase(states, Phase.ENDED)
    passes_on = expires & states["terms"]["repeat"]
    for part, _ in cohort.where(expires):
        books.post(part)
        expired_plan.save(part.states, cohort.now)
    cohort.note(
        expires & ~passes_on & in_phase(states, Phase.LAPSED),
        "The plan's time is up, so the channel's settings decide from now on.",
    )
    archive(cohort)
    for part, _ in cohort.where(~passes_on):
        terms.drop_plan(part.states)
    for part, _ in cohort.where(passes_on):
        terms.start_afresh(part.states)
    terms.use_latest_policy(states, cohort.policies)
    open_broadcasts(cohort, same_stream=same_stream)


def _settle(cohort: Cohort) -> None:
    states = cohort.states
    # A repeating budget is a pace, not a promise, so the round that is cut short owes nothing.
    _count_unaired(cohort, states["broadcast"]["started"] & ~states["terms"]["repeat"])
    states["broadcast"]["settled"] = True
    books.post(cohort)


def _count_unaired(cohort: Cohort, chosen: Mask) -> None:
    own = cohort.states["terms"]
    owed = rounds.ads_remaining(cohort.states) * (chosen & ~(own["replay"] | own["shadow"]))
    for place in np.flatnonzero(owed).tolist():
        cohort.effects_of(place).ads_unaired += int(owed[place])


def time_up(states: States) -> Ints:
    """From when a plan that has no counts is over."""
    own = states["terms"]
    overrun = np.expm1(own["end_spread"]) * ~rounds.is_firm(states)
    end = rounds.round_end(states) + (own["duration"] * overrun).astype(np.int64)
    heard = np.maximum(states["feed"]["known_at"], own["starts_at"])
    is_open = (own["end"] == End.OPEN.value) & ~own["repeat"]
    end = np.where(is_open, np.maximum(end, heard + OPEN_PLAN_WAITS), end)
    return np.where(own["starts_at"] == NEVER, -NEVER, end)
