"""The service's speed beside an empty FastAPI route, measured in turns. Needs wrk and psutil.

python benchmarks/speed.py [ROW ...] [--rounds 5] [--seconds 3]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from statistics import median
from typing import NamedTuple

from fleet import Result, Target, empty_route, fleet, service
from stalls import Scene


class Pair(NamedTuple):
    """One measurement and its yardstick, taken back to back since a machine's speed wanders."""

    name: str
    this: float
    against: float
    cpu: tuple[float, ...] = ()


class Bench:
    def __init__(self, stack: ExitStack, seconds: int) -> None:
        self._seconds = seconds
        self._empty = cache(lambda: stack.enter_context(empty_route()))
        self._scene = cache(lambda: Scene(stack.enter_context(service(10_000))))
        self._fleet = cache(lambda *kind: stack.enter_context(fleet(*kind)))

    def single(self) -> Iterator[Pair]:
        for kind in ("autopilot", "plans"):
            yield self._beside_empty(f"Single ticks, {kind}", self._fleet(kind), "tick")

    def decision(self) -> Iterator[Pair]:
        yield self._beside_empty("GET decision", self._fleet("autopilot"), "decision")

    def batch(self) -> Iterator[Pair]:
        for kind in ("autopilot", "plans"):
            yield self._beside_empty(f"Batched ticks, {kind}", self._fleet(kind), "batch")

    def policies(self) -> Iterator[Pair]:
        targets = self._fleet("policies"), self._fleet("plans")
        yield _pair("Batched, 500 policies; one", *self._in_turn(targets, "batch"))

    def large(self) -> Iterator[Pair]:
        targets = self._fleet("autopilot", 100_000), self._fleet("autopilot")
        yield _pair("Batched, 100,000 channels; 10,000", *self._in_turn(targets, "batch"))

    def latency(self) -> Iterator[Pair]:
        targets = self._fleet("autopilot"), self._empty()
        rate = min(result.rate for result in self._in_turn(targets, "tick")) / 2
        ours, theirs = (target.paced(self._seconds, rate).p99 * 1e3 for target in targets)
        yield Pair("p99 ms at half of peak; empty route", ours, theirs)

    def memory(self) -> Iterator[Pair]:
        sizes = (self._fleet(kind).bytes_a_channel() for kind in ("autopilot", "plans"))
        yield Pair("Bytes a channel, autopilot; plans", *sizes)

    def stalls(self) -> Iterator[Pair]:
        """A bystander's worst wait in ms, against the time of a 2,000-tick batch."""
        scene = self._scene()
        unit = scene.unit()
        for name, callers in scene.callers():
            yield Pair(f"Wait ms: {name}", scene.worst_wait(callers) * 1e3, unit * 1e3)

    def _beside_empty(self, name: str, target: Target, kind: str) -> Pair:
        yardstick = self._empty().load(self._seconds)
        return _pair(f"{name}; empty route", target.load(self._seconds, kind), yardstick)

    def _in_turn(self, targets: tuple[Target, Target], kind: str) -> list[Result]:
        return [target.load(self._seconds, kind) for target in targets]


ROWS: dict[str, Callable[[Bench], Iterator[Pair]]] = {
    name: row for name, row in vars(Bench).items() if not name.startswith("_")
}


def _pair(name: str, this: Result, against: Result) -> Pair:
    return Pair(name, this.rate, against.rate, (*this.cpu, against.cpu[0]))


def report(measured: dict[str, list[Pair]]) -> None:
    print(
        f"{'Medians of the rounds':48}{'this':>9}{'against':>9}{'ratio':>7}  {'range':16}", end=""
    )
    print("CPU µs each: worker, Redis, against")
    for name, pairs in measured.items():
        ratios = [pair.this / pair.against for pair in pairs]
        this, against = median(p.this for p in pairs), median(p.against for p in pairs)
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        cpu = (median(column) * 1e6 for column in zip(*(p.cpu for p in pairs), strict=True))
        print(f"{name:48}{this:9,.0f}{against:9,.0f}{median(ratios):7.2f}  {spread:16}", end="")
        print(", ".join(f"{each:.1f}" for each in cpu))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; default all")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=3, help="for each measurement")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - ROWS.keys():
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    measured: dict[str, list[Pair]] = defaultdict(list)
    with ExitStack() as stack:
        bench = Bench(stack, arguments.seconds)
        for row in arguments.rows or ROWS:
            for _ in range(arguments.rounds):
                for pair in ROWS[row](bench):
                    measured[pair.name].append(pair)
        report(measured)
