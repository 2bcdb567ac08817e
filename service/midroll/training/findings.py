"""What `backtest` finds for autopilot and for plans, in one form, and which of them to use."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

from midroll.common import report
from midroll.common.errors import InvalidError
from midroll.common.files import shipped_policies
from midroll.history import Recording
from midroll.model.policy_files import read_policy
from midroll.training.autopilot import report as autopilot_report
from midroll.training.autopilot import wording
from midroll.training.autopilot.backtest import Settings, backtest_autopilot, long_enough, testable
from midroll.training.autopilot.train import has_seen
from midroll.training.episodes import cut
from midroll.training.instructions import Instructions, Target
from midroll.training.plans import report as plans_report
from midroll.training.plans.backtest import backtest
from midroll.training.plans.usual_plan import usual_plan
from midroll.training.recommendation import PLAN_LEAD, Way
from midroll.training.timelines import Timeline, sparseness, timelines_of
from midroll.training.trials import LEAST_LIFT, End, Progress

_NAMES = {"autopilot": "autopilot", "plan": "plans"}
_OWN_LENGTH = (
    "Each broadcast was planned with its own length. The plan below is for one of average length. "
    "Change duration_seconds for each broadcast, and ads to match, at {pace:g} an hour."
)


@dataclass(frozen=True)
class Job:
    history: Path
    recordings: Sequence[Recording]
    policy: Path | None
    settings: Settings
    cpm: float
    zone: tzinfo
    target: Callable[[Iterable[str], Path | None], Target]
    """From channels and a policy to what the printed commands are for."""

    @cached_property
    def timelines(self) -> list[Timeline]:
        return timelines_of(self.recordings)

    @property
    def suits_autopilot(self) -> bool:
        return bool(long_enough(self.timelines, self.settings.ads_per_hour)[0])


@dataclass(frozen=True)
class Finding:
    lift: float
    earns: bool
    instructions: Instructions
    headline: str
    tables: list[tuple[list[str], list[list[str]]]]
    legend: str
    notes: list[str]
    warnings: list[str]
    as_json: dict[str, Any]
    html: Callable[[list[str]], list[str]]
    """From the parts of a page that give the settings, to all its parts."""

    @property
    def way(self) -> Way:
        return self.instructions.kind


def of_autopilot(job: Job, progress: Progress) -> Finding:
    pace, policy = job.settings.ads_per_hour, job.policy
    timelines, left_out = testable(job.history, job.timelines, pace)
    warnings = sparseness(timelines, pace)
    if policy and not read_policy(policy).autopilot:
        left_out.append(f"{policy} is only for plans, so autopilot uses its shipped policy.")
        policy = None
    loaded = read_policy(policy or shipped_policies() / "autopilot.json")
    if in_sample := has_seen(loaded, job.recordings):
        warnings.append(
            "Autopilot was fitted to this history, which flatters it. For a fair figure, backtest "
            "on other recordings, or go by the one that `train` printed."
        )
    where = job.target((each.channel for each in timelines), policy)
    steps = Instructions.for_autopilot(where, job.settings)
    result = backtest_autopilot(loaded, timelines, job.settings, progress)
    chosen = result.chosen
    warnings += chosen.warnings()
    labels = {"policy_version": loaded.version, "in_sample": in_sample, "warnings": warnings}
    return Finding(
        lift=chosen.lift.value,
        earns=chosen.earns,
        instructions=steps,
        headline=wording.headline(chosen),
        tables=[wording.facts(chosen, job.cpm), *wording.trade_offs(result)],
        legend=f"* In use. Change them with --min-gap-seconds and --bank-hours.\n{wording.MEANING}",
        notes=left_out,
        warnings=warnings,
        as_json=result.to_json(job.cpm) | steps.to_json() | labels,
        html=lambda settings: autopilot_report.render(result, settings, job.cpm, job.zone),
    )


def of_plans(job: Job, end: End, progress: Progress) -> Finding:
    pace, policy = job.settings.ads_per_hour, job.policy or Path("default")
    loaded = read_policy(policy)
    episodes, left_out = cut(job.recordings)
    if not episodes:
        raise InvalidError(f"{job.history} has no broadcast to test on. {' '.join(left_out)}")
    result = backtest(loaded, episodes, job.settings, end, progress)
    progress(1)
    lift = result.lift("policy").value
    warnings = [*result.warnings, *sparseness(job.timelines, pace)]
    if lift <= -LEAST_LIFT:
        warnings.append(f"Plans lose to a timer on this history: {lift:+.1%}.")
    terms = usual_plan(episodes, job.settings, end)
    where = job.target((each.channel for each in episodes), policy)
    steps = Instructions.for_plan(
        where, terms, "" if terms.repeat else _OWN_LENGTH.format(pace=pace)
    )
    return Finding(
        lift=lift,
        earns=lift >= LEAST_LIFT,
        instructions=steps,
        headline=result.summary(),
        tables=[result.table(job.cpm)],
        legend=(
            "Lift weighs every broadcast alike. Policy's lead is the 95% interval of its lift less "
            f"that scheduler's. Revenue is viewers at the breaks, at {job.cpm:g} a thousand."
        ),
        notes=left_out,
        warnings=warnings,
        as_json={"policy_version": loaded.version, **result.to_json(job.cpm), "warnings": warnings},
        html=lambda settings: plans_report.render(result, settings, job.cpm, job.zone),
    )


def best(found: Sequence[Finding]) -> Finding:
    return max(found, key=lambda each: (each.earns, each.lift - PLAN_LEAD * (each.way == "plan")))


def verdict(found: Sequence[Finding]) -> str:
    """Nothing if only one way was tested."""
    if len(found) < 2:
        return ""
    if not (chosen := best(found)).earns:
        return "Neither autopilot nor plans beat a timer on this history."
    other = next(each for each in found if each is not chosen)
    return (
        f"Use {_NAMES[chosen.way]}: {chosen.lift:+.1%} over a timer, against {other.lift:+.1%} "
        f"with {_NAMES[other.way]}."
    )


def warnings(found: Sequence[Finding]) -> list[str]:
    return list(dict.fromkeys(warning for each in found for warning in each.warnings))


def page(found: Sequence[Finding]) -> str:
    """The better way comes first, and the other is folded away."""
    chosen = best(found)
    parts = _marked(chosen.warnings)
    if sentence := verdict(found):
        parts.append(report.paragraph(sentence))
    parts += chosen.html(chosen.instructions.html(advised=chosen.earns))
    for other in (each for each in found if each is not chosen):
        own = _marked(each for each in other.warnings if each not in chosen.warnings)
        own += other.html(other.instructions.html(advised=False))
        parts.append(report.folded(f"With {_NAMES[other.way]} instead", *own))
    return report.page(f"Backtest of {_NAMES[chosen.way]}", parts)


def _marked(warnings: Iterable[str]) -> list[str]:
    return [report.paragraph(each.replace("`", ""), warning=True) for each in warnings]
