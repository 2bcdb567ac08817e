"""A policy against the baselines, on the same episodes with the same budget and gap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.policy import Policy
from midroll.training.episodes import Episode, describe, folds, recognised
from midroll.training.money import Money
from midroll.training.plans import baselines
from midroll.training.plans.train import trained_on
from midroll.training.rules import Rules, duration
from midroll.training.trials import (
    End,
    Lift,
    Progress,
    Schedule,
    Trial,
    earnings,
    lift,
    plan_trials,
    run_policy,
    shares,
)

_RANDOM_DRAWS = 20
SCHEDULERS = {
    "policy": "midroll's plans",
    "periodic": "timer",
    "random": "random times",
    "timetable": "timetable",
    "hindsight": "hindsight",
}
"""Their names in JSON, and for people."""
LEGEND = (
    "Here each broadcast has a whole number of ads, and the timer spaces them evenly. The average "
    "lift weighs every broadcast alike, and the total weighs them by their audiences. The "
    "timetable follows the usual curve of the other broadcasts, which plans can learn with "
    "midroll train. Hindsight knows the future, so nothing can beat it."
)


@dataclass(frozen=True)
class Result:
    """How one scheduler did."""

    schedules: list[Schedule]
    """One for each trial. For `random`, the first of its draws."""
    earned: Floats
    """For each episode, relative to its size."""
    views: float
    """Viewers at all the breaks, added up."""
    ads_aired: float
    """As a share of the budget."""


@dataclass(frozen=True)
class Backtest:
    episodes: Sequence[Episode]
    trials: list[Trial]
    rules: Rules
    end: End
    results: dict[str, Result]
    """For policy, periodic, random, timetable and hindsight. A timetable needs two episodes."""
    in_sample: bool
    warnings: list[str]

    def lift(self, name: str) -> Lift:
        """That scheduler's, over the timer."""
        return lift(self.results[name].earned, self.results["periodic"].earned)

    def lead(self, name: str) -> Lift:
        """The policy's, over that scheduler."""
        earned = [self.results[each].earned for each in ("policy", "periodic", name)]
        return lift(*earned)

    def total_lift(self, name: str) -> float:
        """Of all the revenue together."""
        timer = self.results["periodic"].views
        return self.results[name].views / timer - 1 if timer else 0

    def summary(self) -> str:
        known = "knew each one's length" if self.end == "firm" else "had each length about 25% out"
        return (
            f"Over {describe(self.episodes)}, plans earn {self.lift('policy')} on average against "
            f"a timer at {self.rules.pace:g} an hour, and {self.total_lift('policy'):+.1%} in "
            f"total. They {known}, and kept a gap of {duration(self.rules.least_gap)}."
        )

    def table(self, money: Money | None) -> tuple[list[str], list[list[str]]]:
        """A header and rows, for people."""
        header = ["Scheduler", "Average lift", "In total", "Ads aired"]
        rows = [
            [
                SCHEDULERS[name],
                "" if name == "periodic" else f"{self.lift(name).value:+.1%}",
                "" if name == "periodic" else f"{self.total_lift(name):+.1%}",
                f"{result.ads_aired:.0%}",
                *([f"{money.revenue(result.views):,.2f}"] if money else []),
            ]
            for name, result in self.results.items()
        ]
        return [*header, money.heading] if money else header, rows

    def to_json(self, money: Money) -> dict[str, Any]:
        schedulers = {
            name: self.lift(name).to_json("lift")
            | self.lead(name).to_json("policy_lead")
            | {
                "ads_aired": round(each.ads_aired, 4),
                "revenue": round(money.revenue(each.views), 4),
            }
            for name, each in self.results.items()
        }
        return {
            "broadcasts": len(self.episodes),
            "end": self.end,
            "in_sample": self.in_sample,
            "schedulers": schedulers,
        }


def backtest(
    policy: Policy,
    episodes: Sequence[Episode],
    rules: Rules,
    end: End,
    progress: Progress = lambda share: None,
) -> Backtest:
    trials = plan_trials(episodes, rules, end)
    ticks = sum(len(trial.episode.seen) for trial in trials)
    advanced = shares(lambda share: progress(0.9 * share), ticks)
    random = np.random.default_rng(0)
    draws = {
        "policy": [run_policy(policy, trials, advanced)],
        "periodic": [[baselines.periodic(trial) for trial in trials]],
        "random": [
            [baselines.at_random(trial, random) for trial in trials] for _ in range(_RANDOM_DRAWS)
        ],
    }
    warnings = []
    if len(episodes) > 1:
        draws["timetable"] = [_held_out_timetables(episodes, rules, end)]
    else:
        warnings.append("A timetable learns from other broadcasts, and this history has no others.")
    draws["hindsight"] = [[baselines.hindsight(trial) for trial in trials]]
    if seen_before := recognised(episodes, trained_on(policy)):
        warnings.append(
            f"The policy was trained on {describe(seen_before)} in this history, which flatters "
            "it. For a fair figure, backtest on other recordings, or go by the one that `train` "
            "printed."
        )
    results = {name: _result(trials, each, len(episodes)) for name, each in draws.items()}
    return Backtest(episodes, trials, rules, end, results, bool(seen_before), warnings)


def _held_out_timetables(episodes: Sequence[Episode], rules: Rules, end: End) -> list[Schedule]:
    schedules: list[Schedule] = []
    for learn_from, held_out in folds(episodes):
        schedules += map(baselines.Timetable(learn_from), plan_trials(held_out, rules, end))
    return schedules


def _result(trials: list[Trial], draws: list[list[Schedule]], episodes: int) -> Result:
    audiences = np.concatenate(
        [trial.views(each) for draw in draws for trial, each in zip(trials, draw, strict=True)]
    )
    return Result(
        schedules=draws[0],
        earned=np.mean([earnings(trials, draw) for draw in draws], axis=0),
        views=float(audiences.sum()) / len(draws) * episodes / len(trials),
        ads_aired=len(audiences) / len(draws) / max(sum(trial.terms.ads for trial in trials), 1),
    )
