"""The experiments' results in words: for the terminal, as JSON and as an HTML report."""

from typing import Any

import numpy as np

from midroll.common import report
from midroll.model.policy import Model
from midroll.paper import plots, published
from midroll.paper.assumptions import assumptions
from midroll.paper.experiments import GAP_TICKS, Claim, Comparison, Results, Settings
from midroll.paper.published import ADS
from midroll.paper.solvers.simulate import Estimate


def figures(results: Results) -> dict[str, Any]:
    """Lifts are over periodic, as fractions."""

    def estimate(each: Estimate) -> dict[str, float]:
        return {"value": each.mean, "standard_error": each.standard_error}

    audiences = {
        each.claim.name.lower(): {
            "claimed_lift": each.claim.lift,
            "value": each.optimum.value,
            "upper_bound": each.optimum.upper_bound,
            "rewards": {name: estimate(reward) for name, reward in each.rewards.items()},
            "lifts": {name: estimate(lift) for name, lift in each.lifts.items()},
            "undiscounted_lift": each.undiscounted_lift,
            "service_lift": estimate(each.service_lift),
            "sensitivity": [
                {"discount": discount, "period": period, "lift": lift}
                for discount, row in each.sensitivity.items()
                for period, lift in row.items()
            ],
        }
        for each in results.comparisons
    }
    wimax = {"day": _day(results, results.settings.discount), "claimed_day": published.WIMAX_DAY}
    return vars(results.settings) | {"gap_ticks": GAP_TICKS, **audiences, "wimax": wimax}


def settings_sentence(settings: Settings) -> str:
    return (
        f"Lift over periodic ads, with {ADS} ads, a discount of {settings.discount:g} and a period "
        f"of {settings.period} ticks, over {settings.runs:,} runs. The last two columns have no "
        f"discount and keep ads {GAP_TICKS} ticks apart: the best policy, then the service's "
        "schedule, which gives up some lift to spread the ads out."
    )


def claims(results: Results) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the table that sets our figures beside the paper's."""
    header = ["Audience", "The paper", "Optimal", "Linear", "No discount", "Service"]
    rows = [
        [
            each.claim.name,
            _claimed(each.claim),
            *(f"{each.lifts[name].mean:+,.1%}" for name in ("optimal", "linear")),
            f"{each.undiscounted_lift:+,.1%}",
            f"{each.service_lift.mean:+,.1%}",
        ]
        for each in results.comparisons
    ]
    return header, rows


def detection_sentence(results: Results) -> str:
    day = _day(results, results.settings.discount)
    ours = f"stops on day {day}" if day else "never stops"
    return f"WiMAX: the policy {ours}. The paper's figure stops on day {published.WIMAX_DAY}."


def html(results: Results, made_by: str) -> str:
    settings = results.settings
    parts = [
        report.paragraph(
            "The experiments of Krishnamurthy, Aprem and Bhatt, “Opportunistic Advertisement "
            "Scheduling in Live Social Media” (arXiv:1611.00291), rerun on the models that it "
            f"prints. Made by: {made_by}"
        ),
        report.heading("The claims"),
        report.paragraph(settings_sentence(settings)),
        report.table(*claims(results)),
        report.paragraph(detection_sentence(results)),
        report.paragraph(
            "The paper gives no discount, period or horizon, and they decide the result: a "
            "discount penalises periodic ads for being late, whatever the audience does. So these "
            "figures neither confirm nor refute the paper's. The last two columns have no such "
            "penalty: they are what a channel with such an audience could expect.",
            warning=True,
        ),
        report.heading("Method"),
        report.paragraph(
            "Every run starts from a uniform belief, and all policies see the same runs. Optimal "
            "is value iteration, and linear is the paper's Algorithm 1. Periodic stops every "
            f"{settings.period} ticks, from tick {settings.period} to {ADS * settings.period}; "
            f"random stops at {ADS} ticks drawn evenly from 1 to {ADS * settings.period}, which "
            "are earlier on average, so the discount favours it. With no discount, every ad must "
            f"air in ticks 1 to {ADS * settings.period}, at least {GAP_TICKS} apart. "
            "Below, ± marks a 95% interval, and figures without one are computed, not simulated."
        ),
    ]
    for comparison in results.comparisons:
        parts += _audience(comparison, settings)
    return report.page("The paper, reproduced", parts + _wimax(results))


