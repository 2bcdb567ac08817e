"""Simulated audiences. Viewers arrive at a varying rate, and each stays a random while."""

import csv
from datetime import UTC, datetime

import numpy as np

MONDAY = datetime(2025, 1, 6, tzinfo=UTC).timestamp()


def viewers(usual, random, stay_minutes=25, mood=0.15):
    """A count for each minute, around `usual`, which also drifts for hours at a time."""
    stays, drift, count = 1 - 1 / stay_minutes, random.normal(0, mood), round(usual[0])
    counts = []
    for expected, shock in zip(usual, random.normal(0, mood / 10, len(usual)), strict=True):
        drift = 0.995 * drift + shock
        arrivals = expected * np.exp(drift) * (1 - stays)
        count = random.binomial(count, stays) + random.poisson(arrivals)
        counts.append(count)
    return np.array(counts)


def station(size, days, *, peak_hour=19, swing=0.5, seed=0, channel="station"):
    """Rows of a channel that never stops, busiest at one hour of the day, UTC."""
    minutes = np.arange(days * 1440)
    usual = size * np.exp(swing * np.cos(2 * np.pi * (minutes / 60 - peak_hour) / 24))
    counts = viewers(usual, np.random.default_rng(seed))
    return [(channel, "on air", MONDAY + 60 * m, n) for m, n in zip(minutes, counts, strict=True)]


def shows(size, count, *, peak=0.5, seed=0, channel="show"):
    """Rows of a daily show of two to four hours, busiest at `peak` of the way through."""
    random, rows = np.random.default_rng(seed), []
    for day in range(count):
        progress = np.linspace(0, 1, random.integers(120, 240))
        counts = viewers(size * (0.4 + np.exp(-(((progress - peak) / 0.25) ** 2))), random, 10)
        start = MONDAY + 86400 * day + 3600 * random.integers(8, 18)
        rows += [(channel, f"day {day}", start + 60 * m, n) for m, n in enumerate(counts)]
    return rows


def nights(size, count, *, seed=0, channel="nights", every=5):
    """Rows of a daily show that is big on some nights, with a count `every` so many minutes."""
    sizes = np.random.default_rng(seed).lognormal(0, 0.5, count)
    return [
        (channel, day, at, round(viewers * sizes[int(day.split()[1])]))
        for _, day, at, viewers in shows(size, count, seed=seed)[::every]
    ]


def save(rows, path):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["channel", "broadcast", "time", "viewers"])
        for channel, broadcast, at, count in rows:
            writer.writerow(
                [channel, broadcast, datetime.fromtimestamp(at, UTC).isoformat(), count]
            )
    return path
