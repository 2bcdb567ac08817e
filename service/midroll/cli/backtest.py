"""`midroll backtest`: what autopilot or a planned policy would have earned."""

from datetime import UTC
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from midroll.cli.advice import DEFAULT_URL, AdviceUrl, print_steps, target
from midroll.cli.budget_options import for_autopilot, refuse, rules_of
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, console, print_json, progress, warn
from midroll.cli.setting_flags import setting_flags
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError
from midroll.common.files import check_writable, write_atomically
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.training.summary import Summary
    from midroll.training.trials import Progress


@with_read_options
@setting_flags("backtest", panel="Settings")
def command(
    history: HistoryArgument,
    options: ReadOptions,
    settings: dict[str, Any],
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
    exact: Annotated[
        bool, typer.Option("--exact", help="Do not thin a long history's readings. Much slower.")
    ] = False,
    currency: Annotated[
        str,
        typer.Option(metavar="CODE", envvar="MIDROLL_CURRENCY", help="A label for the revenue."),
    ] = "USD",
    url: AdviceUrl = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Show what autopilot and plans would have earned on a history, and how to earn it."""
    from midroll.history import read_history
    from midroll.history.dates import default_zone
    from midroll.training import findings
    from midroll.training.money import Money, with_prices_held
    from midroll.training.summary import Summary

    if autopilot is None and for_autopilot(settings):
        autopilot = True
    elif autopilot is None and (end or as_json):
        autopilot = False
    if autopilot:
        refuse("is for plans, and autopilot has none", end=end)
    else:
        refuse("is for autopilot, not --plan", **for_autopilot(settings))
    rules = rules_of(settings)
    if report:
        check_writable(report)
        if report.resolve() in (history.resolve(), policy and policy.resolve()):
            raise InvalidError(f"--report would overwrite {report}; name another file.")
    zone = default_zone(options.timezone, "") or UTC
    read = read_history(history, options)
    print_notes(read.notes)
    recordings = with_prices_held(read.recordings, rules.price)
    money = Money.of(recordings, rules.price, printable(currency))
    job = findings.Job(history, recordings, policy, rules, money, zone, partial(target, url))
    print_notes(job.notes)
    both = autopilot is None and job.suits_autopilot

    found: list[findings.Finding] = []
    with progress() as bar:

        def task(name: str) -> "Progress":
            number = bar.add_task(name, total=1)
            return lambda share: bar.update(number, completed=share)

        if not autopilot:
            found.append(findings.of_plans(job, end or "firm", task("Plans"), alone=not both))
        if autopilot or both:
            found.insert(0, findings.of_autopilot(job, task("Autopilot"), exact=exact))
        summary = Summary(job, found, read.notes + job.notes)
        if report:
            drawing = task("Report")
            write_atomically(report, summary.page())
            drawing(1)
    print_notes(note for each in found for note in each.notes)
    warnings = summary.warnings
    if as_json and not summary.verdict.way and (found[0].evidence.is_ahead or not warnings):
        warnings.append(summary.verdict.text)
    for warning in warnings:
        warn(printable(warning))
    if as_json:
        print_json(found[0].as_json | {"warnings": warnings})
        return
    _show(summary)
    if report:
        console().print("\n" + printable(f"Wrote {report}."))


def _show(summary: "Summary") -> None:
    screen = console()

    def say(text: str) -> None:
        screen.print(text + "\n", soft_wrap=False)

    def tabulate(header: list[str], rows: list[list[str]]) -> None:
        screen.print(plain_table(header[:1], header[1:], rows))
        screen.print()

    say(printable(summary.title))
    say(summary.verdict.text)
    if summary.comparison:
        tabulate(*summary.comparison[0])
        say(summary.comparison[1])
    for each in summary.ordered:
        say(each.headline)
        for table in each.tables:
            tabulate(*table)
        say(each.legend)
    if summary.verdict.way:
        print_steps(summary.ordered[0].instructions)
