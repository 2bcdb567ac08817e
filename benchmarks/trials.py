"""How wide a trial's intervals are on recorded channels, and what `measure` costs.

    python benchmarks/trials.py holdout FILE...
    python benchmarks/trials.py measure FILE...

Recorded viewers do not react to our ads, so the true change in watch time and the true loss of
viewers are 0. Each trial is read many times on its way, and misses if any interval leaves out 0.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from midroll.history import read_history
from midroll.model.policy_files import read_policy
from midroll.model.trial import Trial
from midroll.schedule import lifecycle, settings
from midroll.schedule.cohort import Cohort
from midroll.schedule.offline import FixedPolicies, autopilot_states
from midroll.schedule.state import SECOND
from midroll.schedule.step import Ticks, step
from midroll.schedule.trials import sums
from midroll.training.autopilot.fit import by_channel
from midroll.training.autopilot.fit.runs import Counts

TICKS_A_LOOK = 64
PIECE_TICKS, TICK_SECONDS = 3000, 120


class Fleets:
    """The same channels under each of some settings. Each copy is a group."""

    def __init__(self, channels: list[Counts], copies: list[dict[str, object]]) -> None:
        self.source, self.copies = FixedPolicies([read_policy(Path("autopilot"))]), len(copies)
        chosen = [own | {"group": str(n)} for n, own in enumerate(copies) for _ in channels]
        self.states = autopilot_states(chosen, self.source)
        self.names = [str(row) for row in range(len(chosen))]
        self.sums: dict[str, Counter[str]] = defaultdict(Counter)

    def edit(self, **values: object) -> None:
        for state in self.states:
            settings.write(state, values)
        lifecycle.follow_settings(Cohort.of(self.states, self.names, 0, self.source))

    def play(self, channels: list[Counts]) -> Iterator[list[Trial]]:
        """Each copy's trial, at each look."""
        for first in range(0, max(len(at) for at, _ in channels), TICKS_A_LOOK):
            parts = [np.array(each)[:, first : first + TICKS_A_LOOK] for each in channels]
            rows = np.repeat(
                range(len(self.names)), [part.shape[1] for part in parts] * self.copies
            )
            at, viewers = np.hstack(parts * self.copies)
            ticks = Ticks(rows, np.rint(at * SECOND).astype(np.int64), viewers)
            for effects in step(self.states, self.names, ticks, 0, self.source).effects.values():
                for name, term, amount in effects.sums:
                    self.sums[name][term] += amount
            keys = (sums.key_of(b"%d" % copy) for copy in range(self.copies))
            yield [Trial(dict(self.sums[sums.name_of(True, key)])) for key in keys]


def report(looks: list[list[Trial]], figure: str, *, is_zero: bool) -> None:
    seen = [[getattr(trial, figure) for trial in theirs] for theirs in zip(*looks, strict=True)]
    reach = np.mean([theirs[-1].high - theirs[-1].low for theirs in seen]) / 2
    line = f"{figure}: {np.mean([theirs[-1].estimate for theirs in seen]):+.1%} ±{reach:.1%}"
    missed = sum(any(it and not it.low <= 0 <= it.high for it in theirs) for theirs in seen)
    print(line + f"; {missed} of {len(seen)} trials missed in {len(looks)} looks" * is_zero)


def holdout(channels: list[Counts], rounds: int) -> None:
    """Each channel's first third is in shadow."""
    fleets, thirds = (
        Fleets(channels, [{"shadow": True}] * rounds),
        [len(at) // 3 for at, _ in channels],
    )
    cut = list(zip(channels, thirds, strict=True))
    list(fleets.play([(at[:third], viewers[:third]) for (at, viewers), third in cut]))
    fleets.edit(shadow=False, holdout=0.5)
    looks = list(fleets.play([(at[third:], viewers[third:]) for (at, viewers), third in cut]))
    print(f"{len(channels)} channels")
    report(looks, "revenue_lift", is_zero=False)
    report(looks, "watch_time_change", is_zero=True)


def measure(channels: list[Counts], rounds: int) -> None:
    """On pieces of 100 hours, with a tick every two minutes."""
    pieces = []
    for at, viewers in channels:
        kept = np.unique(at // TICK_SECONDS, return_index=True)[1]
        whole = kept[: len(kept) // PIECE_TICKS * PIECE_TICKS].reshape(-1, PIECE_TICKS)
        pieces += [(at[piece], viewers[piece]) for piece in whole]
    shares = [0, 0.25] + [1] * rounds
    fleets = Fleets(pieces, [{"measure": share} for share in shares])
    looks = [trials[2:] for trials in fleets.play(pieces)]
    accounts = fleets.states["autopilot_account"]
    lifts = (accounts["revenue"] / accounts["timer_revenue"] - 1).reshape(len(shares), -1)
    for share in dict.fromkeys(shares):
        print(f"lift at measure {share}: {lifts[np.equal(shares, share)].mean():+.1%}")
    print(f"{len(pieces)} pieces, {sum(side.count for side in looks[-1][0].sides)} tosses")
    report(looks, "viewers_lost", is_zero=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Trials on recorded channels.")
    parser.add_argument("kind", choices=["holdout", "measure"])
    parser.add_argument("files", nargs="+", type=Path, help="histories of whole channels")
    parser.add_argument("--rounds", type=int, default=20, help="each with other arms and coins")
    arguments = parser.parse_args()
    suites = (by_channel(read_history(path).recordings) for path in arguments.files)
    channels = [counts for suite in suites for counts in suite.values()]
    (holdout if arguments.kind == "holdout" else measure)(channels, arguments.rounds)


if __name__ == "__main__":
    main()
