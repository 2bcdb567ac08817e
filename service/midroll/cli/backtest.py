"""`midroll backtest`: what autopilot or a planned policy would have earned."""

from datetime import UTC
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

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
)
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json, progress, warn
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError
from midroll.common.files import check_writable, write_atomically
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.training.findings import Finding
    from midroll.training.trials import Progress


@with_read_options
def command(
    history: HistoryArgument,
    options: ReadOptions,
    autopilot: Annotated[
        bool | None,
        typer.Option(
            "--autopilot/--plan",
            help="Test only one. Default: both, or plans with --json.",
            show_default=False,
        ),
    ] = None,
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
    """Show what autopilot and plans would have earned on a history, and how to earn it."""
    from midroll.history import read_history
    from midroll.history.dates import default_zone
    from midroll.training import findings

    for_autopilot = {"bank_hours": bank_hours, "max_gap_seconds": max_gap_seconds}
    if autopilot is None and any(value is not None for value in for_autopilot.values()):
        autopilot = True
    elif autopilot is None and (end or as_json):
        autopilot = False
    if autopilot:
        refuse("is for plans, and autopilot has none", end=end)
    else:
        refuse("is for autopilot, not --plan", **for_autopilot)
    rules = settings_of(ads_per_hour, min_gap_seconds, warmup_seconds, bank_hours, max_gap_seconds)
    if not 0 <= cpm <= 1e9:
        raise InvalidError(f"--cpm must be from 0 to 1e9, not {cpm:g}.")
    if report:
        check_writable(report)
        if report.resolve() in (history.resolve(), policy and policy.resolve()):
            raise InvalidError(f"--report would overwrite {report}; name another file.")
    zone = default_zone(options.timezone, "") or UTC
    read = read_history(history, options)
    print_notes(read.notes)
    job = findings.Job(history, read.recordings, policy, rules, cpm, zone, partial(target, url))

    found: list[Finding] = []
    with progress() as bar:

        def task(name: str) -> "Progress":
            number = bar.add_task(name, total=1)
            return lambda share: bar.update(number, completed=share)

        if not autopilot:
            found.append(findings.of_plans(job, end or "firm", task("Plans")))
        if autopilot or (autopilot is None and job.suits_autopilot):
            found.append(findings.of_autopilot(job, task("Autopilot")))
        if report:
            drawing = task("Report")
            write_atomically(report, findings.page(found))
            drawing(1)
    print_notes(note for each in found for note in each.notes)
    for warning in findings.warnings(found):
        warn(printable(warning))
    if as_json:
        print_json(found[0].as_json)
        return
    _show(found)
    if report:
        console().print("\n" + printable(f"Wrote {report}."))


def _show(found: list["Finding"]) -> None:
    from midroll.training import findings

    screen = console()
    best = findings.best(found)
    if verdict := findings.verdict(found):
        screen.print(verdict + "\n", soft_wrap=False)
    for each in sorted(found, key=lambda each: each is not best):
        screen.print(each.headline + "\n", soft_wrap=False)
        for header, rows in each.tables:
            screen.print(plain_table(header[:1], header[1:], rows))
            screen.print()
        screen.print(each.legend + "\n", soft_wrap=False)
    if best.earns:
        print_steps(best.instructions)
