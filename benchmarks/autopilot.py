"""Autopilot's lift over a timer on whole recorded channels, each from a cold start.

    python benchmarks/autopilot.py CHANNELS [--test] [--no-filter] [--ticks SECONDS]

The channels of every NAME-train.csv in that folder are dealt into folds, and each is played under
a policy fitted without its fold. With --test, the shipped policy plays every NAME-test.csv. Make
design choices without --test. docs/revenue.md defines the figures.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np

from midroll.history import read_history
from midroll.model.arrays import Floats, Ints
from midroll.model.autopilot import Autopilot
from midroll.model.autopilot.inputs import HOUR, SILENCE
from midroll.model.policy import Policy
from midroll.model.policy_files import read_policy
from midroll.schedule.offline import run_autopilot
from midroll.training.autopilot.fit import by_channel, fit_shipped
from midroll.training.autopilot.fit.runs import Counts, audience_after, sightings_of

SHIPPED = read_policy(Path("autopilot"))
FOLDS, BANK_HOURS, WARMUP_MINUTES = 4, 24, 5


class Terms(NamedTuple):
    ads_per_hour: int
    gap_minutes: int
    max_ads: int | None = None


TERMS = Terms(1, 15), Terms(1, 15, 6), Terms(1, 30), Terms(2, 15)


def hindsight(counts: Counts, terms: Terms) -> float:
    """The most that any schedule earns within the same gap and bank. The bank is in minutes."""
    ticks = sightings_of(*counts)
    pay, price, cap = audience_after(ticks, 60), 60 // terms.ads_per_hour, 60 * BANK_HOURS
    aired = np.rint(np.cumsum(np.append(ticks.airtime * (ticks.viewers > 0), 0)) / 60).astype(int)
    rested = np.searchsorted(ticks.at, ticks.at + 60 * terms.gap_minutes)
    bank, best = np.arange(cap + 1), {len(pay): np.zeros(cap + 1)}
    for tick in reversed(range(len(pay))):
        best[tick] = best[tick + 1][np.minimum(bank + aired[tick + 1] - aired[tick], cap)]
        if ticks.since_start[tick] >= 60 * WARMUP_MINUTES:
            left = np.minimum(bank[:-price] + aired[rested[tick]] - aired[tick], cap)
            spent = pay[tick] + best[rested[tick]][left]
            best[tick][price:] = np.maximum(best[tick][price:], spent)
        for unreachable in range(rested[tick] + 1, rested[min(tick + 1, len(pay) - 1)] + 1):
            del best[unreachable]
    return float(best[0][price // 2])


def figures(counts: Counts, stops: Ints, terms: Terms) -> list[float]:
    """Lift; 15 minutes later; in the first 10 hours; the share of ads aired; hindsight's lift."""
    ticks = sightings_of(*counts)
    due = ticks.airtime * (ticks.viewers > 0) / HOUR * terms.ads_per_hour
    now, later = audience_after(ticks, 60), audience_after(ticks, 900)
    early = due.cumsum() <= 10 * terms.ads_per_hour
    return [
        now[stops].sum() / (now @ due) - 1,
        later[stops].sum() / (later @ due) - 1,
        now[stops[early[stops]]].sum() / (now @ (due * early)) - 1,
        len(stops) / due.sum(),
        hindsight(counts, terms) / (now @ due) - 1,
    ]


def play(policy: Policy, channels: list[Counts]) -> Floats:
    """(channels, terms, figures)."""
    cases = [(counts, terms) for counts in channels for terms in TERMS]
    settings = [
        {"ads_per_hour": pace, "min_gap_seconds": 60 * gap, "max_ads": most}
        for _, (pace, gap, most) in cases
    ]
    stops = run_autopilot(policy, settings, *zip(*(counts for counts, _ in cases), strict=True))
    rows = [figures(counts, its, terms) for (counts, terms), its in zip(cases, stops, strict=True)]
    return np.reshape(rows, (len(channels), len(TERMS), -1))


def without_filter(policy: Policy) -> Policy:
    """The same thresholds, on a belief that forgets everything between two counts."""
    states = len(policy.autopilot.transition)
    forgetful = {"transition": [[1 / states] * states] * states, "step_seconds": 1}
    return policy.with_autopilot(
        Autopilot.model_validate(policy.autopilot.model_dump() | forgetful)
    )


def respaced(counts: Counts, seconds: float, hours: float) -> Counts:
    """The first hours on air, ticking at another rate. A tick repeats the latest reading."""
    ticks = sightings_of(*counts)
    at = ticks.at[ticks.airtime.cumsum() <= hours * HOUR]
    broadcasts = np.split(at, np.flatnonzero(np.diff(at) > SILENCE) + 1)
    at = np.concatenate([np.arange(each[0], each[-1] + 1, seconds) for each in broadcasts])
    return at, ticks.viewers[np.searchsorted(ticks.at, at, "right") - 1]


def report(name: str, played: Floats) -> None:
    draws = np.random.default_rng(0).integers(len(played), size=(2000, len(played)))
    for terms, rows in zip(TERMS, played.swapaxes(0, 1), strict=True):
        lift, later, early, aired, best = rows.mean(axis=0)
        low, high = np.quantile(rows[draws, 0].mean(axis=1), [0.025, 0.975])
        print(
            f"{name:16}{len(rows):9}{terms.ads_per_hour:9}{terms.gap_minutes:5}"
            f"{terms.max_ads or '':>5}{lift:+9.1%}"
            f"{low:+8.1%} to {high:+6.1%}{later:+8.1%}{early:+8.1%}{rows[:, 0].min():+8.1%}"
            f"{aired:7.0%}{best:+11.1%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description="Autopilot's lift on recorded channels.")
    parser.add_argument("channels", type=Path, help="a folder of NAME-train.csv histories")
    parser.add_argument("--test", action="store_true", help="report on NAME-test.csv")
    parser.add_argument("--no-filter", action="store_true", help="go by each count alone")
    parser.add_argument("--ticks", type=float, metavar="SECONDS", help="tick at this rate")
    parser.add_argument("--hours", type=float, default=np.inf, help="with --ticks: stop after")
    arguments = parser.parse_args()
    pattern = "*-test.csv" if arguments.test else "*-train.csv"
    if not (paths := sorted(arguments.channels.glob(pattern))):
        parser.error(f"{arguments.channels} has no {pattern}")
    suites = {path.stem: by_channel(read_history(path).recordings) for path in paths}
    names = np.array([name for name, theirs in suites.items() for _ in theirs])
    channels = [counts for theirs in suites.values() for counts in theirs.values()]
    folds = np.arange(len(channels)) % (1 if arguments.test else FOLDS)
    played = np.zeros((len(channels), len(TERMS), 5))
    for fold in np.unique(folds):
        others = [channels[row] for row in np.flatnonzero(folds != fold)]
        policy = SHIPPED if arguments.test else SHIPPED.with_autopilot(fit_shipped(others))
        if arguments.no_filter:
            policy = without_filter(policy)
        held_out = [channels[row] for row in np.flatnonzero(folds == fold)]
        if arguments.ticks:
            held_out = [respaced(each, arguments.ticks, arguments.hours) for each in held_out]
        played[folds == fold] = play(policy, held_out)
    columns = f"channels an hour  gap  cap     lift{'95%':>18}   later   early   worst  aired"
    print(f"{'':16} {columns}  hindsight")
    for name in suites:
        report(name, played[names == name])


if __name__ == "__main__":
    main()
