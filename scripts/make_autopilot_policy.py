"""Write policies/autopilot.json from recorded channels.

    python scripts/make_autopilot_policy.py CHANNELS

CHANNELS is a folder, and the channels in every `*-train.csv` of it are used. docs/revenue.md gives
the sources of those behind the shipped file. The rest of the policy is default.json, so run this
again when that changes.
"""

import argparse
from pathlib import Path

from midroll.history import read_history
from midroll.model.policy_files import read_policy, write_model
from midroll.training.autopilot.fit import by_channel, fit_shipped

POLICIES = Path(__file__).parents[1] / "policies"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write policies/autopilot.json.")
    parser.add_argument("channels", type=Path, help="a folder of *-train.csv histories")
    parser.add_argument("--out", type=Path, default=POLICIES / "autopilot.json")
    arguments = parser.parse_args()
    if not (paths := sorted(arguments.channels.glob("*-train.csv"))):
        parser.error(f"{arguments.channels} has no *-train.csv")
    channels = [
        each for path in paths for each in by_channel(read_history(path).recordings).values()
    ]
    policy = read_policy(POLICIES / "default.json").with_autopilot(
        fit_shipped(channels),
        made_by="python scripts/make_autopilot_policy.py CHANNELS",
        description=f"For autopilot, on an audience of any size. Learnt from {len(channels)} "
        "channels. Plans run as they do under the shipped default.",
    )
    write_model(arguments.out, policy)


if __name__ == "__main__":
    main()
