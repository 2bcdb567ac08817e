"""Warnings for a request that is accepted, but will not do all that its sender may think."""

import re
from datetime import UTC, datetime
from math import inf, isclose

from midroll.common.settings import DECLARED
from midroll.schedule import blockers, feed, lifecycle, planning, settings
from midroll.schedule.budgets import rounds
from midroll.schedule.channel import Channel
from midroll.schedule.settings import ClockName, Given, Values
from midroll.schedule.state import (
    NEVER,
    SECOND,
    End,
    Phase,
    broadcast_id,
    is_open,
    is_planned,
    microseconds,
)
from midroll.schedule.terms import GivenTerms, Terms, yields_to_autopilot
from midroll.schedule.trials import tosses

USUAL_TICK_SECONDS = 60
_PATTERN = re.compile(r"[*?%|,]|\[.+\]|\{.*\}|^\^|\$$")


def blocked(channel: Channel) -> list[str]:
    found = blockers.Blocker(blockers.find(channel.states, channel.cohort.moment)[0])
    return [blockers.WORDS[found]] if found else []


def about_plan(channel: Channel) -> list[str]:
    warnings = blocked(channel)
    if not ((is_open(channel.state) and is_planned(channel.states)[0]) or channel.plan_waits):
        return warnings
    terms, left = Terms.of(channel.state), int(rounds.ads_remaining(channel.states)[0])
    ends = (lifecycle.time_up if terms.end == "open" else rounds.round_end)(channel.states)[0]
    over = not terms.repeat and terms.starts_at is not None and channel.time >= ends
    if over and not channel.state["broadcast"]["started"]:
        warnings.append(
            "This plan's time has passed already, so it will lapse. Check starts_at, or leave it "
            "out to count from the first tick."
        )
    elif terms.ads and not left and not terms.repeat and not warnings:
        warnings.append(
            f"This broadcast has run its {terms.ads} ads already, so this plan adds none. Give a "
            "new id to start a new budget."
        )
    elif late := _late_ads(channel):
        warnings += late
    elif left and rounds.is_firm(channel.states)[0]:
        warnings += about_fit(terms, _tick_delay(channel), channel)
    return warnings + _takes_over(channel)


def before_plan(channel: Channel, name: str | None, given: GivenTerms) -> list[str]:
    """What a PUT is about to change that its reply will not show."""
    base, run = channel.settings, int(channel.state["rounds"]["ads_run"])
    terms = Terms.complete(given, base)
    warnings = before_clock(channel, terms.clock)
    if name is None and run and lifecycle.resumable(channel.cohort)[0] and channel.plan_waits:
        waiting = broadcast_id(channel.state)
        warnings.append(
            f"Broadcast {waiting!r} was waiting out a silence, with {run} of its ads run. This "
            "plan replaces it, with a new budget. To keep the ads counted, give plans an id."
        )
    pace = terms.ads * 3600 / terms.duration_seconds
    if terms.repeat and "ads" not in given and not isclose(pace, base["ads_per_hour"], rel_tol=0.1):
        warnings.append(
            f"A round has whole ads, so this plan runs {pace:.3g} an hour, not the pace of "
            f"{base['ads_per_hour']:g}. Give ads, or leave out duration_seconds."
        )
    return warnings


def before_clock(channel: Channel, clock: ClockName | None) -> list[str]:
    terms, last_at = channel.state["terms"], channel.state["feed"]["last_at"]
    if clock == "replay" and not terms["replay"] and channel.now - last_at <= feed.STALE_AFTER:
        return [
            "This channel is on air. On the replay clock its breaks stay out of events and live "
            "revenue, and ticks older than its last are late. Replay under another name."
        ]
    return []


def about_edit(channel: Channel, *, was_on_autopilot: bool) -> list[str]:
    if was_on_autopilot and not channel.on_autopilot:
        return [
            "Autopilot was deciding and there was no plan to edit, so this made a new one. Its "
            f"budget of ads is {channel.state['terms']['ads']}."
        ]
    if channel.on_autopilot:
        return [
            "Autopilot has no plan to edit, so these were saved as the channel's settings, which "
            "outlive this broadcast."
        ]
    if not (is_open(channel.state) or channel.plan_waits):
        return ["This plan's time is up, so it will not resume. PUT a new one."]
    return []


