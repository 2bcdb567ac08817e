"""Histories as runs from a cold start, and what autopilot makes of each tick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.autopilot import PROFILE, Autopilot, Sightings
from midroll.model.autopilot.inputs import DAY, HOUR, SILENCE
from midroll.model.autopilot.profile import Profiles

Counts = tuple[Floats, Floats]
"""A channel's ascending Unix seconds, and its viewers at each."""

MIN_HOURS = 6
STARTS = ((0, 300), (0.25, 900), (0.5, 300), (0.75, 600))
"""Where in a history each of its runs begins, and the seconds to which its ticks are thinned."""
MAX_RUN_TICKS = 4000
MAX_TICKS = 250_000
LATER_SHARE = 0.3
"""This much of an ad's pay is the audience 15 minutes on, so that chasing noise earns less."""


class Run(NamedTuple):
    ticks: Sightings
    """Along time, for one channel."""
    pay: Floats
    """What an ad at each tick earns."""
    weight: float
    """Its say in the fit. The runs of a channel with 100 hours on air have 1 between them."""


class Seen(NamedTuple):
    run: Run
    profiles: Profiles
    """After each tick."""
    levels: Floats
    """What the belief then expects."""


def cut_runs(channels: Sequence[Counts]) -> list[Run]:
    """Several runs of each channel, or of a fixed sample when there are very many."""
    runs: list[Run] = []
    for index in np.random.default_rng(0).permutation(len(channels)):
        at, viewers = (np.asarray(each, float) for each in channels[index])
        known = viewers >= 0
        at, viewers = at[known], viewers[known]
        hours = sightings_of(at, viewers).airtime @ (viewers > 0) / HOUR
        if hours >= MIN_HOURS:
            weight = min(float(np.sqrt(hours / 100)), 1.5) / len(STARTS)
            cut = (_run(at, viewers, start, spacing, weight) for start, spacing in STARTS)
            runs += [run for run in cut if run.ticks.airtime @ (run.ticks.viewers > 0) >= HOUR]
        if sum(len(run.pay) for run in runs) > MAX_TICKS:
            break
    return runs


def watch(autopilot: Autopilot, runs: list[Run]) -> list[Seen]:
    """Play every run through the service's own filter, side by side."""
    runs = sorted(runs, key=lambda run: -len(run.pay))
    lengths = np.array([len(run.pay) for run in runs])
    firsts = lengths.cumsum() - lengths
    columns = [np.concatenate(each) for each in zip(*(run.ticks for run in runs), strict=True)]
    profiles, after = np.zeros(len(runs), PROFILE), np.zeros(lengths.sum(), PROFILE)
    for tick in range(lengths[0]):
        rows = firsts[lengths > tick] + tick
        autopilot.observe(profiles[: len(rows)], Sightings(*(each[rows] for each in columns)))
        after[rows] = profiles[: len(rows)]
    parts = zip(runs, np.split(after, firsts[1:]), strict=True)
    return [Seen(run, part, autopilot.expected_levels(part)) for run, part in parts]


def _run(at: Floats, viewers: Floats, start: float, spacing: float, weight: float) -> Run:
    ticks = sightings_of(at, viewers)
    pay = (1 - LATER_SHARE) * audience_after(ticks, 60) + LATER_SHARE * audience_after(ticks, 900)
    # What came before the start follows the end, whole weeks on, so that no run is short.
    first = int(start * len(at))
    if ticks.since_start[first] < DAY:
        first = int(np.searchsorted(at, at[first] - ticks.since_start[first]))
    weeks = np.ceil((at[-1] - at[0] + DAY) / (7 * DAY))
    at = np.concatenate([at[first:], at[:first] + weeks * 7 * DAY])
    every = max(round(spacing / np.median(ticks.airtime[ticks.airtime > 0])), 1)
    kept = slice(0, every * MAX_RUN_TICKS, every)
    viewers, pay = np.roll(viewers, -first), np.roll(pay, -first)
    return Run(sightings_of(at[kept], viewers[kept]), pay[kept], weight)


def sightings_of(at: Floats, viewers: Floats) -> Sightings:
    """One channel's counts, along time."""
    interval = np.diff(at, prepend=-np.inf)
    opens = interval > SILENCE
    since_start = at - at[opens][opens.cumsum() - 1]
    return Sightings(viewers, at, np.where(opens, 0, interval), since_start, viewers < 0)


def audience_after(ticks: Sightings, seconds: float) -> Floats:
    """The audience that long after each tick, or at the broadcast's end."""
    starts = ticks.at - ticks.since_start
    ends = ticks.at[np.searchsorted(starts, starts + 1) - 1]
    result: Floats = np.interp(np.minimum(ticks.at + seconds, ends), ticks.at, ticks.viewers)
    return result
