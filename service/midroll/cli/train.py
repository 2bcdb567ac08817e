"""`midroll train`: the best policy for an audience."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from midroll.cli.budget_options import AdsPerHour, MinGap, Warmup, budget
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, command_line, console, print_json, progress, warn
from midroll.cli.tables import plain_table
from midroll.common.errors import InvalidError, MidrollError
from midroll.common.files import check_writable, shipped_policies
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.training.episodes import Episode
    from midroll.training.train import Training


@with_read_options
def command(
    history: HistoryArgument,
    out: Annotated[Path, typer.Option(metavar="POLICY", help="The policy file to write.")],
    options: ReadOptions,
    ads_per_hour: AdsPerHour = 1,
    min_gap_seconds: MinGap = 900,
    warmup_seconds: Warmup = 300,
    as_json: JsonFlag = False,
) -> None:
    """Learn the best policy for an audience from its history, and say what lift to expect."""
    from midroll.history import read_history
    from midroll.model.policy_files import read_policy, write_model
    from midroll.training.episodes import cut
    from midroll.training.train import labelled, train

    rules = budget(ads_per_hour, min_gap_seconds, warmup_seconds)
    check_writable(out)
    if out.resolve() == history.resolve():
        raise InvalidError(f"--out would overwrite the history, {history}; name another file.")
    read = read_history(history, options)
    episodes, left_out = cut(read.recordings)
    print_notes([*read.notes, *left_out])
    others = _other_channels(history, options, {each.channel for each in read.recordings})
    default = read_policy(shipped_policies() / "default.json")
    with progress() as bar:
        task = bar.add_task("Training", total=1)
        result = train(episodes, default, rules, others, lambda x: bar.update(task, completed=x))
        bar.update(task, completed=1)
    learnt_from = result.episodes if result.shape else []
    policy = labelled(result.policy, learnt_from, command_line(), result.summary())
    write_model(out, policy)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json({"out": str(out), "policy_version": policy.version} | _as_json(result))
    else:
        _show(result, out)


def _other_channels(history: Path, options: ReadOptions, own: set[str]) -> list["Episode"]:
    from midroll.history import read_history
    from midroll.training.episodes import cut

    if options.channel is None:
        return []
    try:
        everyone = read_history(history, replace(options, channel=None)).recordings
    except MidrollError as error:
        print_notes([f"The other channels are not used. {error}"])
        return []
    return cut([each for each in everyone if each.channel not in own])[0]


def _as_json(result: "Training") -> dict[str, Any]:
    candidates = {
        name: {end: each.to_json("lift") for end, each in lifts.items()}
        for name, lifts in result.candidates.items()
    }
    return {
        "broadcasts": len(result.episodes),
        "chosen": result.chosen,
        "shape": result.shape,
        "summary": result.summary(),
        "expected": candidates.get(result.chosen),
        "candidates": candidates,
        "warnings": result.warnings,
    }


def _show(result: "Training", out: Path) -> None:
    screen = console()
    screen.print(result.summary(), soft_wrap=False)
    if result.candidates:
        ends = [f"{end.capitalize()} end" for end in result.candidates[result.chosen]]
        rows = [
            [name, *(f"{each.value:+.1%}" for each in lifts.values())]
            for name, lifts in result.candidates.items()
        ]
        screen.print()
        screen.print(plain_table(["Candidate"], ends, rows))
    screen.print(
        printable(f"Wrote {out}. Serve it with `midroll serve --policies {out.parent}`,"),
        printable(f'and plan broadcasts with "policy": "{out.stem}".'),
    )