def _audience(comparison: Comparison, settings: Settings) -> list[str]:
    claim, optimum = comparison.claim, comparison.optimum
    failed = [each.name for each in assumptions(claim.model, settings.discount) if not each.holds]
    verdict = f"it fails {' and '.join(failed)}" if failed else "it meets all four"
    lower, upper = f"{optimum.value:.6g}", f"{optimum.upper_bound:.6g}"
    value = f"is {lower}" if lower == upper else f"lies from {lower} to {upper}"
    parts = [
        report.heading(claim.name),
        report.paragraph(
            f"{claim.model.description}{_rounding(claim.model)} Of the paper's assumptions, "
            f"{verdict}. At a discount of {settings.discount:g}, the optimal value {value}. "
            f"Running every ad in the first {ADS} ticks, without looking at the audience, earns "
            f"{comparison.at_once:.6g}, which is {comparison.at_once / optimum.value:.1%} of that."
        ),
        report.heading("A sample run of the optimal policy", 3),
        report.paragraph(_stops_sentence(comparison.trajectory.stops)),
        report.image(plots.trajectory(comparison), "Counts, hidden states and stops of one run"),
    ]
    if claim.model.states == 3:
        parts += [
            report.heading("Stopping sets", 3),
            report.paragraph(_sets_sentence(comparison)),
            report.image(plots.stopping_sets(comparison), f"Stopping sets for 1 and {ADS} ads"),
        ]
    periods = next(iter(comparison.sensitivity.values()))
    return [
        *parts,
        report.heading("Against periodic and random ads", 3),
        report.paragraph(
            f"The paper: {claim.words}. Here: {_lift(comparison.lifts['optimal'])}, or "
            f"{1 + comparison.lifts['optimal'].mean:.2f} times, at a discount "
            f"of {settings.discount:g} and a period of {settings.period}. With no discount and a "
            f"gap of {GAP_TICKS} ticks: {comparison.undiscounted_lift:+,.1%} at best, and "
            f"{_lift(comparison.service_lift)} by the service's schedule."
        ),
        report.image(
            plots.comparison_and_sensitivity(comparison),
            "Each policy's reward, and how the lift moves with the discount and the period",
        ),
        report.table(
            ["Optimal over periodic", *(f"Period {period}" for period in periods)],
            [
                [f"Discount {discount:g}", *(f"{lift:+,.0%}" for lift in row.values())]
                for discount, row in comparison.sensitivity.items()
            ],
        ),
    ]


def _wimax(results: Results) -> list[str]:
    found = results.detections[results.settings.discount]
    low, high = published.WIMAX_CUTS
    return [
        report.heading("WiMAX change detection"),
        report.paragraph(
            "One stop, on the daily volume of WiMAX stock in the Yahoo! Tech Buzz game, as the "
            f"paper plots it. The paper gives no cuts; here absolute volume is cut at {low:,} and "
            f"{high:,}, and the value starts low.{_rounding(published.WIMAX)}"
        ),
        report.image(
            plots.detection(found, np.array(published.WIMAX_VOLUME)), "Volume, belief and the stop"
        ),
        report.table(
            ["Discount", "Stops on day"],
            [[f"{each:g}", _day(results, each) or "never"] for each in results.detections],
        ),
    ]


def _claimed(claim: Claim) -> str:
    """The paper's words, with the lift that they mean if they give it another way."""
    lift = f"{claim.lift:+.0%}"
    return lift if claim.words == lift else f"{claim.words} ({lift})"


def _rounding(model: Model) -> str:
    return "".join(f" As printed, {note}" for note in model.renormalised())


def _stops_sentence(stops: list[int]) -> str:
    where = f"It stops at ticks {', '.join(map(str, stops))}; tick 0 comes before any count."
    if stops[-1] - stops[0] >= len(stops):
        return where
    return (
        f"{where} The ads come in a row because nothing in the paper's problem keeps them apart. "
        "The service adds a gap and a warm-up for that reason."
    )


def _sets_sentence(comparison: Comparison) -> str:
    (mean, error, _), best = comparison.linear.value, comparison.optimum.value
    return (
        "Each point is a belief, and a corner is certainty of one state. SPSA seeks reward, not "
        "shape, so its line can stray where beliefs are rare or both actions are worth about the "
        f"same. It earns {mean / best:.1%} ± {1.96 * error / best:.1%} of the optimum."
    )


def _day(results: Results, discount: float) -> int | None:
    stop = results.detections[discount].stop
    return None if stop is None else stop + 1


def _lift(lift: Estimate) -> str:
    return f"{lift.mean:+,.1%} ± {1.96 * lift.standard_error:.1%}"
