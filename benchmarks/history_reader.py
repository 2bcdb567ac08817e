"""Time and memory of `midroll inspect` on made-up histories, at one size and at ten times that.

python benchmarks/history_reader.py [--rows 500000]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl

Row = tuple[str, datetime, int]


def readings(rows: int) -> Iterator[Row]:
    """Every time differs, which is the reader's slowest case."""
    start = datetime(2024, 1, 1, tzinfo=UTC)
    return (("news", start + timedelta(minutes=row), 900 + row * 7 % 90_000) for row in range(rows))


def write_csv(path: Path, rows: int) -> None:
    body = (f"{channel},1,{at.isoformat()},{count}\n" for channel, at, count in readings(rows))
    path.write_text("channel,broadcast,time,viewers\n" + "".join(body))


def write_spreadsheet_text(path: Path, rows: int) -> None:
    body = (f"{at:%d.%m.%Y %H:%M};{count:_}\n".replace("_", ".") for _, at, count in readings(rows))
    path.write_text("Zeit;Zuschauer\n" + "".join(body), encoding="utf-16")


def write_json(path: Path, rows: int) -> None:
    history = [{"at": at.isoformat(), "viewers": count} for _, at, count in readings(rows)]
    path.write_text(json.dumps({"history": history}))


def write_workbook(path: Path, rows: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", "viewers"])
    for _, at, count in readings(rows):
        sheet.append([at.replace(tzinfo=None), count])
    book.save(path)


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "CSV, ISO times": write_csv,
    "UTF-16 CSV, local spellings": write_spreadsheet_text,
    "JSON": write_json,
    "xlsx": write_workbook,
}


def measure(path: Path, rows: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes (as Linux counts them) of one whole command."""
    command = [sys.executable, "-m", "midroll", "inspect", "--json", str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert result["readings"] == rows
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000)
    rows = parser.parse_args().rows
    # Files are written in another process, since a child's peak memory starts at its parent's.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder) / "history"
        for name, write in WRITERS.items():
            results = []
            for size in (rows // 10, rows):
                writer.submit(write, path, size).result()
                results.append(measure(path, size))
            (small, _), (seconds, megabytes) = results
            print(
                f"{name}: {seconds:.1f} s, {megabytes:.0f} MB,"
                f" {seconds / small:.1f} times the time of a tenth of the rows",
                flush=True,
            )


if __name__ == "__main__":
    main()
