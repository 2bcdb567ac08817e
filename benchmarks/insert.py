"""Playlist requests a second beside an empty FastAPI route, in turns. Needs wrk and ffmpeg.

python benchmarks/insert.py [--rounds 5] [--seconds 5] [--viewers 10000]
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import httpx
from fleet import CONNECTIONS, HERE, empty_route, listening


def load(http: httpx.Client, paths: Path, seconds: int) -> float:
    url = str(http.base_url)
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "10s"]
    command += ["-s", str(HERE / "paths.lua"), url, "--", str(paths)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    run = json.loads(output.splitlines()[-1])
    if run["errors"]:
        sys.exit(f"{run['errors']} requests to {url} failed.")
    return run["requests"] / run["seconds"]


def playlist_paths(http: httpx.Client, viewers: int) -> list[str]:
    while not http.get("/demo/index.m3u8").is_success:
        time.sleep(0.2)
    return [f"/demo/{http.get('/demo/index.m3u8').text.split()[-1]}" for _ in range(viewers)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5)
    parser.add_argument("--viewers", type=int, default=10_000)
    options = parser.parse_args()
    if not shutil.which("wrk"):
        sys.exit("This needs wrk.")
    # The demo is the whole product at work: a live origin, a service, and breaks.
    with (
        listening("midroll", "insert", "--demo") as (inserter, _),
        empty_route() as empty,
        tempfile.TemporaryDirectory() as folder,
    ):
        ours, theirs = Path(folder) / "playlists", Path(folder) / "empty"
        ours.write_text("\n".join(playlist_paths(inserter, options.viewers)))
        theirs.write_text("/empty")
        rounds = []
        for _ in range(options.rounds):
            yardstick = load(empty.http, theirs, options.seconds)
            rate = load(inserter, ours, options.seconds)
            rounds.append((rate, yardstick, rate / yardstick))
            print("{:8,.0f} playlists/s  {:8,.0f} empty/s  ratio {:.2f}".format(*rounds[-1]))
    medians = map(median, zip(*rounds, strict=True))
    print("{:8,.0f} playlists/s  {:8,.0f} empty/s  ratio {:.2f}  (medians)".format(*medians))


if __name__ == "__main__":
    main()
