"""Counting channels by their condition, for the metrics."""

from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np

from midroll.schedule import blockers, books
from midroll.schedule.budgets import bank
from midroll.schedule.state import (
    Phase,
    States,
    channel_time,
    in_phase,
    on_autopilot,
)
from midroll.schedule.trouble import is_silent

DRIFTING_UNDER = 0.7

Rank = tuple[int, float, float, str]


class Census(msgspec.Struct):
    counts: dict[str, int] = {}
    top: list[Rank] = []
    """Live broadcasts first, then by revenue, then by viewers."""
    sums: dict[str, float] = {}
    """The two sides of the lift for each ad."""

    def add(self, other: "Census", keep: int) -> None:
        self.counts = dict(Counter(self.counts) + Counter(other.counts))
        self.sums = dict(Counter(self.sums) + Counter(other.sums))
        self.top = sorted(self.top + other.top, reverse=True)[:keep]


def count(channels: Sequence[str], states: States, now: int, keep: int) -> Census:
    """Of states whose silent broadcasts have been closed."""
    replay, running = states["terms"]["replay"], in_phase(states, Phase.LIVE)
    live, banked = running & ~replay, on_autopilot(states)
    blocked = blockers.find(states, channel_time(states, now)) * ~replay
    counts = {
        "live": live,
        "silent": is_silent(states, now) & ~replay,
        "drifting": live & (states["filter"]["model_fit"] < DRIFTING_UNDER),
        "under_way": live & books.under_way(states),
        "ads_planned": (live & ~banked) * states["terms"]["ads"],
        "ads_run": (live & ~banked) * states["rounds"]["round_ads_run"],
        "autopilot": live & banked,
        "ads_banked": (banked & ~replay & ~states["terms"]["shadow"]) * bank.ads_remaining(states),
    } | {f"blocked/{cause.name.lower()}": blocked == cause for cause in blockers.WORDS}
    sums = {
        f"{budget}/{name}": float(values[~replay].sum())
        for budget, figures in books.ad_for_ad(states).items()
        for name, values in zip(("ads", "midroll", "timer"), figures, strict=True)
    }
    standing = np.where(replay, 0, 1 + live)
    revenue = states["books"]["estimated_revenue"] + states["books"]["reported_revenue"]
    viewers = np.nan_to_num(states["feed"]["last_viewers"])
    shown = np.flatnonzero(running | (~replay & ~in_phase(states, Phase.NONE)))
    best = shown[np.lexsort((viewers[shown], revenue[shown], standing[shown]))[::-1][:keep]]
    top = [
        (int(standing[row]), float(revenue[row]), float(viewers[row]), channels[row])
        for row in best.tolist()
    ]
    return Census({name: int(values.sum()) for name, values in counts.items()}, top, sums)
