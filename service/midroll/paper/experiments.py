"""The paper's four experiments.

It gives no discount, period or horizon, and those decide the result. So each comparison is made at
one stated setting, over a grid of them, and with no discount at all.
"""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from midroll.common.errors import InvalidError
from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.policy import Model, Policy
from midroll.paper import published, runs
from midroll.paper.detection import Detection, detect
from midroll.paper.problem import Problem, Progress, check_discount, part, quiet
from midroll.paper.published import ADS
from midroll.paper.solvers import solve
from midroll.paper.solvers.simulate import Estimate
from midroll.paper.solvers.value_iteration import ValueFunction, best_with_gap, value_iteration
from midroll.schedule import offline
from midroll.schedule.terms import Terms

DISCOUNTS = (0.9, 0.95, 0.99, 0.999)
PERIODS = (2, 5, 12, 20)
GAP_TICKS = 3
"""The service's default of 15 minutes, at the five-minute ticks of the paper's recordings."""
_LEAST_DISCOUNT = 0.5


@dataclass(frozen=True)
class Settings:
    discount: float
    period: int
    runs: int
    seed: int

    def __post_init__(self) -> None:
        check_discount(self.discount)
        if self.discount < _LEAST_DISCOUNT:
            raise InvalidError(
                f"discount: give at least {_LEAST_DISCOUNT}. Below that, periodic ads earn next to "
                "nothing, and a lift over them has no meaning."
            )


@dataclass(frozen=True)
class Claim:
    name: str
    model: Model
    words: str
    lift: float


CLAIMS = (
    Claim("Toy", published.TOY, "about 4 times", 3.0),
    Claim("YouTube", published.YOUTUBE, "+30%", 0.3),
    Claim("Twitch", published.TWITCH, "+20%", 0.2),
)


@dataclass(frozen=True)
class Comparison:
    claim: Claim
    optimum: solve.Optimum
    linear: solve.LinearPolicy
    at_once: float
    """The value of running every ad in the first ticks, without looking."""
    rewards: dict[str, Estimate]
    """Of the optimal, linear, periodic and random policies."""
    lifts: dict[str, Estimate]
    """Of the others over periodic."""
    sensitivity: dict[float, dict[int, float]]
    """The optimal policy's lift over periodic, by discount and then period."""
    undiscounted_lift: float
    """Of the best policy that keeps the gap."""
    service_lift: Estimate
    """The same for the service's schedule, which also spreads ads over the broadcast."""
    trajectory: runs.Trajectory


@dataclass(frozen=True)
class Results:
    settings: Settings
    comparisons: list[Comparison]
    detections: dict[float, Detection]
    """On the WiMAX series, by discount."""


def reproduce(settings: Settings, progress: Progress = quiet) -> Results:
    comparisons = [
        compare(claim, settings, part(progress, i / len(CLAIMS), (i + 1) / len(CLAIMS)))
        for i, claim in enumerate(CLAIMS)
    ]
    volume = np.array(published.WIMAX_VOLUME, dtype=float)
    detections = {}
    for discount in sorted({*DISCOUNTS, settings.discount}):
        problem = Problem.of(published.WIMAX, ads=1, discount=discount)
        values = value_iteration(problem, np.random.default_rng(settings.seed))
        detections[discount] = detect(published.WIMAX, values, volume)
    return Results(settings, comparisons, detections)