def about_fit(terms: Terms, delay: int, channel: Channel | None = None) -> list[str]:
    """A gap ends only at a tick, so each ad of a firm budget may come one tick late."""
    if terms.repeat and terms.ads > terms.capacity:  # the settings have changed its timing
        return [
            f"Only {terms.capacity} of each round's {terms.ads} ads fit. Ask for fewer, or lower "
            "min_gap_seconds."
        ]
    safe = terms.capacity_with(delay)
    if channel and terms.starts_at is not None and not terms.repeat:
        safe = terms.ads - planning.shortfall(channel.cohort, delay)
    if terms.ads <= safe:
        return []
    return [
        f"{terms.ads} ads fit only if every tick comes exactly on time; {safe} "
        f"{'is' if safe == 1 else 'are'} safe. The gap is always kept, so some may be lost or "
        "late. Ask for fewer, or lower min_gap_seconds."
    ]


def about_pace(values: Values, delay: int) -> list[str]:
    """For complete settings, or `serve`'s flags."""
    pace, gap = values["ads_per_hour"], settings.least_gap(values)
    if pace * gap > 3600 + 1e-6:
        return [
            f"Breaks are at least {gap:g} seconds apart, so at most {3600 / gap:.3g} of the "
            f"{pace:g} ads an hour can air. Lower ads_per_hour or min_gap_seconds."
        ]
    if not values["autopilot"] and pace < 1:
        return [
            f"With autopilot off, each broadcast has one ad for every {1 / pace:.3g} hours, and a "
            "shorter one may get none. Autopilot keeps the pace from one broadcast to the next."
        ]
    if not values["autopilot"]:
        return about_fit(Terms.complete({}, values), delay)
    if pace * (gap + delay / SECOND) > 3600:
        safe = 3600 / (gap + delay / SECOND)
        return [
            f"{pace:g} ads an hour fit only if every tick comes exactly on time; {safe:.3g} are "
            "safe, and autopilot has no room to choose. Lower ads_per_hour or min_gap_seconds."
        ]
    return []


def about_settings(channel: Channel) -> list[str]:
    values, given = channel.settings, int(channel.state["settings"]["given"])
    warnings = about_pace(values, _tick_delay(channel))
    if not values["autopilot"]:
        if idle := [name for name in settings.own_names(given) if DECLARED[name].autopilot_only]:
            warnings.append(f"Only autopilot uses {' and '.join(idle)}, and it is off.")
    elif values["ads_per_hour"] * values["bank_hours"] < 2:
        warnings.append(
            "The bank holds fewer than two ads (it always holds one), so autopilot cannot save "
            "for a large audience and earns what a timer does. Raise bank_hours."
        )
    warnings += about_tosses(channel)
    if aside := float(channel.state["bank"]["set_aside"]):
        warnings.append(
            f"This channel is in the timer's arm. The {aside:.3g} ads that autopilot had saved are "
            "set aside, and return to the bank when it does."
        )
    if values["autopilot"] and values["warmup_seconds"] > (values["max_gap_seconds"] or inf):
        warnings.append("The warm-up outlasts max_gap_seconds, and wins. Lower warmup_seconds.")
    key = channel.policies.latest_key(values["policy"])
    if values["autopilot"] and given & Given.POLICY and not channel.policies.policy(key).autopilot:
        warnings.append(
            "That policy has no section for autopilot, so only plans use it; autopilot uses the "
            "shipped one. `midroll train` makes a policy for both."
        )
    if not (is_planned(channel.states)[0] and (is_open(channel.state) or channel.plan_waits)):
        return warnings + blocked(channel)
    if overridden := settings.own_names(given & int(channel.state["terms"]["given"])):
        warnings.append(f"The current plan sets {', '.join(overridden)} itself, and wins.")
    plan = Terms.of(channel.state)
    other_pace = not isclose(plan.ads * 3600 / plan.duration_seconds, values["ads_per_hour"])
    if given & Given.of(["ads_per_hour"]) and other_pace and not values["autopilot"]:
        warnings.append("The current plan has its own budget, so ads_per_hour waits for its end.")
    if values["autopilot"] and not _never_ends(channel):
        warnings.append("A plan is in force. Autopilot takes over when it ends.")
    return warnings + (about_plan(channel) or _takes_over(channel))


