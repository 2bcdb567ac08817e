"""One worker's rates, beside an empty FastAPI route or an earlier revision. Needs wrk and psutil.

python benchmarks/speed.py [ROW ...] [--against REVISION] [--rounds 7]

A machine's speed wanders, so the two sides take short turns. The output is a Markdown table.
With --against, the exit status is 1 if any rate is more than a fifth below that revision's.
"""

import argparse
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import NamedTuple

from fleet import CHANNELS, THIS_TREE, Result, Target, empty_route, fleet, tree_of

LOWEST_RATIO = 0.8


class Row(NamedTuple):
    title: str
    fleet: str
    load: str
    channels: int = CHANNELS
    seconds: int = 1
    """For each turn."""


ROWS = {
    "single": Row("Single ticks, autopilot", "autopilot", "tick"),
    "single-plans": Row("Single ticks, plans", "plans", "tick"),
    "decision": Row("`GET .../decision`", "autopilot", "decision"),
    "batch": Row("Batches, autopilot", "autopilot", "batch"),
    "batch-plans": Row("Batches, plans", "plans", "batch"),
    "policies": Row("Batches, plans on 500 policies", "policies", "batch"),
    "large": Row("Batches, autopilot, 100,000 channels", "autopilot", "batch", 100_000, 2),
}


def in_turns(sides: list[tuple[Target, str]], rounds: int, seconds: int) -> list[list[Result]]:
    """Each side's results under its load. They swap places, so that neither always goes first."""
    results: list[list[Result]] = [[] for _ in sides]
    for number in range(rounds):
        for (target, load), theirs in list(zip(sides, results, strict=True))[:: (-1) ** number]:
            theirs.append(target.load(seconds, load))
    return results


def total(results: list[Result]) -> Result:
    return Result(*map(sum, zip(*results, strict=True)))


def measure(rows: list[Row], against: str | None, rounds: int) -> list[float]:
    """Print the table, and return its ratios."""
    ratios, other = [], f"`{against}`" if against else "The empty route"
    with ExitStack() as stack:

        @cache
        def running(kind: str, channels: int, tree: Path) -> Target:
            return stack.enter_context(fleet(kind, channels, tree))

        earlier = stack.enter_context(tree_of(against)) if against else None
        empty = None if against else stack.enter_context(empty_route())
        print(f"| Load | A second | {other} | Ratio | CPU µs each | {other} |")
        print("| --- " * 6 + "|")
        for row in rows:
            sides = [
                (running(row.fleet, row.channels, THIS_TREE), row.load),
                (empty, "tick") if empty else (running(row.fleet, row.channels, earlier), row.load),
            ]
            ours, theirs = map(total, in_turns(sides, rounds, row.seconds))
            ratios.append(ours.rate / theirs.rate)
            rates = (f"{round(each.rate, -2):,.0f}" for each in (ours, theirs))
            costs = (f"{each.cpu / each.done * 1e6:.0f}" for each in (ours, theirs))
            cells = row.title, *rates, f"{ratios[-1]:.2f}", *costs
            print(f"| {' | '.join(cells)} |", flush=True)
        print()
        for kind in dict.fromkeys(row.fleet for row in rows if row.channels == CHANNELS):
            size = running(kind, CHANNELS, THIS_TREE).bytes_a_channel()
            print(f"A channel's state in Redis, {kind}: {size:,.0f} bytes")
    return ratios


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; default all")
    parser.add_argument("--against", metavar="REVISION", help="default: an empty FastAPI route")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - ROWS.keys():
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    chosen = [ROWS[name] for name in arguments.rows or ROWS]
    lowest = min(measure(chosen, arguments.against, arguments.rounds))
    if arguments.against and lowest < LOWEST_RATIO:
        sys.exit(f"A rate is {1 - lowest:.0%} below that of {arguments.against}.")
