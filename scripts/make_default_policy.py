"""Write policies/default.json from recorded audiences.

    python scripts/make_default_policy.py RECORDINGS

RECORDINGS is a folder, and the broadcasts in every `*-train.csv` of it are used. docs/revenue.md
gives the sources of those behind the shipped file.
"""

import argparse
from pathlib import Path

from midroll.history import read_history
from midroll.model.policy_files import write_model
from midroll.training.episodes import cut, describe
from midroll.training.plans.train import fit_default, labelled


def main() -> None:
    parser = argparse.ArgumentParser(description="Write policies/default.json.")
    parser.add_argument("recordings", type=Path, help="a folder of *-train.csv histories")
    parser.add_argument(
        "--out", type=Path, default=Path(__file__).parents[1] / "policies/default.json"
    )
    arguments = parser.parse_args()
    paths = sorted(arguments.recordings.glob("*-train.csv"))
    episodes, _ = cut([each for path in paths for each in read_history(path).recordings])
    # Days of a channel that never stops move by the clock, which the default must not assume.
    episodes = [each for each in episodes if not each.is_day]
    if not episodes:
        parser.error(
            f"{arguments.recordings} has no *-train.csv with broadcasts shorter than a day"
        )
    description = (
        f"For an audience of any size, at any time of day. Learnt from {describe(episodes)}."
    )
    made_by = "python scripts/make_default_policy.py RECORDINGS"
    write_model(arguments.out, labelled(fit_default(episodes), episodes, made_by, description))


if __name__ == "__main__":
    main()
