"""What thinning saves a long backtest, and how far it moves the lift.

python benchmarks/backtest.py HISTORY...

Every channel is thinned, however short, and played with the default settings alone.
"""

import argparse
import time
from pathlib import Path

from midroll.common.files import shipped_policies
from midroll.history import read_history
from midroll.model.policy_files import read_policy
from midroll.training.autopilot.backtest import play
from midroll.training.rules import Rules
from midroll.training.timelines import timelines_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", nargs="+", type=Path)
    lines = [
        (path.stem, line)
        for path in parser.parse_args().histories
        for line in timelines_of(read_history(path).recordings)
    ]
    policy = read_policy(shipped_policies() / "autopilot.json")
    runs, lifts = [(line, Rules(), policy) for _, line in lines], []
    for name, skimmed in (("thinned", {line for _, line in lines}), ("exact", set())):
        start = time.process_time()
        lifts.append([each.lift for each in play(runs, skimmed=skimmed)])
        print(f"{name}: {time.process_time() - start:.1f} s of CPU")
    for (file, line), thinned, exact in zip(lines, *lifts, strict=True):
        print(
            f"{file}, {line.channel}: {exact:+.1%}, moved by {100 * (thinned - exact):+.1f} points"
        )


if __name__ == "__main__":
    main()
