"""How commands print: results on standard output, progress and warnings on standard error."""

import json
import shlex
import sys
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def console(*, stderr: bool = False) -> Console:
    """A console that takes users' text literally, never as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def progress() -> Progress:
    return Progress(
        *Progress.get_default_columns()[:-1], TimeElapsedColumn(), console=console(stderr=True)
    )


def command_line() -> str:
    """The running command, for the `made_by` of the files that it writes."""
    return shlex.join(["midroll", *sys.argv[1:]])
