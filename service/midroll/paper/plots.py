"""The paper's figures, redrawn from our results."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from midroll.common.errors import InvalidError
from midroll.common.report import new_figure
from midroll.model.arrays import Floats
from midroll.paper import published
from midroll.paper.detection import Detection
from midroll.paper.experiments import Comparison
from midroll.paper.fitting.residuals import LIMIT, Diagnosis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_BLUE, _ORANGE, _PALE, _GREY, _INK = "#2563a8", "#d95f02", "#fbd9bd", "#9aa3b0", "#1c2330"


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InvalidError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")


def encoded(figure: "Figure", path: Path) -> bytes:
    """The figure in the format that the path's suffix names."""
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=130)
    return content.getvalue()


def qq_plot(diagnosis: Diagnosis) -> "Figure":
    ordered = np.sort(diagnosis.residuals)
    normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    # Even steps along the axis keep both tails, and a small file, however many counts there are.
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 1500)))
    figure = new_figure(5.5, 5.5)
    axes = figure.subplots()
    axes.axline((0, 0), slope=1, color=_GREY, label="A perfect fit")
    axes.plot(normal[shown], ordered[shown], ".", color=_BLUE, label=f"{len(ordered):,} counts")
    verdict = "the model fits badly" if diagnosis.faults else "no fault found"
    clipped = f", clipped at ±{LIMIT:g}" if np.abs(ordered).max() == LIMIT else ""
    axes.set(title=f"QQ plot: {verdict}", xlabel="Normal quantile")
    axes.set(ylabel=f"Pseudo-residual{clipped}")
    axes.legend(loc="upper left")
    return figure


def trajectory(comparison: Comparison) -> "Figure":
    run, model = comparison.trajectory, comparison.claim.model
    figure = new_figure(height=4.2)
    counts, rewards = figure.subplots(2, sharex=True)
    counts.plot(run.counts, ".-", color=_INK, linewidth=0.6, markersize=4, label="Count")
    counts.set(ylabel="Viewers")
    hidden = model.reward_vector[run.states]
    rewards.plot(hidden, drawstyle="steps-mid", color=_GREY, label="Reward of the hidden state")
    rewards.plot(run.expected_reward, color=_BLUE, label="Reward that the belief expects")
    rewards.plot(run.stops, run.expected_reward[run.stops], "o", color=_ORANGE, label="Stop")
    rewards.set(xlabel="Tick", ylabel="Reward")
    for stop in run.stops:
        counts.axvline(stop, color=_ORANGE, linewidth=0.8, zorder=0)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def stopping_sets(comparison: Comparison) -> "Figure":
    """On the simplex of a three-state model, for one ad and for all of them."""
    steps = 150
    grid = [(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]
    beliefs = np.array(grid) / steps
    corners = np.array([[0.5, np.sqrt(0.75)], [0, 0], [1, 0]])
    x, y = (beliefs @ corners).T
    figure = new_figure(height=4.4)
    for axes, ads in zip(figure.subplots(1, 2), (1, published.ADS), strict=True):
        advantage = comparison.optimum.values.advantage(beliefs, ads)
        axes.tricontourf(x, y, advantage, levels=[0, np.inf], colors=[_PALE])
        margin = beliefs @ comparison.linear.margins[ads - 1]
        if margin.min() < 0 < margin.max():
            axes.tricontour(x, y, margin, levels=[0], colors=[_BLUE], linestyles="dashed")
        axes.fill(*corners.T, fill=False, edgecolor=_INK)
        for (left, up), name in zip(corners, ("Popular", "Interesting", "Boring"), strict=True):
            axes.text(left, up + (0.02 if up else -0.06), name, ha="center")
        title = f"Ads remaining: {ads}. Stops on {np.mean(advantage >= 0):.0%} of the simplex"
        axes.set(title=title, aspect="equal", xlim=(-0.12, 1.12), ylim=(-0.1, 0.97))
        axes.set_axis_off()
    axes.fill([], [], color=_PALE, label="Optimal stopping set")
    axes.plot([], [], "--", color=_BLUE, label="Linear threshold, by SPSA")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def comparison_and_sensitivity(comparison: Comparison) -> "Figure":
    from matplotlib.ticker import LogLocator

    figure = new_figure(height=3.8)
    bars, lines = figure.subplots(1, 2, width_ratios=(1.1, 1))
    means, errors, _ = zip(*comparison.rewards.values(), strict=True)
    drawn = bars.bar(
        [name.capitalize() for name in comparison.rewards],
        means,
        yerr=1.96 * np.array(errors),
        capsize=4,
        color=[_ORANGE, _BLUE, _GREY, _GREY],
    )
    bars.bar_label(drawn, fmt="%.4g", padding=2)
    bars.set(title="Discounted reward, 95% intervals", ymargin=0.12)
    for discount, lifts in comparison.sensitivity.items():
        label = f"Discount {discount:g}"
        lines.plot(list(lifts), list(lifts.values()), "o-", markersize=4, label=label)
    lines.axhline(comparison.claim.lift, color=_INK, linestyle=":", label="The paper's claim")
    lines.set(title="Lift of optimal over periodic", xlabel="Period, in ticks")
    lines.set_yscale("log")
    lines.set_xticks(list(lifts))
    lines.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    lines.yaxis.set_major_formatter("{x:+,.0%}")
    lines.minorticks_off()
    figure.legend(loc="outside right center", frameon=False)
    return figure


def detection(found: Detection, volume: Floats) -> "Figure":
    days = np.arange(1, len(volume) + 1)
    figure = new_figure(height=4.2)
    traded, belief = figure.subplots(2, sharex=True)
    traded.bar(days, np.abs(volume), color=_GREY)
    traded.hlines(published.WIMAX_CUTS, 0, len(days) + 1, _INK, ":", label="Cuts between symbols")
    traded.set(ylabel="Absolute volume", xlim=(0, len(days) + 1))
    belief.plot(days, found.beliefs[:, 0], ".-", color=_BLUE)
    belief.set(xlabel="Day", ylabel="Belief in a high value", xticks=days[::2])
    if found.stop is not None:
        traded.axvline(days[found.stop], color=_ORANGE, label="Stop")
        belief.axvline(days[found.stop], color=_ORANGE)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
