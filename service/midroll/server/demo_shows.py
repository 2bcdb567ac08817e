"""The demo's channels and their audiences, which are random and know nothing of ads or timers."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.emissions import Poisson
from midroll.model.policy import Policy, Threshold

TICK_SECONDS = 1
SPEED = 120
"""A live audience swings this many times as fast as it did in its past."""
BANK_ADS = 8
SPREAD = 0.35
"""The standard deviation of an audience's logarithm."""
SWING_SECONDS = 2 * 3600
"""How long a swing takes to fade, at the speed of the past."""
# The console marks a channel as simulated by its policy's prefix.
AUTOPILOT_POLICY, PLAN_POLICY = "simulated-autopilot", "simulated-plan"

_BRISK = {"warmup_seconds": 3, "break_seconds": 3, "lead_seconds": 0, "cpm": 1, "clock": "live"}
"""Breaks are short and cheap, so that the first minutes do not dwarf the days before them."""
_UNBOUND = {"max_gap_seconds": None, "only_at_opportunities": False}
PAST_SETTINGS = _UNBOUND | {"clock": "replay", "ads_per_hour": 0.01, "bank_hours": 200}
"""A past is replayed, so that it is not stale, at a pace too slow to earn an ad."""
MONTH_SETTINGS = _UNBOUND | {"ads_per_hour": 1, "bank_hours": BANK_ADS, "cpm": 20}
"""For the days that fill the books."""
_LEVELS = np.linspace(2.5, -2.5, 21)


@dataclass(frozen=True)
class Show:
    channel: str
    usual_viewers: int
    group: str
    ads_per_hour: int = 180
    planned: bool = False
    shadow: bool = False
    reports_revenue: bool = False
    song_seconds: int | None = None
    """If given, ads run only between songs."""
    max_gap_seconds: int | None = None

    def settings(self) -> dict[str, Any]:
        if self.planned:  # with autopilot on, a plan that never ends is warned about
            return {"autopilot": False, "group": self.group}
        return _BRISK | {
            "autopilot": True,
            "shadow": self.shadow,
            "group": self.group,
            "policy": AUTOPILOT_POLICY,
            "ads_per_hour": self.ads_per_hour,
            "bank_hours": BANK_ADS / self.ads_per_hour,
            "min_gap_seconds": 5,
            "max_gap_seconds": self.max_gap_seconds,
            "only_at_opportunities": self.song_seconds is not None,
        }

    def plan(self) -> dict[str, Any]:
        """So full a round forces its first ad within 15 seconds, whatever the audience does."""
        budget = {"ads": 3, "duration_seconds": 30, "end": "firm", "repeat": True}
        return _BRISK | budget | {"policy": PLAN_POLICY, "min_gap_seconds": 6}

    def plan_policy(self) -> Policy:
        """A chain of levels that moves as `Audience` does."""
        means = (self.usual_viewers * np.exp(SPREAD * _LEVELS)).round().tolist()
        kept = _kept(SPEED * TICK_SECONDS)
        transition = np.exp(-0.5 * (_LEVELS - kept * _LEVELS[:, None]) ** 2 / (1 - kept**2))
        return Policy(
            made_by="midroll serve --demo",
            description=f"A simulated audience of about {self.usual_viewers:,} viewers.",
            tick_seconds=TICK_SECONDS,
            transition=(transition / transition.sum(axis=1, keepdims=True)).tolist(),
            emission=Poisson(means=means),
            reward=means,
            initial=[1 / len(means)] * len(means),
            # Only an open-ended plan uses these.
            thresholds=[Threshold(weights=means, offset=self.usual_viewers)] * 10,
        )


SHOWS = (
    Show("demo-chess", 420, "sport", reports_revenue=True),
    Show("demo-football", 2600, "sport", ads_per_hour=240),
    Show("demo-music", 1100, "radio", ads_per_hour=90, song_seconds=8, max_gap_seconds=96),
    Show("demo-news", 150, "radio", planned=True, reports_revenue=True),
    Show("demo-talk", 700, "radio", shadow=True),
)


def autopilot_policy(shipped: dict[str, Any]) -> dict[str, Any]:
    """The shipped policy, but for its interval: the history keeps one count in each."""
    kept = {name: value for name, value in shipped.items() if name not in ("name", "version")}
    return kept | {"tick_seconds": TICK_SECONDS}


@dataclass
class Audience:
    """It wanders, and is drawn back towards its usual size."""

    usual_viewers: int
    generator: np.random.Generator = field(default_factory=np.random.default_rng)
    level: float = 1.75
    """In spreads. A show opens to a good crowd, so that autopilot has an ad to show early."""

    def next_count(self, seconds: float = SPEED * TICK_SECONDS) -> int:
        kept = _kept(seconds)
        self.level = kept * self.level + math.sqrt(1 - kept**2) * self.generator.normal()
        return int(self.generator.poisson(self.usual_viewers * math.exp(SPREAD * self.level)))

    def past(self, times: Floats) -> list[int]:
        """Counts at evenly spaced times, which leave the present as it is."""
        earlier = Audience(self.usual_viewers, self.generator, level=0)
        return [earlier.next_count(times[1] - times[0]) for _ in times]


def _kept(seconds: float) -> float:
    return math.exp(-seconds / SWING_SECONDS)
