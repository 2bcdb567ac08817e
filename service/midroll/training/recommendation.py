"""Autopilot or a plan: which earns more on a history, measured alike."""

from dataclasses import dataclass, replace
from typing import Literal

from midroll.schedule.terms import Terms
from midroll.training.autopilot.backtest import Settings
from midroll.training.autopilot.train import AutopilotTraining
from midroll.training.plans.train import Training
from midroll.training.plans.usual_plan import plan_lift, usual_plan
from midroll.training.trials import LEAST_LIFT, Lift

Way = Literal["autopilot", "plan"]
PLAN_LEAD = 0.01
"""A plan must be kept up to date, and autopilot need not be, so a near tie goes to autopilot."""
_NAMES = {"autopilot": "autopilot", "plan": "a plan"}


@dataclass(frozen=True)
class Recommendation:
    settings: Settings
    autopilot: AutopilotTraining
    plan: Terms | None
    plan_lift: Lift | None
    """None if there is too little history to judge a plan."""
    wanted: Way | None = None
    """The owner's own choice."""
    own_length_lift: Lift | None = None
    """Of plans that each know their broadcast's length, if that is surely above a timer's."""

    @property
    def lifts(self) -> dict[Way, Lift]:
        ways: dict[Way, Lift | None] = {
            "autopilot": self.autopilot.expected,
            "plan": self.plan_lift,
        }
        return {way: lift for way, lift in ways.items() if lift}

    @property
    def best(self) -> Way | None:
        """None if nothing beats a timer."""
        scores = {
            way: lift.value - PLAN_LEAD * (way == "plan")
            for way, lift in self.lifts.items()
            if self.wanted in (None, way) and self._earns(way)
        }
        return max(scores, key=lambda way: scores[way], default=None)

    def _earns(self, way: Way) -> bool:
        return self.autopilot.earns if way == "autopilot" else self.lifts[way].value >= LEAST_LIFT

    @property
    def judges_autopilot(self) -> bool:
        """In less time than fills the bank, a loss says little."""
        shipped = self.autopilot.shipped
        return bool(shipped and shipped.hours / len(shipped.channels) >= self.settings.bank_hours)

    @property
    def needs_own_lengths(self) -> bool:
        """Nothing earns that can be set once, but a plan made for each broadcast does."""
        return not self.best and self.wanted != "autopilot" and self.own_length_lift is not None

    def verdict(self) -> str:
        if self.needs_own_lengths:
            return (
                "These broadcasts differ too much in length for one plan. With a plan for each, "
                f"it earns {self.own_length_lift} against a timer. Set duration_seconds to the "
                f"broadcast's real length, and ads to {self.settings.ads_per_hour:g} for each hour."
            )
        if (best := self.best) is None:
            return "This history shows no lift over a timer, so do not load that file."
        text = f"Use {_NAMES[best]}. On this history it earns {self.lifts[best]} against a timer."
        for way, lift in self.lifts.items():
            if way != best:
                text += f" With {_NAMES[way]} that is {lift.value:+.1%}"
                text += f", and --{way} prints how." if self._earns(way) else "."
        return text

    def warnings(self) -> list[str]:
        judged = {way: lift for way, lift in self.lifts.items() if self.wanted in (None, way)}
        if self.best or self.needs_own_lengths or not judged:
            return []
        verdicts = (
            f"{_NAMES[way]} {'loses to' if lift.value <= -LEAST_LIFT else 'only ties'} a timer "
            f"({lift.value:+.1%})"
            for way, lift in judged.items()
        )
        return [f"On this history, {', and '.join(verdicts)}."]


def recommend(
    autopilot: AutopilotTraining, plans: Training, settings: Settings, wanted: Way | None
) -> Recommendation:
    if not plans.held_out:
        return Recommendation(settings, autopilot, None, None, wanted)
    plan = usual_plan(plans.episodes, settings)
    lift = plan_lift(plan, settings.ads_per_hour, plans.held_out)
    firm = plans.candidates[plans.chosen]["firm"]
    is_sure = firm.interval is not None and firm.interval[0] >= LEAST_LIFT and not plan.repeat
    result = Recommendation(settings, autopilot, plan, lift, wanted, firm if is_sure else None)
    return replace(result, plan=replace(plan, end="firm")) if result.needs_own_lengths else result
