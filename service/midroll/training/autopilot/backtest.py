"""Autopilot on a history, from a cold start, with the owner's settings and with others."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history.broadcasts import usual_spacing
from midroll.model.policy import Policy
from midroll.schedule import offline
from midroll.schedule.settings import Defaults
from midroll.training.episodes import counted
from midroll.training.timelines import HOUR, Played, Timeline, mean_lift, sparseness
from midroll.training.trials import LEAST_LIFT, Budget, Lift, Progress, shares

GAPS_SECONDS = (300, 600, 900, 1800)
BANKS_HOURS = (3, 6, 12, 24, 48)
_MOST_AIRED = 0.9


@dataclass(frozen=True)
class Settings(Budget):
    """By the API's names."""

    bank_hours: float = Defaults.bank_hours
    max_gap_seconds: float | None = None


@dataclass(frozen=True)
class Outcome:
    """What some settings did on every channel."""

    settings: Settings
    channels: list[Played]

    @cached_property
    def lift(self) -> Lift:
        return mean_lift(self.channels)

    @property
    def lift_per_ad(self) -> float:
        return float(np.mean([each.lift_per_ad for each in self.channels if len(each.stops)] or 0))

    @property
    def timing_lift(self) -> float:
        """The lift, less what comes only of rounding up to a whole number of ads."""
        return min(self.lift.value, self.lift_per_ad)

    @property
    def earns(self) -> bool:
        return self.timing_lift >= LEAST_LIFT

    @property
    def ads(self) -> int:
        return sum(len(each.stops) for each in self.channels)

    @property
    def timer_ads(self) -> float:
        return sum(each.timer_ads for each in self.channels)

    @property
    def ads_aired(self) -> float:
        return float(np.mean([each.ads_aired for each in self.channels]))

    @property
    def busiest_hour(self) -> int:
        return max(each.busiest_hour for each in self.channels)

    @property
    def longest_wait(self) -> float:
        return max(each.longest_wait for each in self.channels)

    @property
    def broadcasts(self) -> int:
        return sum(int(each.timeline.broadcast[-1]) + 1 for each in self.channels)

    @property
    def broadcasts_with_no_ad(self) -> int:
        return sum(each.broadcasts_with_no_ad for each in self.channels)

    @property
    def hours(self) -> float:
        return sum(each.timeline.hours for each in self.channels)

    def revenues(self, cpm: float) -> tuple[float, float]:
        """Autopilot's and the timer's."""
        views = np.sum([(each.views, each.timer_views) for each in self.channels], axis=0)
        return float(views[0]) * cpm / 1000, float(views[1]) * cpm / 1000

    def to_json(self, cpm: float) -> dict[str, Any]:
        revenue, timer_revenue = self.revenues(cpm)
        return self.lift.to_json("lift") | {
            "lift_per_ad": round(self.lift_per_ad, 4),
            "ads": self.ads,
            "timer_ads": round(self.timer_ads, 2),
            "ads_aired": round(self.ads_aired, 4),
            "busiest_hour_ads": self.busiest_hour,
            "longest_wait_seconds": self.longest_wait,
            "broadcasts_with_no_ad": self.broadcasts_with_no_ad,
            "revenue": round(revenue, 4),
            "timer_revenue": round(timer_revenue, 4),
        }

    def warnings(self) -> list[str]:
        if self.earns:
            return []
        if self.lift.value > -LEAST_LIFT:
            return ["Autopilot only ties a timer on this history: its ads meet no more viewers."]
        warning = f"Autopilot loses to a timer on this history: {self.lift.value:+.1%}."
        if self.ads_aired < _MOST_AIRED or self.lift_per_ad >= 0:
            warning += (
                f" It aired {self.ads_aired:.0%} of the timer's ads, and those still in the bank "
                "at the end count for nothing. That weighs less in a longer history."
            )
        return [warning]


