"""Simulated whole channels, and autopilot's maths played on them side by side."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from midroll.model.autopilot import PROFILE, Bank, Sightings
from midroll.model.policy_files import read_policy
from midroll.schedule.offline import run_autopilot
from tests.support.audiences import MONDAY


@cache
def shipped():
    return read_policy(Path("autopilot"))


def times(hours, spacing, *, nightly=False):
    """Ticks for that much airtime: in one stretch, or in broadcasts of four hours a day."""
    aired = np.arange(0, hours * 3600, spacing, dtype=float)
    return MONDAY + aired + nightly * (aired // (4 * 3600)) * 20 * 3600


def nights(sizes, spacing=900, seed=0):
    """A broadcast of each size, whose audience builds up and tails off."""
    at = times(4 * len(sizes), spacing, nightly=True)
    night, into = np.divmod(at - MONDAY, 86400)
    usual = np.asarray(sizes)[night.astype(int)] * (0.4 + np.sin(0.9 * np.pi * into / (4 * 3600)))
    return at, np.random.default_rng(seed).poisson(usual).astype(float)


def varied(count, seed=0):
    """Sizes of nights, around 1."""
    return np.random.default_rng(seed).lognormal(0, 0.3, count)


def airtimes(at):
    interval = np.diff(at, prepend=-np.inf)
    return np.where(interval > 1800, 0, interval)


def watched(at, viewers):
    """The profiles of channels that share their ticks' times. `viewers` is (channels, ticks)."""
    viewers = np.atleast_2d(viewers)
    profiles, ones, start = np.zeros(len(viewers), PROFILE), np.ones(len(viewers)), 0
    for now, airtime, counts in zip(at, airtimes(at), viewers.T, strict=True):
        start = start if airtime else now
        sightings = Sightings(counts, now * ones, airtime * ones, (now - start) * ones, ones < 0)
        shipped().autopilot.observe(profiles, sightings)
    return profiles


def bank(count, **given):
    usual = Bank(ads=1, cap=24, pace=1, gap=900, at=MONDAY, since_start=3600, spacing=60)
    return Bank(*(np.full(count, value, float) for value in usual._replace(**given)))


class Played(NamedTuple):
    """A channel's ticks, and where among them its ads ran."""

    hours: np.ndarray
    """On air, by each tick."""
    viewers: np.ndarray
    stops: np.ndarray

    def lift(self, after=0):
        """Of the audience for each ad, over a timer's, after that many hours."""
        late = self.stops[self.hours[self.stops] > after]
        return self.viewers[late].mean() / self.viewers[self.hours > after].mean() - 1

    def behind(self, pace=1):
        """The most ads by which it ever trailed a timer."""
        aired = np.searchsorted(self.stops, np.arange(len(self.hours)), "right")
        return (np.floor(0.5 + pace * self.hours) - aired).max()


def play(channels, policy=None, **settings):
    """Each new channel's (times, viewers), through the service's decision path."""
    at, viewers = zip(*channels, strict=True)
    stops = run_autopilot(policy or shipped(), [settings] * len(at), at, viewers)
    hours = [np.cumsum(airtimes(at) * (viewers > 0)) / 3600 for at, viewers in channels]
    return [*map(Played, hours, viewers, stops)]