def about_tosses(channel: Channel) -> list[str]:
    if not (tosses.is_wanted(channel.states) & tosses.too_sparse(channel.states))[0]:
        return []
    return [
        "Ticks come over 5 minutes apart, so no coin is tossed and lost viewers are not counted. "
        "Ads run as usual. Send ticks more often."
    ]


def about_hold(channel: Channel) -> list[str]:
    warnings = _late_ads(channel) if is_open(channel.state) or channel.plan_waits else []
    latest, unfinished = channel.own_break, channel.time < channel.state["breaks"]["own_end"]
    if latest and latest.status in ("scheduled", "claimed") and unfinished:
        warnings.append(
            f"Break {latest.id} has started or is claimed, so the hold does not stop it."
        )
    return warnings


def about_name(channel: Channel, namesakes: list[str], *, expects_ticks: bool) -> list[str]:
    """For a channel that has never ticked, which may be a slip of the keyboard."""
    if not has_ticked(channel) and _PATTERN.search(channel.name):
        return [
            f"{channel.name!r} is the name of one channel, which has never ticked: names are not "
            "patterns or lists. To set many channels at once, give them a group and use PATCH "
            "/v1/settings. Delete this channel if you did not mean it."
        ]
    if has_ticked(channel) or not (namesakes or expects_ticks):
        return []
    warning = f"Channel {channel.name!r} has never ticked."
    if namesakes:
        others = " or ".join(map(repr, namesakes))
        return [f"{warning} Names are case-sensitive: did you mean {others}?"]
    return [f"{warning} Check its name, if it should be on air."]


def ads_resume_at(channel: Channel) -> int:
    """When autopilot takes over from the plan, if the show runs on; else `NEVER`."""
    in_force = is_open(channel.state) or channel.plan_waits
    known = in_force and channel.state["terms"]["starts_at"] != NEVER
    takes_over = known and yields_to_autopilot(channel.states)[0]
    return int(rounds.round_end(channel.states)[0]) if takes_over else NEVER


def has_ticked(channel: Channel) -> bool:
    return bool(channel.state["feed"]["last_at"] != NEVER)


def _late_ads(channel: Channel) -> list[str]:
    left, short = int(rounds.ads_remaining(channel.states)[0]), planning.shortfall(channel.cohort)
    if not short:
        return []
    return [
        f"Only {left - short} of the {left} ads left can air by the planned end. The others air "
        "after it, if the stream lasts."
    ]


def _takes_over(channel: Channel) -> list[str]:
    terms = channel.state["terms"]
    if terms["autopilot"] and _never_ends(channel):
        return [
            "This plan has no end, so it keeps autopilot from deciding. DELETE the broadcast to "
            "go back to autopilot."
        ]
    warnings, waits = [], channel.state["broadcast"]["phase"] == Phase.PLANNED
    if terms["autopilot"] and waits and terms["starts_at"] > channel.time:
        warnings.append("No ad runs before this plan's start, not even on autopilot.")
    if terms["autopilot"] and not terms["ads"]:
        when = f"{terms['duration'] / (60 * SECOND):,.0f} minutes after the first count"
        if (resumes_at := ads_resume_at(channel)) != NEVER:
            when = f"at {datetime.fromtimestamp(resumes_at // SECOND, UTC):%Y-%m-%dT%H:%M:%SZ}"
        warnings.append(
            f"Ads resume {when}, on autopilot, even if the show runs on. For no ads until the "
            "broadcast ends, give the plan an open end."
        )
    return warnings


def _never_ends(channel: Channel) -> bool:
    return bool(channel.state["terms"]["repeat"] or channel.state["terms"]["end"] == End.OPEN)


def _tick_delay(channel: Channel) -> int:
    """The channel's usual time between ticks, or a guess at it."""
    if channel.state["feed"]["intervals"][0]:
        tick_seconds = channel.cohort.of_policy(lambda policy: policy.tick_seconds)
        return microseconds(feed.spacing(channel.states, tick_seconds)[0][0])
    key = int(channel.state["terms"]["policy_key"]) or channel.policies.default_key()
    return microseconds(min(channel.policies.policy(key).tick_seconds, USUAL_TICK_SECONDS))
