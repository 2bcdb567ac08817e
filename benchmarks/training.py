"""How `midroll train` grows with its history: a file, then ten times its rows.

python benchmarks/training.py HISTORY
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from midroll.history import read_history

WEEK = 7 * 86400


def write_copies(history: Path, copies: int, out: Path) -> int:
    """Each copy is another channel, a week later. Returns the number of rows."""
    recordings = read_history(history).recordings
    with out.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["channel", "broadcast", "time", "viewers"])
        for copy in range(copies):
            for each in recordings:
                names = f"{each.channel}-{copy}", each.broadcast
                readings = zip(each.times + copy * WEEK, each.viewers, strict=True)
                writer.writerows((*names, int(at), int(viewers)) for at, viewers in readings)
    return copies * sum(len(each.times) for each in recordings)


def measure(history: Path) -> None:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, 10):
            rows = write_copies(history, copies, path := Path(folder, "history.csv"))
            command = [sys.executable, "-m", "midroll", "train", path, "--out", f"{folder}/p.json"]
            started = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - started)
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # in KiB on Linux
            print(f"{rows:10,} rows {seconds[-1]:6.1f} s {peak / 1024:6.0f} MiB", flush=True)
    print(f"Ten times the rows took {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Time `midroll train` at two sizes.")
    parser.add_argument("history", type=Path)
    measure(parser.parse_args().history)
