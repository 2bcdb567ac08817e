"""Write examples/simulated-history.csv: four weeks of an invented streamer, one count a minute.

Nothing in it was measured. It exists so that the commands in the docs have a file to read.
"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "examples" / "simulated-history.csv"
FIRST_MONDAY = datetime(2026, 3, 2, 19, tzinfo=UTC)
WEEKS = 4
# The usual peak on Tuesday, Thursday, Saturday and Sunday.
PEAKS = {1: 260, 3: 340, 5: 720, 6: 480}
RAID_CHANCE = 0.35


def broadcast(peak: float, random: np.random.Generator) -> np.ndarray:
    """The audience builds for an hour, drifts, thins at the end, and may be joined by a raid."""
    minutes = np.arange(random.integers(150, 200))
    shape = (1 - 0.9 * np.exp(-minutes / 35)) * (1 - 0.35 * (minutes / len(minutes)) ** 4)
    drift = np.cumsum(random.normal(0, 0.012, len(minutes)))
    audience = peak * random.lognormal(0, 0.25) * shape * np.exp(drift)
    if random.random() < RAID_CHANCE:
        since = minutes - random.integers(30, 130)
        audience += (since >= 0) * random.uniform(150, 500) * np.exp(-np.abs(since) / 20)
    return np.rint(audience * random.lognormal(0, 0.015, len(minutes))).astype(int)


def history() -> str:
    random = np.random.default_rng(2026)
    rows = ["channel,time,viewers"]
    for day in range(7 * WEEKS):
        if peak := PEAKS.get(day % 7):
            start = FIRST_MONDAY + timedelta(days=day, minutes=int(random.integers(0, 20)))
            for minute, viewers in enumerate(broadcast(peak, random)):
                at = start + timedelta(minutes=minute)
                rows.append(f"simulated,{at:%Y-%m-%dT%H:%MZ},{viewers}")
    return "\n".join([*rows, ""])


if __name__ == "__main__":
    TARGET.write_text(history())
