"""Lift over a timer on recorded audiences.

    python benchmarks/revenue.py RECORDINGS [--test]

For each NAME-train.csv in that folder, all of `train`, with its choice of candidate, is run five
times and tried on the stretch that it did not see. With --test it learns from the whole file
instead, and is tried on NAME-test.csv. Make design choices without --test.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from midroll.history import read_history
from midroll.model.arrays import Floats
from midroll.model.policy_files import read_policy
from midroll.training.episodes import Episode, cut, describe, folds, mostly_days
from midroll.training.plans import baselines
from midroll.training.plans.train import fit_default, train
from midroll.training.rules import Rules
from midroll.training.trials import End, earnings, lift, plan_trials, run_policy

SHIPPED = read_policy(Path("default"))
Split = tuple[list[Episode], list[Episode]]


def measure(name: str, splits: Iterable[Split], *, refit_default: bool) -> None:
    earned: dict[End, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    tried: list[Episode] = []
    for learn_from, held_out in splits:
        tried += held_out
        days = mostly_days(learn_from)
        # The shipped default learnt from the broadcasts, so it must not be tried on them.
        default = fit_default(learn_from) if refit_default and not days else SHIPPED
        trained = train(learn_from, SHIPPED, Rules())
        print(f"  chose {trained.chosen}, by {trained.shape}", flush=True)
        timetable = baselines.Timetable(learn_from)
        ends: list[End] = ["firm"] if days else ["firm", "estimated"]
        for end in ends:
            trials = plan_trials(held_out, Rules(), end)
            schedules = {
                "timer": map(baselines.periodic, trials),
                "trained": run_policy(trained.policy, trials),
                "default": run_policy(default, trials),
                "timetable": map(timetable, trials),
                "hindsight": map(baselines.hindsight, trials),
            }
            for scheduler, theirs in schedules.items():
                earned[end][scheduler].append(earnings(trials, list(theirs)))
    for end, parts in earned.items():
        totals = {scheduler: np.concatenate(each) for scheduler, each in parts.items()}
        timer = totals.pop("timer")
        print(f"{name}, {describe(tried)}, {end} ends")
        for scheduler, total in totals.items():
            print(f"  {scheduler:24}{lift(total, timer)}")
        print(
            f"  {'trained less timetable':24}{lift(totals['trained'], timer, totals['timetable'])}"
        )


def without_a_length(episodes: list[Episode]) -> None:
    """The default where no length is planned."""
    planned = plan_trials(episodes, Rules(), "firm")
    hourly = [
        replace(t, terms=replace(t.terms, ads=1, duration_seconds=3600, repeat=True))
        for t in planned
    ]
    opened = [replace(t, terms=replace(t.terms, end="open")) for t in planned]
    for name, trials, timer in (
        ("default, one ad hourly", hourly, [np.arange(30, each.length, 60) for each in episodes]),
        ("default, open end", opened, list(map(baselines.periodic, planned))),
    ):
        earned = earnings(trials, run_policy(SHIPPED, trials))
        print(f"  {name:24}{lift(earned, earnings(trials, timer))}")


def episodes_in(path: Path) -> list[Episode]:
    return cut(read_history(path).recordings)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Lift over a timer on recorded audiences.")
    parser.add_argument("recordings", type=Path, help="a folder of NAME-train.csv histories")
    parser.add_argument("--test", action="store_true", help="report on NAME-test.csv")
    parser.add_argument("--only", default="*", metavar="NAME")
    arguments = parser.parse_args()
    if not (paths := sorted(arguments.recordings.glob(f"{arguments.only}-train.csv"))):
        parser.error(f"{arguments.recordings} has no {arguments.only}-train.csv")
    for path in paths:
        name, episodes = path.name.removesuffix("-train.csv"), episodes_in(path)
        splits = list(folds(episodes))
        if arguments.test:
            splits = [(episodes, episodes_in(path.with_name(f"{name}-test.csv")))]
        measure(name, splits, refit_default=not arguments.test)
        if arguments.test and not mostly_days(episodes):
            without_a_length(splits[0][1])
