"""Warnings for a change that costs the owner something, each with its number."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from midroll.schedule import settings
from midroll.schedule.budgets import bank, rounds
from midroll.schedule.channel import Channel
from midroll.schedule.state import HOUR, SECOND, Phase, broadcast_id, is_open, is_planned

_LEAST_LOSS = 0.05
"""Of an ad. Less would read as none."""


@dataclass(frozen=True)
class Before:
    """What a channel had, to set against what a change leaves it."""

    ads_saved: float
    hold_until: int
    broadcast: tuple[int, str]
    ads_owed: int
    """By a plan that does not repeat."""
    own_settings: dict[str, Any]

    @classmethod
    def of(cls, channel: Channel) -> "Before":
        state, values = channel.state, channel.settings
        owes = is_planned(channel.states)[0] and not state["terms"]["repeat"] and _goes_on(channel)
        return cls(
            ads_saved=_ads_saved(channel),
            hold_until=int(state["hold"]["until"]),
            broadcast=(int(state["broadcast"]["number"]), broadcast_id(state)),
            ads_owed=int(rounds.ads_remaining(channel.states)[0]) if owes else 0,
            own_settings={
                n: values[n] for n in settings.own_names(int(state["settings"]["given"]))
            },
        )


def ads_lost(before: Before, channel: Channel) -> float:
    lost = before.ads_saved - _ads_saved(channel)
    return round(lost, 6) if lost >= _LEAST_LOSS else 0


def of_settings(before: Before, channel: Channel, left_out: Collection[str] = ()) -> list[str]:
    """`left_out` has the settings that a PUT did not name."""
    warnings = []
    if lost := ads_lost(before, channel):
        left = round(float(channel.state["bank"]["ads"]), 1)
        warnings.append(
            f"This loses {_ads(lost)} saved in the bank, which is left with {left:g}. Changing "
            "the settings back does not return them."
        )
    now = channel.settings
    reset = [
        f"{name} (it was {old:g})" if type(old) in (int, float) and name != "policy" else name
        for name, old in before.own_settings.items()
        if name in left_out and now[name] != old
    ]
    if reset:
        warnings.append(
            f"PUT replaces all the settings, so these are back at their defaults: "
            f"{', '.join(reset)}. PATCH changes only those given."
        )
    return warnings


def of_ending(before: Before, channel: Channel) -> list[str]:
    """For a request that ends the broadcast, or puts another in its place."""
    number, name = before.broadcast
    now = channel.state["broadcast"]
    if not before.ads_owed or (now["number"] == number and now["phase"] != Phase.ENDED):
        return []
    return [f"Broadcast {name!r} ends with {_ads(before.ads_owed)} of its plan unaired."]


def of_hold(before: Before, channel: Channel) -> list[str]:
    state, warnings = channel.state, []
    until = int(state["hold"]["until"])
    if minutes := max(0, before.hold_until - until) // (60 * SECOND):
        warnings.append(
            f"This replaces a longer hold, so ads may run {minutes:,} "
            f"minute{'s' * (minutes > 1)} sooner."
        )
    if channel.on_autopilot and state["broadcast"]["phase"] == Phase.LIVE:
        earned = state["terms"]["pace"] * (until - channel.time) / HOUR
        if (over := state["bank"]["ads"] + earned - bank.cap(channel.states)[0]) >= 1:
            warnings.append(
                f"If the channel stays on air, its bank fills during this hold and {_ads(over)} "
                "will be lost. Raise bank_hours to keep them."
            )
    return warnings


def _ads_saved(channel: Channel) -> float:
    """Those that wait for a trial's end, or for the other clock, are not lost."""
    state = channel.state
    banks = state["bank"], state["other_clock"]["bank"]
    return float(sum(max(each["ads"], 0) + each["set_aside"] for each in banks))


def _goes_on(channel: Channel) -> bool:
    return is_open(channel.state) or channel.plan_waits


def _ads(count: float) -> str:
    shown = round(float(count), 1)
    return "1 ad" if shown == 1 else f"{shown:g} ads"
