"""What `backtest` finds for autopilot and for plans, in one form."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

from midroll.common import report
from midroll.common.errors import InvalidError
from midroll.common.files import shipped_policies
from midroll.common.settings import DECLARED
from midroll.history import Recording
from midroll.model.policy_files import read_policy
from midroll.schedule.skimming import STRIDE_SECONDS
from midroll.training.autopilot import wording
from midroll.training.autopilot.backtest import (
    backtest_autopilot,
    has_seen,
    long_enough,
    testable,
    worth_skimming,
)
from midroll.training.autopilot.wording import Table as Table
from midroll.training.episodes import counted, cut
from midroll.training.instructions import Instructions, Target
from midroll.training.money import Money
from midroll.training.plans.backtest import LEGEND, backtest
from midroll.training.plans.usual_plan import usual_plan
from midroll.training.plans.whole_history import on_timelines
from midroll.training.rules import Rules, duration
from midroll.training.timelines import Played, Timeline, sparseness, timelines_of
from midroll.training.trials import LEAST_LIFT, End, Progress
from midroll.training.verdict import Evidence, Way, autopilot_shortfall, plan_shortfall

_OTHER_TIMER = "With this timer, the lifts differ a little from the one beside autopilot's."
_OWN_LENGTH = (
    "Each broadcast was planned with its own length. The plan below is for one of average length. "
    "Change duration_seconds for each broadcast, and ads to match, at {pace:g} an hour."
)


@dataclass(frozen=True)
class Job:
    history: Path
    recordings: Sequence[Recording]
    policy: Path | None
    rules: Rules
    money: Money
    zone: tzinfo
    target: Callable[[Iterable[str], Path | None], Target]
    """From channels and a policy to what the printed commands are for."""

    @cached_property
    def timelines(self) -> list[Timeline]:
        return timelines_of(self.recordings)

    @property
    def notes(self) -> list[str]:
        wild = sum(int((each.believed != each.viewers).sum()) for each in self.timelines)
        return [f"Ignored {counted(wild, 'lone wild count')}, as the service does."] * bool(wild)

    @property
    def suits_autopilot(self) -> bool:
        return bool(long_enough(self.timelines, self.rules.pace)[0])


@dataclass(frozen=True)
class Finding:
    evidence: Evidence
    played: Callable[[], list[Played]]
    """What it did on the channels that suit autopilot."""
    instructions: Instructions
    headline: str
    tables: list[Table]
    legend: str
    notes: list[str]
    warnings: list[str]
    as_json: dict[str, Any]
    html: Callable[[list[str]], list[str]]
    """From the parts of a page that give advice, to all its parts."""

    @property
    def way(self) -> Way:
        return self.instructions.kind


def of_autopilot(job: Job, progress: Progress, *, exact: bool) -> Finding:
    pace, policy = job.rules.pace, job.policy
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
    steps = Instructions.for_autopilot(where, job.rules)
    skimmed = set() if exact else worth_skimming(timelines)
    if skimmed:
        left_out.append(
            f"To save time on {counted(len(skimmed), 'long channel')}, autopilot learnt from "
            f"readings thinned to one in {duration(STRIDE_SECONDS)}, though any reading could "
            "start an ad. That moves the lift by up to about a point; --exact does not thin."
        )
    result = backtest_autopilot(loaded, timelines, job.rules, progress, skimmed)
    chosen = result.chosen
    warnings += chosen.warnings()
    labels = {"policy_version": loaded.version, "in_sample": in_sample, "warnings": warnings}
    flags = ", ".join(f"--{DECLARED[each.setting].flag}" for each in result.trade_offs)

    def html(advice: list[str]) -> list[str]:
        from midroll.training.autopilot.report import render  # Matplotlib is slow to load

        return render(result, advice, job.money, job.zone)

    return Finding(
        evidence=Evidence(chosen.lift, chosen.earns, autopilot_shortfall(timelines, pace)),
        played=lambda: chosen.channels,
        instructions=steps,
        headline=wording.headline(chosen),
        tables=[wording.facts(chosen, job.money), *wording.trade_offs(result)],
        legend=f"{wording.TRADE_OFFS} Their flags: {flags}.\n\n{job.money.basis} {wording.MEANING}",
        notes=left_out,
        warnings=warnings,
        as_json=result.to_json(job.money) | steps.to_json() | labels | {"thinned": bool(skimmed)},
        html=html,
    )


def of_plans(job: Job, end: End, progress: Progress, *, alone: bool) -> Finding:
    """Beside autopilot it gives no sums of money, since its own are for other hours and ads."""
    pace, policy = job.rules.pace, job.policy or Path("default")
    loaded = read_policy(policy)
    episodes, left_out = cut(job.recordings)
    if not episodes:
        raise InvalidError(f"{job.history} has no broadcast to test on. {' '.join(left_out)}")
    result = backtest(loaded, episodes, job.rules, end, progress)
    progress(1)
    lift = result.lift("policy")
    warnings = [*result.warnings, *sparseness(job.timelines, pace)]
    if lift.value <= -LEAST_LIFT:
        warnings.append(f"Plans lose to a timer on this history: {lift.value:+.1%}.")
    terms = usual_plan(episodes, job.rules, end)
    where = job.target((each.channel for each in episodes), policy)
    steps = Instructions.for_plan(
        where, terms, job.rules, "" if terms.repeat else _OWN_LENGTH.format(pace=pace)
    )
    table = result.table(job.money if alone else None)
    legend = f"{LEGEND} {job.money.basis if alone else _OTHER_TIMER}"

    def html(advice: list[str]) -> list[str]:
        from midroll.training.plans.report import render

        return render(result, advice, report.table(*table), legend, job.zone)

    return Finding(
        evidence=Evidence(lift, lift.value >= LEAST_LIFT, plan_shortfall(episodes, pace)),
        played=lambda: on_timelines(result, long_enough(job.timelines, pace)[0]),
        instructions=steps,
        headline=result.summary(),
        tables=[table],
        legend=legend,
        notes=left_out,
        warnings=warnings,
        as_json={
            "policy_version": loaded.version,
            **result.to_json(job.money),
            "warnings": warnings,
        },
        html=html,
    )
