"""How `train` and `backtest` print the commands that put their result to work."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from midroll.cli.output import console
from midroll.common.names import printable

if TYPE_CHECKING:
    from midroll.training.instructions import Instructions, Target

DEFAULT_URL = "http://127.0.0.1:8000"
AdviceUrl = Annotated[
    str, typer.Option(help="The service that the printed commands are for. Nothing is sent to it.")
]


def target(url: str, channels: Iterable[str], policy: Path | None) -> "Target":
    """`policy` is a file to load, or a shipped policy's name."""
    from midroll.training.instructions import Target, policy_name

    return Target(
        url,
        list(dict.fromkeys(channels)),
        policy_name(policy) if policy else None,
        policy if policy and policy.exists() else None,
        needs_key=bool(os.environ.get("MIDROLL_API_KEY")),
    )


def print_steps(instructions: "Instructions") -> None:
    if instructions.note:
        console().print(instructions.note, soft_wrap=False)
    for what, command in instructions.steps:
        console().print("\n" + printable(what), soft_wrap=False)
        # On one line and untouched, so that it can be pasted.
        print(f"  {printable(command)}", flush=True)
