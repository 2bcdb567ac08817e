"""The backtest as a page: each episode's audience, with each scheduler's breaks on it."""

from datetime import UTC, datetime

import numpy as np

from midroll.common import report
from midroll.training.backtest import Backtest
from midroll.training.episodes import sample
from midroll.training.trials import GUESSES

MAX_DRAWN = 100

# Told apart by shape as well as by colour.
_MARKS = {
    "policy": ("#d55e00", "o"),
    "periodic": ("#555555", "s"),
    "random": ("#cc79a7", "X"),
    "timetable": ("#0072b2", "D"),
    "hindsight": ("#009e73", "^"),
}
_METHOD = (
    "Lift is revenue over the timer's (periodic), with each broadcast or day weighted alike "
    "whatever its size. Policy's lead is the 95% interval of the policy's lift less that "
    "scheduler's, on the same broadcasts. Revenue is the viewers in the minute after each "
    "decision, at {cpm:g} a thousand, and assumes that nobody leaves over an ad. The timetable "
    "follows the average curve of the other broadcasts. Hindsight knows the future."
)


def render(result: Backtest, policy_name: str, cpm: float) -> str:
    parts = [report.paragraph(each, warning=True) for each in result.warnings]
    parts += [report.paragraph(result.summary()), report.table(*result.table(cpm))]
    parts += [report.paragraph(_METHOD.format(cpm=cpm)), report.heading("Where the breaks fell")]
    drawn = set(sample(result.episodes, MAX_DRAWN))
    if len(drawn) < len(result.episodes):
        parts.append(report.paragraph(f"A random {len(drawn)} of {len(result.episodes):,}."))
    guesses = len(result.trials) // len(result.episodes)
    if guesses > 1:
        note = f"Each ran under {GUESSES} plans of the wrong length, and one of them is drawn."
        parts.append(report.paragraph(note))
    for number, episode in enumerate(result.episodes):
        if episode in drawn:
            start = datetime.fromtimestamp(episode.start * 60, UTC)
            title = f"{episode.channel}, {episode.broadcast}, from {start:%Y-%m-%d %H:%M} UTC"
            place = number * guesses + number % guesses
            parts += [report.heading(title, 3), _chart(result, place, title)]
    return report.page(f"Backtest of {policy_name}", parts)


def _chart(result: Backtest, place: int, title: str) -> str:
    trial = result.trials[place]
    episode = trial.episode
    figure = report.new_figure(height=3.3)
    curve, lanes = figure.subplots(2, sharex=True, height_ratios=[5, 2.4])
    curve.plot(np.arange(episode.length + 1) / 60, episode.viewers, color="#8a94a6", linewidth=1)
    timer = trial.earns(result.results["periodic"].schedules[place])
    labels = []
    for lane, (name, each) in enumerate(result.results.items()):
        schedule = each.schedules[place]
        hours = (schedule[schedule < episode.length] + 1) / 60
        colour, marker = _MARKS[name]
        size, layer = (30, 4) if name == "policy" else (12, 3)
        curve.scatter(hours, trial.audiences(schedule), size, colour, marker=marker, zorder=layer)
        lanes.scatter(hours, np.full(len(hours), lane), 16, colour, marker=marker)
        compared = timer and name != "periodic"
        labels.append(f"{name} {trial.earns(schedule) / timer - 1:+.0%}" if compared else name)
    if result.end == "estimated":
        curve.axvline(trial.planned / 60, color="#555555", linestyle=":", label="planned end")
        curve.legend(loc="lower right", fontsize=8)
    curve.set_ylim(0, 1.1 * episode.viewers.max())
    curve.set_ylabel("viewers")
    curve.yaxis.set_major_formatter("{x:,.10g}")
    lanes.set_yticks(range(len(labels)), labels, fontsize=8)
    lanes.set_ylim(len(labels) - 0.4, -0.6)
    lanes.set_xlabel("hours from the start")
    return report.image(figure, f"Viewers and breaks of {title}: {', '.join(labels)}")
