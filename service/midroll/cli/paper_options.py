"""What the commands for the paper's methods have in common."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from midroll.cli.history_options import ReadOptions, print_notes
from midroll.cli.output import progress
from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.history import Series

USUAL_DISCOUNT = 0.99

SeedOption = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
RewardOption = Annotated[
    str | None,
    typer.Option(metavar="9,3,1", help="What an ad earns in each state, in the model's order."),
]
RatesOption = Annotated[
    str | None,
    typer.Option(
        metavar="0.8,0.6,0.5",
        help="Completion or click rates, one or one for each state. "
        "An ad then earns the rate times the state's mean viewers.",
    ),
]


def numbers(flag: str, text: str | None) -> list[float] | None:
    """The value of a flag that takes numbers with commas between them."""
    if text is None:
        return None
    try:
        parsed = [float(item) for item in text.split(",")]
    except ValueError:
        parsed = [math.nan]
    if not all(abs(number) <= 1e15 for number in parsed):
        raise InvalidError(f"{flag}: give numbers up to 1e15, with commas between, not {text!r}.")
    return parsed


def listed(values: Iterable[float], style: str = ".6g") -> str:
    return ", ".join(format(value, style) for value in values)


@contextmanager
def working(description: str) -> Iterator[Callable[[float], None]]:
    """A progress bar, moved by calling the result with the share that is done."""
    with progress() as bar:
        task = bar.add_task(description, total=1)
        yield lambda done: bar.update(task, completed=done)
        bar.update(task, completed=1)


def read_counts(
    history: Path, options: ReadOptions, *, may_be_signed: bool, tick_seconds: float | None
) -> "Series":
    """A file's ticks. If its only negative value is -1, that means unknown, as in a tick."""
    from midroll.history import read_ticks

    series = read_ticks(history, options, signed=may_be_signed, tick_seconds=tick_seconds)
    if may_be_signed and {x for each in series.values for x in each[each < 0]} == {-1}:
        series = read_ticks(history, options, tick_seconds=tick_seconds)
    print_notes(series.notes)
    return series
