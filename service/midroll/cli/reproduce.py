"""`midroll reproduce`: the paper's experiments, beside its claims."""

from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Column, Table

from midroll.cli.output import JsonFlag, command_line, console, print_json
from midroll.cli.paper_options import USUAL_DISCOUNT, SeedOption, working
from midroll.common.files import check_writable, write_atomically


def command(
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an HTML report, with plots.")
    ] = None,
    discount: Annotated[float, typer.Option(help="The paper gives none.")] = USUAL_DISCOUNT,
    period: Annotated[
        int, typer.Option(min=3, max=100, help="Ticks between periodic ads. The paper gives none.")
    ] = 12,
    runs: Annotated[int, typer.Option(min=10, max=100_000, help="Simulated broadcasts.")] = 10_000,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Run the paper's toy, YouTube, Twitch and WiMAX experiments."""
    from midroll.paper import experiments, write_up

    settings = experiments.Settings(discount, period, runs, seed)
    if report:
        check_writable(report)
    with working("Reproducing") as progress:
        results = experiments.reproduce(settings, progress)
        if report:
            write_atomically(report, write_up.html(results, command_line()))
    if as_json:
        print_json(write_up.figures(results))
        return
    header, rows = write_up.claims(results)
    table = Table(*(Column(text, justify="right") for text in header), box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    show = console().print
    show(write_up.settings_sentence(results.settings))
    show(table)
    show(write_up.detection_sentence(results))
    show(f"Wrote {report}." if report else "For the plots, add --report FILE.")
