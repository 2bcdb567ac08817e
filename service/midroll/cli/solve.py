"""`midroll solve`: from a model to its optimal value and a policy."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from midroll.cli.history_options import print_notes
from midroll.cli.output import JsonFlag, command_line, console, print_json, warn
from midroll.cli.paper_options import (
    RatesOption,
    RewardOption,
    SeedOption,
    listed,
    numbers,
    working,
)
from midroll.common.files import check_writable

if TYPE_CHECKING:
    from midroll.paper.problem import Problem
    from midroll.paper.solvers.solve import LinearPolicy


class Method(StrEnum):
    VALUE_ITERATION = "value-iteration"
    SPSA = "spsa"


def command(
    model: Annotated[Path, typer.Argument(help="A model or policy file, or a shipped name.")],
    ads: Annotated[int, typer.Option(help="The number of ads.")],
    discount: Annotated[float, typer.Option(help="What an ad is worth a tick later, under 1.")],
    method: Annotated[
        Method, typer.Option(help="Bellman's equation, or a search over linear thresholds.")
    ] = Method.VALUE_ITERATION,
    out: Annotated[Path | None, typer.Option(metavar="POLICY", help="Write the policy.")] = None,
    reward: RewardOption = None,
    rates: RatesOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Solve a model for a number of ads, by value iteration or SPSA."""
    from midroll.model.policy_files import read_model, write_model
    from midroll.paper.problem import Problem, part
    from midroll.paper.rewards import with_reward
    from midroll.paper.solvers import solve

    audience = with_reward(
        read_model(model), numbers("--reward", reward), numbers("--rates", rates)
    )
    problem = Problem.of(audience, ads=ads, discount=discount)
    if out:
        check_writable(out)
    print_notes(audience.renormalised())
    result: dict[str, Any] = {"method": method.value, "ads": ads, "discount": discount}
    linear = None
    with working("Solving") as progress:
        if method is Method.SPSA:
            linear = solve.best_linear(problem, seed, progress)
            result |= _estimate(linear)
        else:
            best = solve.optimum(problem, seed, part(progress, 0, 0.7 if out else 1))
            result |= {"value": best.value, "upper_bound": best.upper_bound}
            if out:
                linear = solve.nearest_linear(problem, best.values, seed)
                loss = 1 - linear.value.mean / best.value if best.value else 0.0
                result["linear"] = _estimate(linear) | {"loss": loss}
    if linear:
        _warn(problem, linear)
        if out:
            write_model(out, solve.as_policy(audience, linear, discount, command_line()))
    if as_json:
        print_json(result)
    else:
        _print(result, out)


def _estimate(linear: "LinearPolicy") -> dict[str, float]:
    mean, standard_error, runs = linear.value
    return {"value": mean, "standard_error": standard_error, "runs": runs}


def _warn(problem: "Problem", linear: "LinearPolicy") -> None:
    if (linear.order != problem.engagement_order).any():
        warn(
            "this model does not reward stopping in order of engagement, so the thresholds are "
            f"monotone in the order {listed(linear.order)}, which earns more. See `midroll check`."
        )
    if problem.value_at(range(problem.ads)) >= 0.999 * linear.value.mean > 0:
        warn(
            "running every ad at once, without looking, earns as much as this policy. "
            "A higher discount makes waiting worthwhile."
        )


def _print(result: dict[str, Any], out: Path | None) -> None:
    def simulated(estimate: dict[str, float]) -> str:
        return "{value:.6g} (standard error {standard_error:.2g}, over {runs:,} fresh runs)".format(
            **estimate
        )

    show = console().print
    if "upper_bound" in result:
        show(f"Value at the initial belief: {result['value']:.6g}")
        show(f"No policy earns more than:   {result['upper_bound']:.6g}")
    else:
        show(f"Value at the initial belief: {simulated(result)}")
    if linear := result.get("linear"):
        show(f"Nearest linear thresholds:   {simulated(linear)}")
        lost = result["value"] - linear["value"]
        if lost > 2 * linear["standard_error"] and linear["loss"] >= 1e-4:
            show(f"They lose {linear['loss']:.2%} of the value.")
        else:
            at_most = (max(lost, 0) + 2 * linear["standard_error"]) / (result["value"] or 1)
            show(f"They lose too little to measure: under {max(at_most, 1e-4):.2%}.")
    if out:
        show(f"Wrote {out}.")
