"""The history reader's flags, declared once for every command that takes a history.

    @with_read_options
    def command(history: HistoryArgument, options: ReadOptions, as_json: JsonFlag = False) -> None:
        read = read_history(history, options)
        print_notes(read.notes)

The decorator replaces the parameter `options` with the flags, and hands them back as one value.
"""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from midroll.history.options import ReadOptions

__all__ = ["HistoryArgument", "ReadOptions", "print_notes", "with_read_options"]

HistoryArgument = Annotated[
    Path,
    typer.Argument(
        metavar="HISTORY",
        help="Viewer counts: CSV, TSV, JSON, JSON Lines, xlsx or a Prometheus range reply.",
    ),
]

_FLAGS = {
    "channel": ("NAME", "Read only this channel."),
    "viewers_column": (
        "COLUMN",
        "The counts' column, by name or number. Repeat for one a channel.",
    ),
    "time_column": ("COLUMN", "The times' column."),
    "channel_column": ("COLUMN", "The channel names' column, or 'none'."),
    "broadcast_column": ("COLUMN", "The broadcast ids' column, or 'none' to split at gaps."),
    "price_column": ("COLUMN", "The column with the price of 1,000 viewers, or 'none'."),
    "timezone": ("ZONE", "The zone of times that name none, such as Europe/Berlin. Default: UTC."),
    "date_order": ("dmy|mdy|ymd", "How to read a date such as 03/04/26."),
    "time_format": ("FORMAT", "A strptime format for the times, such as '%d%m%Y %H%M'."),
    "first_time": ("TIME", "The time of the first reading, if the file's times have no date."),
    "step_seconds": ("SECONDS", "The time from one count to the next, if the file does not say."),
    "decimal": ("point|comma", "The decimal mark of the counts."),
    "separator": ("CHARACTER", "What separates the columns: a character, tab, space or none."),
    "encoding": ("NAME", "The text encoding, such as cp1252."),
    "sheet": ("NAME", "The sheet of a workbook."),
}
_KINDS: dict[str, Any] = {"viewers_column": list[str] | None, "step_seconds": float | None}


def _flag(name: str) -> inspect.Parameter:
    metavar, text = _FLAGS[name]
    option = typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the history")
    kind = _KINDS.get(name, str | None)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags in place of its parameter `options`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name, None) for name in _FLAGS}
        flags["viewers_column"] = tuple(flags["viewers_column"] or ())
        command(**arguments, options=ReadOptions(**flags))

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [each for each in own if each.name != "options"] + list(map(_flag, _FLAGS))
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def print_notes(notes: Iterable[str]) -> None:
    """Say, on standard error, what the reader assumed or skipped."""
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
