"""`midroll backtest`: what autopilot or a planned policy would have earned."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from midroll.cli.advice import DEFAULT_URL, AdviceUrl, print_steps, target
from midroll.cli.budget_options import (
    AdsPerHour,
    BankHours,
    MaxGap,
    MinGap,
    Warmup,
    refuse,
    settings_of,
    testable,
)
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json, progress, warn
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError
from midroll.common.files import check_writable, write_atomically
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.history import Recording
    from midroll.training.autopilot.backtest import AutopilotBacktest, Settings
    from midroll.training.plans.backtest import Backtest
    from midroll.training.trials import End


@dataclass(frozen=True)
class _Job:
    history: Path
    settings: "Settings"
    cpm: float
    url: str
    zone: tzinfo
    report: Path | None
    as_json: bool


@with_read_options
def command(
    history: HistoryArgument,
    options: ReadOptions,
    autopilot: Annotated[
        bool, typer.Option("--autopilot", help="Test autopilot, in place of planned broadcasts.")
    ] = False,
    policy: Annotated[
        Path | None,
        typer.Option("--policy", metavar="POLICY", help="A file, or a shipped policy's name."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
    end: Annotated[
        Literal["firm", "estimated"] | None,
        typer.Option(help="Whether plans know the real length (the default), or are 25% out."),
    ] = None,
    ads_per_hour: AdsPerHour = 1,
    min_gap_seconds: MinGap = 900,
    warmup_seconds: Warmup = 300,
    bank_hours: BankHours = None,
    max_gap_seconds: MaxGap = None,
    cpm: Annotated[float, typer.Option(help="The price of 1,000 viewers for one break.")] = 10,
    url: AdviceUrl = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Show what autopilot, or a policy with plans, would have earned on a history."""
    from midroll.history import read_history
    from midroll.history.dates import default_zone

    if autopilot:
        refuse("is for plans, and autopilot has none", end=end)
    else:
        refuse("needs --autopilot", bank_hours=bank_hours, max_gap_seconds=max_gap_seconds)
    rules = settings_of(ads_per_hour, min_gap_seconds, warmup_seconds, bank_hours, max_gap_seconds)
    if not 0 <= cpm <= 1e9:
        raise InvalidError(f"--cpm must be from 0 to 1e9, not {cpm:g}.")
    if report:
        check_writable(report)
        if report.resolve() in (history.resolve(), policy and policy.resolve()):
            raise InvalidError(f"--report would overwrite {report}; name another file.")
    job = _Job(history, rules, cpm, url, default_zone(options.timezone, "") or UTC, report, as_json)
    read = read_history(history, options)
    print_notes(read.notes)
    if autopilot:
        _test_autopilot(job, read.recordings, policy)
    else:
        _test_plans(job, read.recordings, policy or Path("default"), end or "firm")
    if report and not as_json:
        console().print(printable(f"Wrote {report}."))


def _test_autopilot(job: _Job, recordings: list["Recording"], policy: Path | None) -> None:
    from midroll.common.files import shipped_policies
    from midroll.model.policy_files import read_policy
    from midroll.training.autopilot.backtest import backtest_autopilot
    from midroll.training.autopilot.report import render
    from midroll.training.autopilot.train import has_seen
    from midroll.training.instructions import Instructions
    from midroll.training.timelines import sparseness

    timelines = testable(job.history, recordings, job.settings.ads_per_hour)
    warnings = sparseness(timelines, job.settings.ads_per_hour)
    if policy and not read_policy(policy).autopilot:
        warnings.append(f"{policy} has no section for autopilot, so the shipped one is used.")
        policy = None
    loaded = read_policy(policy or shipped_policies() / "autopilot.json")
    if in_sample := has_seen(loaded, recordings):
        warnings.append(
            "Autopilot was fitted to this history, which flatters it. For a fair figure, backtest "
            "on other recordings, or go by the one that `train` printed."
        )
    channels = (each.channel for each in timelines)
    steps = Instructions.for_autopilot(target(job.url, channels, policy), job.settings)
    with progress() as bar:
        task = bar.add_task("Backtesting", total=1)
        result = backtest_autopilot(
            loaded, timelines, job.settings, lambda x: bar.update(task, completed=0.95 * x)
        )
        warnings += result.chosen.warnings()
        if job.report:
            write_atomically(job.report, render(result, steps, warnings, job.cpm, job.zone))
        bar.update(task, completed=1)
    for warning in warnings:
        warn(printable(warning))
    if job.as_json:
        labels = {"policy_version": loaded.version, "in_sample": in_sample, "warnings": warnings}
        print_json(result.to_json(job.cpm) | steps.to_json() | labels)
        return
    _show_autopilot(result, job.cpm)
    if result.chosen.earns:
        print_steps(steps)


