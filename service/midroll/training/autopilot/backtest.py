"""Autopilot on a history, from a cold start, with the owner's settings and with others."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from midroll.common.errors import InvalidError
from midroll.history import Recording
from midroll.history.broadcasts import usual_spacing
from midroll.model.policy import Policy
from midroll.schedule import offline
from midroll.schedule.skimming import STRIDE_SECONDS, Series, skim
from midroll.training.episodes import counted, cut, recognised
from midroll.training.money import Money
from midroll.training.rules import Rules, TradeOff
from midroll.training.timelines import HOUR, Played, Timeline, mean_lift, sparseness, total_lift
from midroll.training.trials import LEAST_LIFT, Lift, Progress, shares

LONG_CHANNEL = 15_000
"""A channel with more readings than this is skimmed."""
FITTED_ON = "autopilot_trained_on"
"""The note in a policy that has the fingerprints of what its autopilot learnt from."""
_MOST_AIRED = 0.9


@dataclass(frozen=True)
class Outcome:
    """What some settings did on every channel."""

    rules: Rules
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
    def ads_in_bank(self) -> int:
        """Whole ones, at the end."""
        return sum(int(each.ads_in_bank(self.rules.bank_size) + 1e-6) for each in self.channels)

    def most_ads(self, seconds: float) -> int:
        return max(each.most_ads(seconds) for each in self.channels)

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

    def revenues(self, money: Money) -> tuple[float, float]:
        """Autopilot's and the timer's."""
        views = np.sum([(each.views, each.timer_views) for each in self.channels], axis=0)
        return money.revenue(float(views[0])), money.revenue(float(views[1]))

    def to_json(self, money: Money) -> dict[str, Any]:
        revenue, timer_revenue = self.revenues(money)
        return self.lift.to_json("lift") | {
            "total_lift": round(total_lift(self.channels), 4),
            "lift_per_ad": round(self.lift_per_ad, 4),
            "ads": self.ads,
            "timer_ads": round(self.timer_ads, 2),
            "ads_aired": round(self.ads_aired, 4),
            "ads_in_bank": self.ads_in_bank,
            "busiest_hour_ads": self.most_ads(HOUR),
            "busiest_window_ads": self.most_ads(self.rules.window),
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
                f" It aired {self.ads_aired:.0%} of the timer's ads, and ended with "
                f"{self.ads_in_bank:,} in the bank. Ads left there earn nothing, which weighs less "
                "in a longer history."
            )
        return [warning]


@dataclass(frozen=True)
class AutopilotBacktest:
    chosen: Outcome
    trade_offs: list[TradeOff]
    outcomes: dict[Rules, Outcome]
    """For every option of the trade-offs."""

    def to_json(self, money: Money) -> dict[str, Any]:
        chosen = self.chosen
        tables = {
            each.key: [
                {each.setting: getattr(rules, each.setting)} | self.outcomes[rules].to_json(money)
                for rules in each.options
            ]
            for each in self.trade_offs
        }
        return chosen.to_json(money) | {
            "broadcasts": chosen.broadcasts,
            "hours_on_air": round(chosen.hours, 2),
            **tables,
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


def has_seen(policy: Policy, recordings: Sequence[Recording]) -> bool:
    """Whether its section for autopilot was fitted to any of these, under whatever name."""
    known = (policy.notes or {}).get(FITTED_ON)
    return bool(known and recognised(cut(recordings)[0], known))


def long_enough(timelines: Sequence[Timeline], pace: float) -> tuple[list[Timeline], list[str]]:
    """The channels on air for long enough to earn an ad, and a sentence on the others."""
    kept = [each for each in timelines if each.hours * pace >= 1 - 1e-9]
    if not (short := len(timelines) - len(kept)):
        return kept, []
    return kept, [f"Left out {counted(short, 'channel')} with too little time on air for one ad."]


def testable(
    history: Path, everyone: Sequence[Timeline], pace: float
) -> tuple[list[Timeline], list[str]]:
    """Like `long_enough`, but it is an error if no channel is."""
    timelines, left_out = long_enough(everyone, pace)
    if not timelines:
        causes = [*sparseness(everyone, pace), "It is too short to earn an ad."]
        raise InvalidError(f"Autopilot cannot be tested on {history}. {causes[0]}")
    return timelines, left_out


def play(
    runs: Sequence[tuple[Timeline, Rules, Policy]],
    progress: Progress = lambda share: None,
    skimmed: Collection[Timeline] = (),
) -> list[Played]:
    """All side by side, through the service's own decision code."""
    policies = list({policy.version: policy for *_, policy in runs}.values())
    keys = {policy.version: key for key, policy in enumerate(policies)}
    chosen = [rules.for_autopilot() | {"policy": keys[policy.version]} for _, rules, policy in runs]
    lines = [timeline for timeline, *_ in runs]
    advanced = shares(progress, sum(len(each.times) for each in lines))
    if skimmed:
        places = {each: place for place, each in enumerate(dict.fromkeys(lines))}
        series = [Series(each.times, each.viewers, each.prices, each in skimmed) for each in places]
        stops = skim(policies, chosen, series, [places[each] for each in lines], advanced)
    else:
        times, viewers = [each.times for each in lines], [each.viewers for each in lines]
        prices = [each.prices for each in lines if each.prices is not None] or None
        stops = offline.run_autopilot(policies, chosen, times, viewers, advanced, prices)
    return [
        Played(timeline, places, rules.pace)
        for (timeline, rules, _), places in zip(runs, stops, strict=True)
    ]


def worth_skimming(timelines: Sequence[Timeline]) -> set[Timeline]:
    """The long channels whose readings come so often that skimming can skip some."""
    return {
        each
        for each in timelines
        if len(each.times) > LONG_CHANNEL
        and usual_spacing(np.diff(each.times)) <= STRIDE_SECONDS / 2
    }


def backtest_autopilot(
    policy: Policy,
    timelines: Sequence[Timeline],
    rules: Rules,
    progress: Progress = lambda share: None,
    skimmed: Collection[Timeline] = (),
) -> AutopilotBacktest:
    spacing = usual_spacing(np.concatenate([np.diff(each.times) for each in timelines]))
    trade_offs = rules.trade_offs(spacing)
    variants = list(dict.fromkeys(option for each in trade_offs for option in each.options))
    runs = [(timeline, each, policy) for each, timeline in product(variants, timelines)]
    played = iter(play(runs, progress, skimmed))
    outcomes = {each: Outcome(each, [next(played) for _ in timelines]) for each in variants}
    return AutopilotBacktest(outcomes[rules], trade_offs, outcomes)
