"""A backtest's summary: the audience and the ads in each hour of the clock."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from midroll.common import report
from midroll.model.arrays import Floats, Ints, Mask

OURS, TIMER, AUDIENCE = "#d55e00", "#555555", "#8a94a6"
_QUARTER = 900
"""Every zone's offset is a multiple of this."""


class Moments(NamedTuple):
    times: Floats
    amounts: Floats


def day_chart(
    audiences: Sequence[tuple[Moments, Floats]],
    name: str,
    ads: Sequence[Moments],
    timer_ads: Sequence[Moments],
    zone: tzinfo,
) -> str:
    """`audiences` has each channel's time on air, and its viewers at those moments."""

    def by_hour(parts: Sequence[Moments]) -> Floats:
        times, amounts = (np.concatenate(column) for column in zip(*parts, strict=True))
        return np.bincount(_clock_hours(times, zone), amounts, 24).astype(float)

    several = len(audiences) > 1
    watched = []
    for (times, on_air), viewers in audiences:
        scale = 100 / np.average(viewers, weights=on_air) if several else 1
        watched.append(Moments(times, on_air * viewers * scale))
    airtime = by_hour([each for each, _ in audiences])
    ours, timers = by_hour(ads), by_hour(timer_ads)
    hours = _shown(airtime + ours + timers > 0)
    audience = (by_hour(watched) / np.where(airtime > 0, airtime, np.nan))[hours]
    edges = np.arange(len(hours) + 1)

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2, 3])
        top.stairs(np.nan_to_num(audience), edges, fill=True, color=AUDIENCE, alpha=0.6)
        title = "Viewers, against each channel's average" if several else "Average viewers"
        top.set_title(title, loc="left", fontsize=10)
        top.yaxis.set_major_formatter("{x:.0f}%" if several else "{x:,.10g}")
        bottom.bar(edges[:-1] + 0.5, ours[hours], 0.8, color=OURS, label=name)
        bottom.stairs(timers[hours], edges, baseline=None, color=TIMER, lw=2, label="timer")
        bottom.set_title("Ads in each hour, all days together", loc="left", fontsize=10)
        bottom.set(xlim=(0, len(hours)), xlabel=f"time of day ({zone})")
        bottom.set_ylim(0, 1.25 * max(ours.max(), timers.max(), 1))
        bottom.yaxis.get_major_locator().set_params(integer=True, nbins=5)
        bottom.legend(loc="upper left", ncols=2, frameon=False, borderaxespad=0)
        marked = edges[:: -(-len(hours) // int(1.7 * figure.get_figwidth()))]
        bottom.set_xticks(
            marked, [f"{(hours[0] + edge) % 24:02}:00" for edge in marked], fontsize=9
        )
        for axes in (top, bottom):
            axes.spines[["top", "right"]].set_visible(False)

    counts = ", ".join(f"{hour:02}:00 {ours[hour]:.0f} to {timers[hour]:.0f}" for hour in hours)
    return report.chart(draw, f"Ads in each hour of the day, {name} to timer: {counts}", 3.9)


def _clock_hours(times: Floats, zone: tzinfo) -> Ints:
    quarters, places = np.unique(times // _QUARTER, return_inverse=True)
    hours = [datetime.fromtimestamp(each * _QUARTER, zone).hour for each in quarters.tolist()]
    return np.array(hours, dtype=np.int64)[places]


def _shown(used: Mask) -> Ints:
    """The hours in order, without the longest stretch off air, so that an evening stays whole."""
    hours = np.flatnonzero(used)
    since_last = np.diff(hours, prepend=hours[-1] - 24)
    first = int(since_last.argmax())
    result: Ints = (hours[first] + np.arange(25 - since_last[first])) % 24
    return result
