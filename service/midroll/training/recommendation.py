"""What `train` advises: autopilot or one plan for every broadcast, measured alike."""

from dataclasses import dataclass, replace
from functools import cached_property

from midroll.schedule.terms import Terms
from midroll.training.autopilot.train import AutopilotTraining
from midroll.training.plans.train import Training
from midroll.training.plans.usual_plan import plan_lift, usual_plan
from midroll.training.rules import Rules
from midroll.training.trials import LEAST_LIFT, Lift
from midroll.training.verdict import (
    Evidence,
    Verdict,
    Way,
    autopilot_shortfall,
    decide,
    plan_shortfall,
)

_NAMES = {"autopilot": "autopilot", "plan": "a plan"}
_NO_LIFT = "This history shows no lift over a timer, so do not load that file."


@dataclass(frozen=True)
class Recommendation:
    rules: Rules
    autopilot: AutopilotTraining
    plan: Terms | None
    evidence: dict[Way, Evidence]
    """For each way that the history could test."""
    wanted: Way | None = None
    """The owner's own choice."""
    own_length_lift: Lift | None = None
    """Of plans that each know their broadcast's length, if that is surely above a timer's."""

    @property
    def _judged(self) -> dict[Way, Evidence]:
        return {way: each for way, each in self.evidence.items() if self.wanted in (None, way)}

    @cached_property
    def _verdict(self) -> Verdict:
        if not (judged := self._judged):
            return Verdict(None, "Too little to tell.")
        if len(judged) == 1:
            return decide(judged)
        return decide(judged, judged["plan"].lift.less(judged["autopilot"].lift))

    @property
    def best(self) -> Way | None:
        """None if nothing surely beats a timer."""
        return self._verdict.way

    @property
    def judges_autopilot(self) -> bool:
        return "autopilot" in self.evidence and not self.evidence["autopilot"].shortfall

    @property
    def needs_own_lengths(self) -> bool:
        """Nothing earns that can be set once, but a plan made for each broadcast does."""
        if self.best or self.own_length_lift is None:
            return False
        return self.wanted == "plan" or (self.wanted is None and not self._is_too_short)

    @property
    def _is_too_short(self) -> bool:
        return not self._judged or any(each.shortfall for each in self._judged.values())

    def verdict(self) -> str:
        if self.needs_own_lengths:
            return (
                "These broadcasts differ too much in length for one plan. With a plan for each, "
                f"it earns {self.own_length_lift} against a timer. Set duration_seconds to the "
                f"broadcast's real length, and ads to {self.rules.pace:g} for each hour."
            )
        if (best := self.best) is None:
            if self._is_too_short:
                so_far = (
                    f" So far, {_NAMES[way]} earns {each.lift} against a timer."
                    for way, each in self._judged.items()
                )
                return self._verdict.text + "".join(so_far)
            is_open = any(each.is_ahead for each in self._judged.values())
            return self._verdict.text if is_open else _NO_LIFT
        lift = self.evidence[best].lift
        text = f"Use {_NAMES[best]}. On this history it earns {lift} against a timer."
        for way, other in self.evidence.items():
            if way != best:
                text += f" With {_NAMES[way]} that is {other.lift.value:+.1%}"
                if other.lift.value > lift.value and not self.wanted:
                    text += ", which is no clear lead"
                text += f", and --{way} prints how." if other.is_sure else "."
        return text

    def warnings(self) -> list[str]:
        judged = self._judged
        if self.best or self.needs_own_lengths or not judged:
            return []
        if any(each.is_ahead for each in judged.values()):
            return []
        verdicts = (
            f"{_NAMES[way]} {'loses to' if each.lift.value <= -LEAST_LIFT else 'only ties'} a "
            f"timer ({each.lift.value:+.1%})"
            for way, each in judged.items()
        )
        return [f"On this history, {', and '.join(verdicts)}."]


def recommend(
    autopilot: AutopilotTraining, plans: Training, rules: Rules, wanted: Way | None
) -> Recommendation:
    evidence: dict[Way, Evidence] = {}
    if autopilot.shipped and autopilot.expected:
        timelines = [each.timeline for each in autopilot.shipped.channels]
        shortfall = autopilot_shortfall(timelines, rules.pace)
        evidence["autopilot"] = Evidence(autopilot.expected, autopilot.earns, shortfall)
    if not plans.held_out:
        return Recommendation(rules, autopilot, None, evidence, wanted)
    plan = usual_plan(plans.episodes, rules)
    lift = plan_lift(plan, rules.pace, plans.held_out)
    shortfall = plan_shortfall(plans.episodes, rules.pace)
    evidence["plan"] = Evidence(lift, lift.value >= LEAST_LIFT, shortfall)
    firm = plans.candidates[plans.chosen]["firm"]
    own_lengths = firm if firm.is_sure and not plan.repeat and not shortfall else None
    result = Recommendation(rules, autopilot, plan, evidence, wanted, own_lengths)
    return replace(result, plan=replace(plan, end="firm")) if result.needs_own_lengths else result