@dataclass(frozen=True)
class AutopilotBacktest:
    chosen: Outcome
    by_gap: list[Outcome]
    by_bank: list[Outcome]

    def to_json(self, cpm: float) -> dict[str, Any]:
        def row(setting: str, outcome: Outcome) -> dict[str, Any]:
            return {setting: getattr(outcome.settings, setting)} | outcome.to_json(cpm)

        chosen = self.chosen
        return chosen.to_json(cpm) | {
            "broadcasts": chosen.broadcasts,
            "hours_on_air": round(chosen.hours, 2),
            "by_gap": [row("min_gap_seconds", each) for each in self.by_gap],
            "by_bank": [row("bank_hours", each) for each in self.by_bank],
            "channels": [
                {
                    "channel": each.timeline.channel,
                    "lift": round(each.lift, 4),
                    "lift_per_ad": round(each.lift_per_ad, 4),
                    "ads_aired": round(each.ads_aired, 4),
                    "breaks": [_iso(at) for at in each.timeline.times[each.stops].tolist()],
                }
                for each in chosen.channels
            ],
        }


def _iso(at: float) -> str:
    return datetime.fromtimestamp(at, UTC).isoformat().replace("+00:00", "Z")


def long_enough(
    timelines: Sequence[Timeline], ads_per_hour: float
) -> tuple[list[Timeline], list[str]]:
    """The channels on air for long enough to earn an ad, and a sentence on the others."""
    kept = [each for each in timelines if each.hours * ads_per_hour >= 1 - 1e-9]
    if not (short := len(timelines) - len(kept)):
        return kept, []
    return kept, [f"Left out {counted(short, 'channel')} with too little time on air for one ad."]


def testable(
    history: Path, everyone: Sequence[Timeline], ads_per_hour: float
) -> tuple[list[Timeline], list[str]]:
    """Like `long_enough`, but it is an error if no channel is."""
    timelines, left_out = long_enough(everyone, ads_per_hour)
    if not timelines:
        causes = [*sparseness(everyone, ads_per_hour), "It is too short to earn an ad."]
        raise InvalidError(f"Autopilot cannot be tested on {history}. {causes[0]}")
    return timelines, left_out


def play(
    runs: Sequence[tuple[Timeline, Settings, Policy]], progress: Progress = lambda share: None
) -> list[Played]:
    """All side by side, through the service's own decision code."""
    policies = list({policy.version: policy for *_, policy in runs}.values())
    keys = {policy.version: key for key, policy in enumerate(policies)}
    stops = offline.run_autopilot(
        policies,
        [asdict(settings) | {"policy": keys[policy.version]} for _, settings, policy in runs],
        [timeline.times for timeline, *_ in runs],
        [timeline.viewers for timeline, *_ in runs],
        shares(progress, sum(len(timeline.times) for timeline, *_ in runs)),
    )
    return [
        Played(timeline, places, settings.ads_per_hour)
        for (timeline, settings, _), places in zip(runs, stops, strict=True)
    ]


def backtest_autopilot(
    policy: Policy,
    timelines: Sequence[Timeline],
    settings: Settings,
    progress: Progress = lambda share: None,
) -> AutopilotBacktest:
    # A gap much shorter than the time between readings cannot be told from one as long as that.
    spacing = usual_spacing(np.concatenate([np.diff(each.times) for each in timelines]))
    gaps = {gap for gap in GAPS_SECONDS if 0.9 * spacing <= gap <= HOUR / settings.ads_per_hour}
    by_gap = [
        replace(settings, min_gap_seconds=gap) for gap in sorted({*gaps, settings.min_gap_seconds})
    ]
    by_bank = [
        replace(settings, bank_hours=hours) for hours in sorted({*BANKS_HOURS, settings.bank_hours})
    ]
    variants = list(dict.fromkeys([*by_gap, *by_bank]))
    runs = [(timeline, each, policy) for each, timeline in product(variants, timelines)]
    played = iter(play(runs, progress))
    outcomes = {each: Outcome(each, [next(played) for _ in timelines]) for each in variants}
    return AutopilotBacktest(
        outcomes[settings],
        [outcomes[each] for each in by_gap],
        [outcomes[each] for each in by_bank],
    )
