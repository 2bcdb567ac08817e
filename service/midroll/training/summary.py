"""A backtest's findings put together: what was tested, what to use, and the report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from midroll.common import report
from midroll.training.episodes import counted
from midroll.training.findings import Finding, Job, Table
from midroll.training.timelines import Played, mean_lift, total_lift
from midroll.training.trials import LEAST_LIFT
from midroll.training.verdict import NAMES, Verdict, Way, decide

_LIFT = "Lift is the revenue gained over a timer, which runs as many ads at even intervals."
_WAYS = (
    "midroll times a live stream's ads in two ways. Autopilot saves them in a bank, for the "
    "largest audiences. A plan gives each broadcast its own."
)
_ALIKE = (
    "All three are measured on the same hours with the same ads. Where no plan was tried, plans "
    "count as the timer."
)


@dataclass(frozen=True)
class Summary:
    job: Job
    found: Sequence[Finding]
    """One, or autopilot's and then the plans'."""
    notes: Sequence[str]
    """How the file was read."""

    @property
    def title(self) -> str:
        recordings, zone = self.job.recordings, self.job.zone
        names = list(dict.fromkeys(each.channel for each in recordings))
        who = counted(len(names), "channel")
        if len(names) <= 2:
            who = f"{who.split()[1]} {' and '.join(names)}"
        ends = min(each.times[0] for each in recordings), max(each.times[-1] for each in recordings)
        days = dict.fromkeys(f"{datetime.fromtimestamp(at, zone):%Y-%m-%d}" for at in ends)
        return f"Backtest of {self.job.history.name}: {who}, {' to '.join(days)}"

    @cached_property
    def _played(self) -> dict[Way, list[Played]]:
        return {each.way: each.played() for each in self.found}

    @cached_property
    def verdict(self) -> Verdict:
        ways = {each.way: each.evidence for each in self.found}
        if len(ways) == 1:
            return decide(ways)
        plans, autopilot = self._played["plan"], self._played["autopilot"]
        lift = mean_lift(plans)
        ways["plan"] = replace(ways["plan"], lift=lift, is_ahead=lift.value >= LEAST_LIFT)
        way, text = decide(ways, mean_lift(plans, over=autopilot))
        totals = {each: total_lift(played) for each, played in self._played.items()}
        if way and (richer := max(totals, key=totals.__getitem__)) != way and len(plans) > 1:
            text += (
                f" That is for the average channel. In total, {NAMES[richer]} earned more, so "
                "test the largest channels alone, with --channel."
            )
        return Verdict(way, text)

    @property
    def ordered(self) -> list[Finding]:
        return sorted(self.found, key=lambda each: each.way != self.verdict.way)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for each in self.found for warning in each.warnings))

    @property
    def comparison(self) -> tuple[Table, str] | None:
        """A table and its legend, if both ways were tested."""
        if len(self.found) == 1:
            return None
        money, timer = self.job.money, self._played["autopilot"]
        lifts = ["Average lift", "In total"] if len(timer) > 1 else ["Lift"]
        rows = [
            [
                NAMES[way].capitalize(),
                *[f"{mean_lift(played).value:+.1%}", f"{total_lift(played):+.1%}"][: len(lifts)],
                f"{money.revenue(sum(each.views for each in played)):,.2f}",
            ]
            for way, played in self._played.items()
        ]
        revenue = money.revenue(sum(each.timer_views for each in timer))
        rows.append(["Timer", *[""] * len(lifts), f"{revenue:,.2f}"])
        return (["", *lifts, money.heading], rows), f"{_ALIKE} {money.basis}"

    def page(self) -> str:
        """The way to use comes first, and the other is folded away."""
        first, *others = self.ordered
        parts = [report.paragraph(f"{self.verdict.text} {_LIFT}"), *_marked(first.warnings)]
        if self.comparison:
            table, legend = self.comparison
            parts += [report.table(*table), report.paragraph(f"{_WAYS} {legend}")]
            parts.append(report.heading(f"With {NAMES[first.way]}"))
        advised = first.way == self.verdict.way
        parts += first.html(
            [
                *map(report.paragraph, first.notes),
                *first.instructions.html(advised=advised),
            ]
        )
        for other in others:
            own = _marked(each for each in other.warnings if each not in first.warnings)
            own += other.html(
                [*map(report.paragraph, other.notes), *other.instructions.html(advised=False)]
            )
            parts.append(report.folded(f"With {NAMES[other.way]} instead", *own))
        if self.notes:
            parts.append(report.folded("How the file was read", *map(report.paragraph, self.notes)))
        return report.page(self.title, parts)


def _marked(warnings: Iterable[str]) -> list[str]:
    return [report.paragraph(each.replace("`", ""), warning=True) for each in warnings]
