"""The `midroll` command. Each subcommand is the function `command` in the module of its name."""

import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from midroll.cli.help import Command, Group
from midroll.cli.program import AdvisingRecord, as_typed, program
from midroll.common.errors import MidrollError

COMMANDS = (
    "setup",
    "serve",
    "revenue",
    "replay",
    "inspect",
    "train",
    "backtest",
    "insert",
    "statement",
    "relay",
    "login",
    "fit",
    "solve",
    "check",
    "detect",
    "reproduce",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"midroll {version('midroll')}")
        raise SystemExit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Tells a live stream when to run its ads."""


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    # On matrices this small, BLAS threads only spin, and on a busy machine they stall.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app = typer.Typer(
        cls=Group,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    # Import only the command asked for, so that `serve` never loads the training libraries.
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        app.command(name, cls=Command)(import_module(f"midroll.cli.{name}").command)
    usual_records = logging.getLogRecordFactory()
    logging.setLogRecordFactory(AdvisingRecord)
    try:
        app(arguments, prog_name=program())
    except MidrollError as error:
        print(as_typed(f"midroll: {error}"), file=sys.stderr)
        raise SystemExit(1) from None
    finally:
        logging.setLogRecordFactory(usual_records)
