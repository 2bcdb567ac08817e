"""`midroll train`: the best policy for an audience, and the settings that earn its lift."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from midroll.cli.advice import DEFAULT_URL, AdviceUrl, print_steps, target
from midroll.cli.budget_options import for_autopilot, refuse, rules_of
from midroll.cli.history_options import HistoryArgument, ReadOptions, print_notes, with_read_options
from midroll.cli.output import JsonFlag, command_line, console, print_json, progress, warn
from midroll.cli.setting_flags import setting_flags
from midroll.common.errors import InvalidError, MidrollError
from midroll.common.files import check_writable, shipped_policies
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.training.episodes import Episode
    from midroll.training.instructions import Instructions
    from midroll.training.plans.train import Training
    from midroll.training.recommendation import Recommendation
    from midroll.training.verdict import Way


@with_read_options
@setting_flags("train", panel="Settings")
def command(
    history: HistoryArgument,
    out: Annotated[Path, typer.Option(metavar="POLICY", help="The policy file to write.")],
    options: ReadOptions,
    settings: dict[str, Any],
    autopilot: Annotated[
        bool | None,
        typer.Option(
            "--autopilot/--plan",
            help="Which to print the commands for. Default: whichever earns more.",
            show_default=False,
        ),
    ] = None,
    url: AdviceUrl = DEFAULT_URL,
    as_json: JsonFlag = False,
) -> None:
    """Learn from a history what earns most, and print the commands that put it to work."""
    from midroll.history import read_history
    from midroll.model.policy_files import read_policy, write_model
    from midroll.training.autopilot.backtest import long_enough
    from midroll.training.autopilot.train import train_autopilot
    from midroll.training.episodes import cut
    from midroll.training.instructions import Instructions
    from midroll.training.money import with_prices_held
    from midroll.training.plans.train import labelled, train
    from midroll.training.recommendation import recommend
    from midroll.training.timelines import sparseness, timelines_of

    wanted: Way | None = None if autopilot is None else "autopilot" if autopilot else "plan"
    if wanted == "plan":
        refuse("is for autopilot, not --plan", **for_autopilot(settings))
    elif for_autopilot(settings):
        wanted = "autopilot"  # a plan would not keep these bounds
    rules = rules_of(settings)
    check_writable(out)
    if out.resolve() == history.resolve():
        raise InvalidError(f"--out would overwrite the history, {history}; name another file.")
    read = read_history(history, options)
    recordings = with_prices_held(read.recordings, rules.price)
    episodes, left_out = cut(recordings)
    print_notes([*read.notes, *left_out])
    everyone = timelines_of(recordings)
    others = _other_channels(history, options, {each.channel for each in everyone})
    default, shipped = (
        read_policy(shipped_policies() / f"{name}.json") for name in ("default", "autopilot")
    )
    with progress() as bar:
        first = bar.add_task("Plans", total=1)
        plans = train(episodes, default, rules, others, lambda x: bar.update(first, completed=x))
        bar.update(first, completed=1)
        second = bar.add_task("Autopilot", total=1)
        timelines = long_enough(everyone, rules.pace)[0]
        fit = train_autopilot(timelines, shipped, rules, lambda x: bar.update(second, completed=x))
        result = recommend(fit, plans, rules, wanted)
        bar.update(second, completed=1)

    description = f"Autopilot: {fit.summary()} Plans: {plans.summary()}"
    policy = labelled(
        plans.policy, plans.episodes if plans.shape else [], command_line(), description
    )
    policy = fit.added_to(policy, episodes)
    write_model(out, policy)
    warnings = [*plans.warnings, *sparseness(everyone, rules.pace), *result.warnings()]
    for warning in warnings:
        warn(warning)
    where = target(url, (each.channel for each in everyone), out)
    ways = {"autopilot": Instructions.for_autopilot(where, rules)}
    if result.plan:
        ways["plan"] = Instructions.for_plan(where, result.plan, rules)
    if as_json:
        labels = {"out": str(out), "policy_version": policy.version, "warnings": warnings}
        print_json(labels | _plans_as_json(plans) | _advice_as_json(result, ways))
    else:
        _show(result, plans, ways, out)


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
    return cut([replace(each, prices=None) for each in everyone if each.channel not in own])[0]


def _plans_as_json(result: "Training") -> dict[str, Any]:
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
    }


def _advice_as_json(result: "Recommendation", ways: dict[str, "Instructions"]) -> dict[str, Any]:
    advice: dict[str, Any] = {
        "use": result.best,
        "verdict": result.verdict(),
        "autopilot": None,
        "plan": None,
    }
    for way, each in result.evidence.items():
        advice[way] = each.lift.to_json("lift") | ways[way].to_json()
    if advice["autopilot"]:
        fit = result.autopilot
        advice["autopilot"] |= {"fitted": fit.fitted, "held_out": fit.held_out}
        advice["autopilot"] |= fit.lead.to_json("lead") if fit.lead else {}
    return advice


def _show(
    result: "Recommendation", plans: "Training", ways: dict[str, "Instructions"], out: Path
) -> None:
    from midroll.training.instructions import Instructions

    def say(text: str) -> None:
        console().print(text, soft_wrap=False)

    say(printable(f"Wrote {out}."))
    say(f"For autopilot: {result.autopilot.summary()}")
    say(f"For plans: {plans.choice()}\n")
    say(result.verdict())
    if result.best:
        print_steps(ways[result.best])
    elif result.needs_own_lengths:
        print_steps(ways["plan"])
    elif result.wanted != "plan" and not result.judges_autopilot:
        say("Autopilot needs no training. Send it a live count every 5 minutes or less.")
        untrained = replace(ways["autopilot"].target, policy=None)
        print_steps(Instructions.for_autopilot(untrained, result.rules))
