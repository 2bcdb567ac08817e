"""Autopilot, plans or neither: advice that is only as firm as the history behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from midroll.training.episodes import Episode, counted, describe
from midroll.training.timelines import Timeline
from midroll.training.trials import Lift

Way = Literal["autopilot", "plan"]
NAMES: dict[Way, str] = {"autopilot": "autopilot", "plan": "plans"}

_ENOUGH_HOURS, _ENOUGH_ADS, _ENOUGH_BROADCASTS = 24, 12, 4
_PLAN_LEAD = 0.01
"""A plan must be kept up to date, and autopilot need not be, so a near tie goes to autopilot."""


@dataclass(frozen=True)
class Evidence:
    """What a history shows of one way, against a timer."""

    lift: Lift
    is_ahead: bool
    """By its estimate alone."""
    shortfall: str = ""
    """If the history is too short to go by: what it has, and what would do."""

    @property
    def is_sure(self) -> bool:
        return self.is_ahead and not self.shortfall and self.lift.is_sure


class Verdict(NamedTuple):
    way: Way | None
    """None if the history is no reason to change anything."""
    text: str


def autopilot_shortfall(timelines: Sequence[Timeline], pace: float) -> str:
    """Each channel starts with an empty bank, so many short ones do not add up to a long one."""
    hours = sum(each.hours for each in timelines) / len(timelines)
    stretches = sum(int(each.stretch[-1]) + 1 for each in timelines)
    has = counted(stretches, "broadcast") if hours < 24 else f"{stretches:,} broadcasts or days"
    return _shortfall(hours, stretches, has, " for each channel" * (len(timelines) > 1), pace)


def plan_shortfall(episodes: Sequence[Episode], pace: float) -> str:
    hours = sum(each.length + 1 for each in episodes) / 60
    return _shortfall(hours, len(episodes), describe(episodes), "", pace)


def _shortfall(hours: float, stretches: int, has: str, each: str, pace: float) -> str:
    needed = round(max(_ENOUGH_HOURS, _ENOUGH_ADS / pace))
    if round(hours) >= needed and stretches >= _ENOUGH_BROADCASTS:
        return ""
    return (
        f"This history has {counted(round(hours), 'hour')} on air{each}, in {has}. It takes at "
        f"least {needed} hours{each}, in {_ENOUGH_BROADCASTS} or more broadcasts or days."
    )


def decide(ways: Mapping[Way, Evidence], plan_lead: Lift | None = None) -> Verdict:
    """`plan_lead` is that of plans over autopilot, where both were tried."""
    autopilot, plan = ways.get("autopilot"), ways.get("plan")
    first = autopilot or plan
    assert first is not None
    hint = ""
    if autopilot and plan and plan.is_sure:
        hint = f" Plans did beat a timer, by {plan.lift.value:+.1%}, and --plan prints how."
    if first.shortfall:
        return Verdict(None, f"Too little to tell. {first.shortfall}{hint}")
    leads = plan_lead is not None and plan_lead.is_sure and plan_lead.value >= _PLAN_LEAD
    if plan and plan.is_sure and (leads or not autopilot):
        return Verdict("plan", _advise("plan", ways))
    if autopilot and autopilot.is_sure:
        text = _advise("autopilot", ways)
        if plan_lead and plan_lead.value > 0:
            text += " That is no clear lead, so the default, autopilot, stands."
        return Verdict("autopilot", text)
    earned = " and ".join(f"{NAMES[way]} earned {each.lift}" for way, each in ways.items())
    if any(each.is_ahead for each in ways.values()):
        return Verdict(
            None,
            f"Too close to tell, so the default stands. Against a timer, {earned}. A lead whose "
            f"interval includes 0 may be luck, and a longer history narrows it.{hint}",
        )
    if autopilot and plan:
        return Verdict(None, "Neither autopilot nor plans beat a timer on this history.")
    return Verdict(None, f"This history shows no lift over a timer: {earned}.")


def _advise(way: Way, ways: Mapping[Way, Evidence]) -> str:
    text = f"Use {NAMES[way]}: {ways[way].lift.value:+.1%} over a timer"
    for other, each in ways.items():
        if other != way:
            text += f", against {each.lift.value:+.1%} with {NAMES[other]}"
    return f"{text}."
