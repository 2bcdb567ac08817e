"""A plan's backtest as a page: the summary first, and each broadcast folded away."""

from datetime import datetime, tzinfo

import numpy as np

from midroll.common import report
from midroll.training.day_chart import AUDIENCE, OURS, TIMER, Moments, day_chart
from midroll.training.episodes import Episode, sample
from midroll.training.plans.backtest import SCHEDULERS, Backtest
from midroll.training.trials import GUESSES

MAX_DRAWN = 100

# Told apart by shape as well as by colour.
_MARKS = {
    "policy": (OURS, "o"),
    "periodic": (TIMER, "s"),
    "random": ("#cc79a7", "X"),
    "timetable": ("#0072b2", "D"),
    "hindsight": ("#009e73", "^"),
}
_METHOD = (
    "An ad is seen by the viewers of the minute after its decision, and nobody leaves over it. "
    "Each range below is a 95% interval. The last column is how far midroll's plans are ahead of "
    "that scheduler on the same broadcasts; a range that includes 0 shows no difference."
)


def render(result: Backtest, advice: list[str], table: str, legend: str, zone: tzinfo) -> list[str]:
    """Parts of a page. `advice` are those that say how to earn this."""
    intervals = [
        [
            shown,
            "" if name == "periodic" else result.lift(name).range,
            "" if name == "policy" else result.lead(name).range,
        ]
        for name, shown in SCHEDULERS.items()
        if name in result.results
    ]
    return [
        report.paragraph(result.summary()),
        _summary_chart(result, zone),
        table,
        report.paragraph(legend),
        *advice,
        report.folded("Where the ads fell", *_drawings(result, zone)),
        report.folded(
            "How this is measured",
            report.paragraph(_METHOD),
            report.table(["Scheduler", "Average lift", "midroll's lead"], intervals),
        ),
    ]


def _summary_chart(result: Backtest, zone: tzinfo) -> str:
    share = len(result.episodes) / len(result.trials)

    def ads(name: str) -> list[Moments]:
        pairs = zip(result.trials, result.results[name].schedules, strict=True)
        times = (trial.episode.minutes[at[at < trial.episode.length]] for trial, at in pairs)
        return [Moments(each, np.full(len(each), share)) for each in times]

    by_channel: dict[str, list[Episode]] = {}
    for episode in result.episodes:
        by_channel.setdefault(episode.channel, []).append(episode)
    audiences = []
    for episodes in by_channel.values():
        minutes = np.concatenate([each.minutes for each in episodes])
        viewers = np.concatenate([each.believed for each in episodes])
        audiences.append((Moments(minutes, np.ones(len(minutes))), viewers))
    return day_chart(audiences, SCHEDULERS["policy"], ads("policy"), ads("periodic"), zone)


def _drawings(result: Backtest, zone: tzinfo) -> list[str]:
    parts, drawings, drawn = [], [], set(sample(result.episodes, MAX_DRAWN))
    if len(drawn) < len(result.episodes):
        parts.append(report.paragraph(f"A random {len(drawn)} of {len(result.episodes):,}."))
    guesses = len(result.trials) // len(result.episodes)
    if guesses > 1:
        note = f"Each ran under {GUESSES} plans of the wrong length, and one of them is drawn."
        parts.append(report.paragraph(note))
    for number, episode in enumerate(result.episodes):
        if episode in drawn:
            start = datetime.fromtimestamp(episode.start * 60, zone)
            title = f"{episode.channel}, {episode.broadcast}, from {start:%Y-%m-%d %H:%M %Z}"
            place = number * guesses + number % guesses
            drawings.append(report.heading(title, 3) + _drawing(result, place, title, zone))
    return [*parts, report.grid(drawings)]


def _drawing(result: Backtest, place: int, title: str, zone: tzinfo) -> str:
    trial = result.trials[place]
    episode = trial.episode
    figure = report.new_figure(4.4, 2.9)
    curve, lanes = figure.subplots(2, sharex=True, height_ratios=[5, 3])
    curve.plot(episode.believed, color=AUDIENCE, linewidth=1)
    timer = trial.earns(result.results["periodic"].schedules[place])
    labels = []
    for lane, (name, each) in enumerate(result.results.items()):
        schedule = each.schedules[place]
        minutes = schedule[schedule < episode.length] + 1
        colour, marker = _MARKS[name]
        if name == "policy":
            curve.scatter(minutes, trial.audiences(schedule), 18, colour, zorder=3)
        lanes.scatter(minutes, np.full(len(minutes), lane), 12, colour, marker=marker)
        compared = timer and name != "periodic"
        gain = f" {trial.earns(schedule) / timer - 1:+.0%}" if compared else ""
        labels.append(SCHEDULERS[name] + gain)
    if result.end == "estimated":
        curve.axvline(trial.planned, color=TIMER, linestyle=":", label="planned end")
        curve.legend(loc="lower right", fontsize=8)
    curve.set_ylim(0, 1.1 * episode.believed.max())
    curve.set_ylabel("viewers")
    curve.yaxis.set_major_formatter("{x:,.10g}")
    lanes.set_yticks(range(len(labels)), labels, fontsize=9)
    lanes.set_ylim(len(labels) - 0.4, -0.6)
    step = 30 if episode.length <= 120 else 60 * -(-episode.length // 240)
    marked = np.arange(-episode.start % min(step, 60), episode.length + 1, step)
    times = [f"{datetime.fromtimestamp(at, zone):%H:%M}" for at in episode.minutes[marked]]
    lanes.set_xticks(marked, times, fontsize=9)
    return report.image(figure, f"Viewers and breaks of {title}: {', '.join(labels)}")
