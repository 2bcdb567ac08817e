"""How commands print: results on standard output, progress and warnings on standard error."""

import json
import shlex
import sys
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.text import Text

from midroll.cli.program import as_typed

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


class _Console(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(as_typed(text), **options)


def console(*, stderr: bool = False) -> Console:
    """A console that takes users' text literally, never as markup."""
    return _Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def warn(message: str) -> None:
    print(as_typed(f"Warning: {message}"), file=sys.stderr)


def progress() -> Progress:
    return Progress(
        *Progress.get_default_columns()[:-1], TimeElapsedColumn(), console=console(stderr=True)
    )


def command_line() -> str:
    """The running command, for the `made_by` of the files that it writes."""
    return shlex.join(["midroll", *sys.argv[1:]])
