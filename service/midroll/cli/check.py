"""`midroll check`: validate a model or policy, and report the paper's assumptions."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from midroll.cli.output import JsonFlag, console, print_json
from midroll.cli.paper_options import USUAL_DISCOUNT, listed
from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.paper.assumptions import Finding

_SHOWN = 5


def command(
    policy: Annotated[Path, typer.Argument(help="A model or policy file, or a shipped name.")],
    discount: Annotated[
        float | None, typer.Option(help=f"For A4. Default: the policy's, else {USUAL_DISCOUNT}.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Validate a model or policy, and report the paper's assumptions.

    Only an invalid file is an error: one that fails an assumption still loads.
    """
    from midroll.model.emissions import Poisson
    from midroll.model.policy import Policy
    from midroll.model.policy_files import read_model
    from midroll.paper.assumptions import assumptions, structure

    model = read_model(policy)
    solved = model if isinstance(model, Policy) else None
    if discount is None:
        discount = (solved and solved.discount) or USUAL_DISCOUNT
    if not 0 < discount <= 1:
        raise InvalidError(f"discount: give more than 0 and at most 1, not {discount}.")
    findings = assumptions(model, discount) + (structure(solved) if solved else [])
    notes = model.renormalised()
    order = model.engagement_order.tolist()
    if order != sorted(order):
        rank = "mean" if isinstance(model.emission, Poisson) else "reward"
        notes.append(
            f"A1 to A4 take the states as the file lists them. By {rank}, from most to least "
            f"engaged, their order is {listed(order)}."
        )
    summary = {
        "valid": True,
        "kind": "policy" if solved else "model",
        "version": model.version,
        "states": model.states,
        "emission": model.emission.kind,
        "tick_seconds": model.tick_seconds,
        "ads": len(solved.thresholds) if solved else None,
        "discount": discount,
    }
    if as_json:
        checks = {each.name: asdict(each) for each in findings}
        print_json(summary | {"checks": checks, "notes": notes})
        return
    show = console().print
    show(f"{policy} is a valid {summary['kind']}, version {model.version}.")
    show(
        f"States: {model.states}. Emission: {model.emission.kind}. Tick: {model.tick_seconds:g} s."
        + (f" Ads with thresholds: {summary['ads']}." if solved else "")
    )
    for line in [*notes, "", *(line for each in findings for line in _lines(each))]:
        show(line)
    if any(each.holds is False for each in findings):
        show("\nThe paper's proof needs these; the service does not, and loads the file as it is.")


def _lines(finding: "Finding") -> list[str]:
    verdict = {True: "holds", False: "FAILS", None: "n/a"}[finding.holds]
    details = finding.violations[:_SHOWN]
    if len(finding.violations) > _SHOWN:
        details.append("and more, which --json lists")
    if finding.note:
        details.append(finding.note)
    return [f"{finding.name:9}{verdict:6} {finding.claim}", *(" " * 18 + x for x in details)]
