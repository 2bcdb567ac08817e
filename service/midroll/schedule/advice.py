"""Warnings for a request that is accepted, but will not do all that its sender may think."""

from midroll.schedule import blockers, feed, planning, settings
from midroll.schedule.budgets import rounds
from midroll.schedule.channel import Channel
from midroll.schedule.settings import Given, Values
from midroll.schedule.state import NEVER, SECOND, Phase, is_open, is_planned, microseconds
from midroll.schedule.terms import Terms, has_no_end

USUAL_TICK_SECONDS = 60


def blocked(channel: Channel) -> list[str]:
    found = blockers.Blocker(blockers.find(channel.states, channel.group.moment)[0])
    return [blockers.WORDS[found]] if found else []


def about_plan(channel: Channel) -> list[str]:
    warnings = blocked(channel)
    if not ((is_open(channel.state) and is_planned(channel.states)[0]) or channel.plan_waits):
        return warnings
    terms, left = Terms.of(channel.state), int(rounds.ads_remaining(channel.states)[0])
    timed = not terms.repeat and terms.end != "open" and terms.starts_at is not None
    over = timed and channel.time >= rounds.round_end(channel.states)[0]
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
    elif short := planning.shortfall(channel.group):
        warnings.append(
            f"Only {left - short} of the {left} ads left can air by the planned end. The others "
            "air after it, if the stream lasts."
        )
    elif left and rounds.is_firm(channel.states)[0]:
        warnings += about_fit(terms, _tick_delay(channel), channel)
    return warnings + _takes_over(channel)


def about_edit(channel: Channel) -> list[str]:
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
    safe = terms.capacity_with(delay)
    if channel and terms.starts_at is not None and not terms.repeat:
        safe = terms.ads - planning.shortfall(channel.group, delay)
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
        if idle := settings.own_names(given & (Given.BANK_HOURS | Given.MAX_GAP_SECONDS)):
            warnings.append(f"Only autopilot uses {' and '.join(idle)}, and it is off.")
    elif values["ads_per_hour"] * values["bank_hours"] < 2:
        warnings.append(
            "The bank holds fewer than two ads (it always holds one), so autopilot cannot save "
            "for a large audience and earns what a timer does. Raise bank_hours."
        )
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
    if values["autopilot"] and not _never_ends(channel):
        warnings.append("A plan is in force. Autopilot takes over when it ends.")
    return warnings + (about_plan(channel) or _takes_over(channel))


def about_hold(channel: Channel) -> list[str]:
    latest, unfinished = channel.own_break, channel.time < channel.state["breaks"]["own_end"]
    if latest and latest.status in ("scheduled", "claimed") and unfinished:
        return [f"Break {latest.id} has started or is claimed, so the hold does not stop it."]
    return []


def about_name(channel: Channel, namesakes: list[str], *, expects_ticks: bool) -> list[str]:
    """For a channel that has never ticked, which may be a slip of the keyboard."""
    if has_ticked(channel) or not (namesakes or expects_ticks):
        return []
    warning = f"Channel {channel.name!r} has never ticked."
    if namesakes:
        others = " or ".join(map(repr, namesakes))
        return [f"{warning} Names are case-sensitive: did you mean {others}?"]
    return [f"{warning} Check its name, if it should be on air."]


def has_ticked(channel: Channel) -> bool:
    return bool(channel.state["feed"]["last_at"] != NEVER)


def _takes_over(channel: Channel) -> list[str]:
    terms = channel.state["terms"]
    if terms["autopilot"] and _never_ends(channel):
        return [
            "This plan has no end, so it keeps autopilot from deciding. DELETE the broadcast to "
            "go back to autopilot."
        ]
    waits = channel.state["broadcast"]["phase"] == Phase.PLANNED
    if terms["autopilot"] and waits and terms["starts_at"] > channel.time:
        return ["No ad runs before this plan's start, not even on autopilot."]
    return []


def _never_ends(channel: Channel) -> bool:
    return bool(channel.state["terms"]["repeat"] or has_no_end(channel.states)[0])


def _tick_delay(channel: Channel) -> int:
    """The channel's usual time between ticks, or a guess at it."""
    if channel.state["feed"]["intervals"][0]:
        tick_seconds = channel.group.of_policy(lambda policy: policy.tick_seconds)
        return microseconds(feed.spacing(channel.states, tick_seconds)[0][0])
    key = int(channel.state["terms"]["policy_key"]) or channel.policies.default_key()
    return microseconds(min(channel.policies.policy(key).tick_seconds, USUAL_TICK_SECONDS))