def _show_autopilot(result: "AutopilotBacktest", cpm: float) -> None:
    from midroll.training.autopilot import wording

    screen = console()
    screen.print(wording.headline(result.chosen) + "\n", soft_wrap=False)
    screen.print(plain_table([""], ["Autopilot", "Timer"], wording.facts(result.chosen, cpm)))
    for name, rows in wording.trade_offs(result).items():
        screen.print()
        screen.print(plain_table([name], wording.FIGURES, rows))
    screen.print("\n* In use. Change them with --min-gap-seconds and --bank-hours.")
    screen.print(wording.MEANING, soft_wrap=False)


def _test_plans(job: _Job, recordings: list["Recording"], policy: Path, end: "End") -> None:
    from midroll.model.policy_files import read_policy
    from midroll.training.episodes import cut
    from midroll.training.instructions import Instructions
    from midroll.training.plans.backtest import backtest
    from midroll.training.plans.report import render
    from midroll.training.plans.usual_plan import usual_plan
    from midroll.training.timelines import sparseness, timelines_of

    loaded = read_policy(policy)
    episodes, left_out = cut(recordings)
    print_notes(left_out)
    if not episodes:
        raise InvalidError(f"{job.history} has no broadcast to test on. {' '.join(left_out)}")
    with progress() as bar:
        task = bar.add_task("Backtesting", total=1)
        result = backtest(
            loaded, episodes, job.settings, end, lambda x: bar.update(task, completed=x)
        )
        result.warnings.extend(sparseness(timelines_of(recordings), job.settings.ads_per_hour))
        if job.report:
            where = target(job.url, (each.channel for each in episodes), policy)
            steps = Instructions.for_plan(where, usual_plan(episodes, job.settings, end))
            write_atomically(job.report, render(result, steps, job.cpm, job.zone))
        bar.update(task, completed=1)
    for warning in result.warnings:
        warn(warning)
    if job.as_json:
        print_json({"policy_version": loaded.version} | _plans_as_json(result, job.cpm))
    else:
        _show_plans(result, job.cpm)


def _plans_as_json(result: "Backtest", cpm: float) -> dict[str, Any]:
    return {
        "broadcasts": len(result.episodes),
        "end": result.end,
        "in_sample": result.in_sample,
        "schedulers": {
            name: result.lift(name).to_json("lift")
            | result.lead(name).to_json("policy_lead")
            | {"ads_aired": round(each.ads_aired, 4), "revenue": round(each.views * cpm / 1000, 4)}
            for name, each in result.results.items()
        },
        "warnings": result.warnings,
    }


def _show_plans(result: "Backtest", cpm: float) -> None:
    from midroll.training.plans.backtest import TRY_AUTOPILOT

    screen = console()
    screen.print(result.summary() + "\n", soft_wrap=False)
    header, rows = result.table(cpm)
    screen.print(plain_table(header[:1], header[1:], rows))
    screen.print(
        "Lift weighs every broadcast alike. Policy's lead is the 95% interval of its lift less "
        f"that scheduler's. Revenue is viewers at the breaks, at {cpm:g} a thousand.\n\n"
        + TRY_AUTOPILOT,
        soft_wrap=False,
    )
