"""The `midroll` command. Each subcommand is the function `command` in the module of its name."""

import os
import sys
from importlib import import_module

import typer

from midroll.common.errors import MidrollError

COMMANDS = (
    "serve",
    "replay",
    "inspect",
    "train",
    "backtest",
    "relay",
    "login",
    "fit",
    "solve",
    "check",
    "detect",
    "reproduce",
)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # On matrices this small, BLAS threads only spin, and on a busy machine they stall.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(help="Tells a live stream when to run its ads.")(lambda: None)
    # Import only the command asked for, so that `serve` never loads the training libraries.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command(name)(import_module(f"midroll.cli.{name}").command)
    try:
        app(arguments, prog_name="midroll")
    except MidrollError as error:
        print(f"midroll: {error}", file=sys.stderr)
        raise SystemExit(1) from None
