"""Autopilot's backtest as a page: the summary first, and the details folded away."""

from datetime import datetime, tzinfo

import numpy as np
from matplotlib.figure import Figure

from midroll.common import report
from midroll.training.autopilot import wording
from midroll.training.autopilot.backtest import AutopilotBacktest, Outcome
from midroll.training.day_chart import AUDIENCE, OURS, Moments, day_chart
from midroll.training.episodes import sample
from midroll.training.money import Money
from midroll.training.timelines import Played

MAX_DRAWN = 40
MAX_LISTED = 500


def render(result: AutopilotBacktest, advice: list[str], money: Money, zone: tzinfo) -> list[str]:
    """Parts of a page. `advice` are those that say how to earn this."""
    chosen = result.chosen
    parts = [
        report.paragraph(wording.headline(chosen)),
        _summary_chart(chosen.channels, zone),
        report.table(*wording.facts(chosen, money)),
        report.paragraph(f"{money.basis} {wording.MEANING}"),
        *advice,
        report.folded(
            "With another gap, cap or bank",
            report.paragraph(wording.TRADE_OFFS),
            *(report.table(*each) for each in wording.trade_offs(result)),
        ),
        report.folded("Where the ads fell", *_drawings(chosen.channels, zone)),
    ]
    if len(chosen.channels) > 1:
        parts.append(report.folded("Each channel", *_channel_table(chosen)))
    parts.append(report.folded("How this is measured", report.paragraph(wording.METHOD)))
    return parts


def _summary_chart(channels: list[Played], zone: tzinfo) -> str:
    audiences, ads, timer_ads = [], [], []
    for each in channels:
        line = each.timeline
        audiences.append((Moments(line.times, line.airtime), line.believed))
        ads.append(Moments(line.times[each.stops], np.ones(len(each.stops))))
        timer_ads.append(Moments(line.times, line.airtime * each.pace))
    return day_chart(audiences, "autopilot", ads, timer_ads, zone)


def _channel_table(outcome: Outcome) -> list[str]:
    channels, rules = outcome.channels, outcome.rules
    listed = sorted(channels, key=lambda each: each.lift)[:MAX_LISTED]
    rows = [[each.timeline.channel, *wording.figures(each, rules)] for each in listed]
    note = "The lowest lift comes first."
    if len(listed) < len(channels):
        note += f" These are {len(listed)} of {len(channels):,}; --json has them all."
    return [report.paragraph(note), report.table(["Channel", *wording.headings(rules)], rows)]


def _drawings(channels: list[Played], zone: tzinfo) -> list[str]:
    drawn = sample(channels, MAX_DRAWN)
    note = "Each dot is an ad. Broadcasts stand side by side, without the time between them."
    if len(drawn) < len(channels):
        note += f" These are a random {len(drawn)} of {len(channels):,} channels."
    return [report.paragraph(note), *(_drawing(each, zone) for each in drawn)]


def _drawing(played: Played, zone: tzinfo) -> str:
    line = played.timeline
    place = np.cumsum(line.airtime) + line.broadcast * line.hours / (line.broadcast[-1] + 1) / 8
    opens = np.flatnonzero(np.diff(line.broadcast)) + 1
    marked = np.searchsorted(place, place[-1] * np.array([0, 0.3, 0.6, 0.9]))
    dates = [f"{datetime.fromtimestamp(at, zone):%Y-%m-%d}" for at in line.times[marked]]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        broken = [np.insert(values, opens, np.nan) for values in (place, line.believed)]
        axes.plot(*broken, color=AUDIENCE, linewidth=1)
        size = 14 if len(played.stops) < 200 else 4
        axes.scatter(place[played.stops], line.believed[played.stops], size, OURS, zorder=3)
        axes.set_xticks(place[marked], dates, fontsize=8)
        axes.set(ylim=(0, None), ylabel="viewers")
        axes.yaxis.set_major_formatter("{x:,.10g}")

    title = f"{line.channel}: {played.lift:+.1%}"
    return report.heading(title, 3) + report.chart(draw, f"Viewers and ads of {title}", 2.4)
