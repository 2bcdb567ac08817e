"""`midroll backtest`: what a policy would have earned, against the baselines."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from midroll.cli.budget_options import AdsPerHour, MinGap, Warmup, budget
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json, progress, warn
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError
from midroll.common.files import check_writable, write_atomically
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.training.backtest import Backtest


@with_read_options
def command(
    history: HistoryArgument,
    options: ReadOptions,
    policy: Annotated[
        Path, typer.Option("--policy", metavar="POLICY", help="A file, or a shipped policy's name.")
    ] = Path("default"),
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")
    ] = None,
    end: Annotated[
        Literal["firm", "estimated"],
        typer.Option(help="Whether plans know the real length, or guess it to about 25%."),
    ] = "firm",
    ads_per_hour: AdsPerHour = 1,
    min_gap_seconds: MinGap = 900,
    warmup_seconds: Warmup = 300,
    cpm: Annotated[float, typer.Option(help="The price of 1,000 viewers for one break.")] = 10,
    as_json: JsonFlag = False,
) -> None:
    """Compare a policy's revenue on a history with a timer, chance, a timetable and hindsight."""
    from midroll.history import read_history
    from midroll.model.policy_files import read_policy
    from midroll.training.backtest import backtest
    from midroll.training.backtest_report import render
    from midroll.training.episodes import cut

    rules = budget(ads_per_hour, min_gap_seconds, warmup_seconds)
    if not 0 <= cpm <= 1e9:
        raise InvalidError(f"--cpm must be from 0 to 1e9, not {cpm:g}.")
    if report:
        check_writable(report)
        if report.resolve() in (history.resolve(), policy.resolve()):
            raise InvalidError(f"--report would overwrite {report}; name another file.")
    loaded = read_policy(policy)
    read = read_history(history, options)
    episodes, left_out = cut(read.recordings)
    print_notes([*read.notes, *left_out])
    if not episodes:
        raise InvalidError(f"{history} has no broadcast to test on. {' '.join(left_out)}")
    with progress() as bar:
        task = bar.add_task("Backtesting", total=1)
        result = backtest(loaded, episodes, rules, end, lambda x: bar.update(task, completed=x))
        if report:
            write_atomically(report, render(result, printable(policy.stem), cpm))
        bar.update(task, completed=1)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json({"policy_version": loaded.version} | _as_json(result, cpm))
    else:
        _show(result, cpm, report)


def _as_json(result: "Backtest", cpm: float) -> dict[str, Any]:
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


def _show(result: "Backtest", cpm: float, report: Path | None) -> None:
    screen = console()
    screen.print(result.summary() + "\n", soft_wrap=False)
    header, rows = result.table(cpm)
    screen.print(plain_table(header[:1], header[1:], rows))
    screen.print(
        "Lift weighs every broadcast alike. Policy's lead is the 95% interval of its lift less "
        f"that scheduler's. Revenue is viewers at the breaks, at {cpm:g} a thousand.",
        soft_wrap=False,
    )
    if report:
        screen.print(printable(f"Wrote {report}."))