def compare(claim: Claim, settings: Settings, progress: Progress = quiet) -> Comparison:
    model, discount = claim.model, settings.discount
    random = np.random.default_rng([settings.seed, 1])  # not the solvers' own stream
    problem = Problem.of(model, ads=ADS, discount=discount)
    optimum = solve.optimum(problem, settings.seed, part(progress, 0, 0.1))
    linear = solve.best_linear(problem, settings.seed, part(progress, 0.1, 0.5))
    policy = solve.as_policy(model, linear, discount, "midroll reproduce")
    rules = _rules(optimum.values, policy, settings, random)
    earned = runs.earnings(
        model, rules, ads=ADS, discount=discount, runs=settings.runs, random=random
    )
    progress(0.6)
    sensitivity = _sensitivity(problem, settings)
    progress(0.8)
    return Comparison(
        claim=claim,
        optimum=optimum,
        linear=linear,
        at_once=problem.value_at(range(ADS)),
        rewards={name: Estimate.of(each) for name, each in earned.items()},
        lifts={
            name: lift(earned[name], earned["periodic"]) for name in rules if name != "periodic"
        },
        sensitivity=sensitivity,
        undiscounted_lift=undiscounted_lift(problem, settings.period, random),
        service_lift=service_lift(policy, settings, random),
        trajectory=runs.trajectory(model, rules["optimal"], ADS, random),
    )


def periodic_ticks(period: int) -> Ints:
    return period * np.arange(1, ADS + 1)


def lift(earned: Floats, baseline: Floats) -> Estimate:
    """The ratio of two means over the same runs, less 1, with its error by the delta method."""
    ratio = earned.mean() / baseline.mean()
    return Estimate.of(ratio - 1 + (earned - ratio * baseline) / baseline.mean())


def undiscounted_lift(problem: Problem, period: int, random: np.random.Generator) -> float:
    periodic = replace(problem, discount=1).value_at(periodic_ticks(period))
    return best_with_gap(problem, ADS * period, GAP_TICKS, random) / periodic - 1


def service_lift(policy: Policy, settings: Settings, random: np.random.Generator) -> Estimate:
    """The service's own schedule against periodic, on a firm broadcast as long as periodic's."""
    last, tick = ADS * settings.period, policy.tick_seconds
    simulated = list(islice(runs.ticks(policy, settings.runs, random), last + 1))
    counts = np.array([each.counts for each in simulated]).T
    rewards = policy.reward_vector[[each.states for each in simulated]].T
    terms = Terms(
        ads=ADS,
        starts_at=0,
        duration_seconds=last * tick + Terms.break_seconds,
        end="firm",
        min_gap_seconds=GAP_TICKS * tick,
        warmup_seconds=tick,
    )
    times = [tick * np.arange(last + 1.0)] * settings.runs
    stops = offline.run(policy, [terms] * settings.runs, times, list(counts))
    earned = np.array([reward[at].sum() for reward, at in zip(rewards, stops, strict=True)])
    return lift(earned, rewards[:, periodic_ticks(settings.period)].sum(axis=1))


def _rules(
    values: ValueFunction, policy: Policy, settings: Settings, random: np.random.Generator
) -> dict[str, runs.Rule]:
    def optimal(time: int, beliefs: Floats, remaining: Ints, live: Ints) -> Mask:
        stops = np.zeros(len(live), dtype=bool)
        for level in np.unique(remaining):
            stops[remaining == level] = values.advantage(beliefs[remaining == level], level) >= 0
        return stops

    def at(times: Ints) -> runs.Rule:
        return lambda time, beliefs, remaining, live: times[live, ADS - remaining] == time

    span = ADS * settings.period
    drawn = [np.sort(random.choice(span, ADS, replace=False)) + 1 for _ in range(settings.runs)]
    return {
        "optimal": optimal,
        "linear": lambda time, beliefs, remaining, live: policy.margin(beliefs, remaining) >= 0,
        "periodic": at(np.tile(periodic_ticks(settings.period), (settings.runs, 1))),
        "random": at(np.array(drawn)),
    }


def _sensitivity(problem: Problem, settings: Settings) -> dict[float, dict[int, float]]:
    table = {}
    for discount in sorted({*DISCOUNTS, settings.discount}):
        varied = replace(problem, discount=discount)
        values = value_iteration(varied, np.random.default_rng(settings.seed))
        best = float(values.value(problem.initial[None], ADS)[0])
        table[discount] = {
            period: best / varied.value_at(periodic_ticks(period)) - 1
            for period in sorted({*PERIODS, settings.period})
        }
    return table
