"""Choosing a policy for an audience, by cross-validation over whole broadcasts or days."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.policy import Policy
from midroll.model.shape import Shape
from midroll.training.episodes import (
    Episode,
    describe,
    fingerprints,
    folds,
    mostly_days,
    recognised,
    sample,
)
from midroll.training.plans import baselines
from midroll.training.plans.fit_shape import Curve, fit_shape
from midroll.training.plans.fit_states import fit_policy, measure
from midroll.training.rules import Rules
from midroll.training.trials import (
    End,
    Lift,
    Progress,
    Schedule,
    Trial,
    beats,
    earnings,
    lift,
    plan_trials,
    run_policy,
)

MIN_EPISODES = 3
ENOUGH_EPISODES = 10
MAX_EPISODES = 600

DEFAULT = "the default policy"
TIMETABLE = "a timetable"
HORIZON_MINUTES = {
    "live counts, looking 45 minutes ahead": 45,
    "live counts, looking 4 hours ahead": 240,
    TIMETABLE: 0,
}
PROGRESS = Curve("progress", bend=10)

_Name = TypeVar("_Name")


class Recipe(NamedTuple):
    """A way to fit the usual shape."""

    name: str
    curves: tuple[Curve, ...]
    pooled: bool = False


@dataclass(frozen=True)
class Training:
    policy: Policy
    chosen: str
    episodes: Sequence[Episode]
    shape: str | None = None
    """What the chosen policy's usual shape goes by, if it is not the default."""
    candidates: dict[str, dict[End, Lift]] = field(default_factory=dict)
    """Each one's lift over a timer on episodes that it did not learn from, by kind of end."""
    warnings: list[str] = field(default_factory=list)
    held_out: Sequence[tuple[Policy, Sequence[Episode]]] = ()
    """Each stretch of the episodes, with the chosen candidate as it is without them."""

    def choice(self) -> str:
        choice = DEFAULT
        if self.chosen == TIMETABLE:
            choice = f"a timetable by {self.shape}, since following live counts earned less"
        elif self.shape:
            choice = f"the usual shape by {self.shape}, adjusted by {self.chosen}"
        return f"From {describe(self.episodes)}, chose {choice}."

    def summary(self) -> str:
        """What was chosen, and what it earns when each plan has its own broadcast's length."""
        text = self.choice()
        if lifts := self.candidates.get(self.chosen):
            expected = ", and ".join(f"{each} with {end} ends" for end, each in lifts.items())
            text += f" Against a timer, on history that it had not seen, it earned {expected}."
        return text


def train(
    episodes: Sequence[Episode],
    default: Policy,
    rules: Rules,
    others: Sequence[Episode] = (),
    progress: Progress = lambda share: None,
) -> Training:
    """The best policy for these episodes. The shape of `others` may steady theirs."""
    if len(episodes) < MIN_EPISODES:
        warning = (
            f"The history has {describe(episodes)}, which is too little to learn from, so plans "
            f"get the default policy. Training needs {MIN_EPISODES} broadcasts or days, and does "
            f"better with {ENOUGH_EPISODES} or more."
        )
        return Training(default, DEFAULT, episodes, warnings=[warning])
    warnings = []
    if len(episodes) > MAX_EPISODES:
        warnings.append(f"Of {describe(episodes)}, a random {MAX_EPISODES} were used.")
    episodes, others = sample(episodes, MAX_EPISODES), sample(others, MAX_EPISODES // 4)
    ends: list[End] = ["firm"] if mostly_days(episodes) else ["firm", "estimated"]

    recipe = _choose_recipe(episodes, others, rules, lambda share: progress(0.2 * share))
    pooled = others if recipe.pooled else []
    earned: dict[str, list[Floats]] = {name: [] for name in HORIZON_MINUTES}
    fits: dict[str, list[tuple[Policy, Sequence[Episode]]]] = {DEFAULT: [(default, episodes)]}
    splits = list(folds(episodes))
    for number, (learn_from, held_out) in enumerate(splits):
        departures = measure(learn_from, fit_shape(learn_from, recipe.curves, pooled))
        for place, (name, horizon) in enumerate(HORIZON_MINUTES.items(), 1):
            fit = fit_policy(departures, horizon)
            fits.setdefault(name, []).append((fit, held_out))
            earned[name].append(_earned(fit, held_out, rules, ends))
            progress(0.2 + 0.7 * (number + place / len(earned)) / len(splits))
    scores = {name: np.concatenate(parts, axis=1) for name, parts in earned.items()}
    # The default would have an unfair start on the recordings that made it.
    if not recognised(episodes, trained_on(default)):
        scores[DEFAULT] = _earned(default, episodes, rules, ends)

    if len(episodes) < ENOUGH_EPISODES:
        warnings.append(
            f"The history has only {describe(episodes)}, so the figures are rough. Train again "
            f"with {ENOUGH_EPISODES} or more."
        )
    totals = {name: score.sum(axis=0) for name, score in scores.items()}
    chosen = _first_unbeaten({name: totals[name] for name in HORIZON_MINUTES})
    if DEFAULT in totals and not lift(totals[chosen], totals[DEFAULT]).is_sure:
        chosen = DEFAULT
    policy = default
    if chosen != DEFAULT:
        departures = measure(episodes, fit_shape(episodes, recipe.curves, pooled))
        policy = fit_policy(departures, HORIZON_MINUTES[chosen])
    timer = {end: _timer_earns(plan_trials(episodes, rules, end)) for end in ends}
    candidates = {
        name: {end: lift(row, timer[end]) for end, row in zip(ends, score, strict=True)}
        for name, score in scores.items()
    }
    shape = None if chosen == DEFAULT else recipe.name
    return Training(policy, chosen, episodes, shape, candidates, warnings, fits[chosen])


def fit_default(broadcasts: Sequence[Episode]) -> Policy:
    """A policy for audiences not yet seen. It has no clock: one's evening is another's night."""
    return fit_policy(measure(broadcasts, fit_shape(broadcasts, [PROGRESS])), horizon_minutes=120)


def trained_on(policy: Policy) -> object:
    """The fingerprints of what a policy learnt from, if its file has them."""
    return (policy.notes or {}).get("trained_on")


def labelled(policy: Policy, episodes: Sequence[Episode], made_by: str, description: str) -> Policy:
    """The policy, with where it came from."""
    notes = {"trained_on": fingerprints(episodes)} if episodes else policy.notes
    labels = {"made_by": made_by, "description": description, "notes": notes}
    return Policy.model_validate(policy.model_dump() | labels)


def _recipes(episodes: Sequence[Episode], *, can_pool: bool) -> list[Recipe]:
    """The safest first."""
    daily, sharp = Curve("daily", bend=500), Curve("daily", bend=5)
    weekend = Curve("weekend", 0.3, 3, 10)
    # Its size is penalised, so it costs next to nothing where all weekdays are alike.
    weekdays = Curve("weekly", 3, 3, 3)
    by_clock = [
        Recipe("time of day and day of week", (daily, weekend, weekdays)),
        Recipe("time of day and day of week, in detail", (sharp, weekend, weekdays)),
        Recipe("time of day", (daily,)),
    ]
    if mostly_days(episodes):
        recipes = [*by_clock, Recipe("hour of the week", (daily, Curve("weekly", 0.03, 1, 1)))]
    else:
        hint = Curve("daily", 1.5, 60, 200)
        recipes = [
            Recipe("progress through the broadcast", (PROGRESS,)),
            Recipe("progress through the broadcast and time of day", (PROGRESS, hint)),
            *by_clock,
        ]
    if can_pool:
        recipes += [
            Recipe(f"{name}, drawn toward the other channels", curves, pooled=True)
            for name, curves, _ in recipes
        ]
    return recipes


def _choose_recipe(
    episodes: Sequence[Episode], others: Sequence[Episode], rules: Rules, progress: Progress
) -> Recipe:
    """The shape that, followed blindly, earns most on episodes that it did not learn from."""
    recipes = _recipes(episodes, can_pool=bool(others))
    earned = {}
    for number, recipe in enumerate(recipes, 1):
        parts = []
        for learn_from, held_out in folds(episodes):
            shape = fit_shape(learn_from, recipe.curves, others if recipe.pooled else [])
            trials = plan_trials(held_out, rules, "firm")
            parts.append(earnings(trials, [_follow(shape, trial) for trial in trials]))
        earned[recipe] = np.concatenate(parts)
        progress(number / len(recipes))
    return _first_unbeaten(earned)


def _follow(shape: Shape, trial: Trial) -> Schedule:
    at = trial.episode.minutes
    usual = shape.log_size(at, at - at[0], at[-1:] - at[0])
    return baselines.best_minutes(trial, np.exp(usual), np.arange(len(at)))


def _earned(policy: Policy, episodes: Sequence[Episode], rules: Rules, ends: list[End]) -> Floats:
    """(ends, episodes)."""
    by_end = [plan_trials(episodes, rules, end) for end in ends]
    schedules = iter(run_policy(policy, [trial for trials in by_end for trial in trials]))
    return np.array([earnings(trials, [next(schedules) for _ in trials]) for trials in by_end])


def _timer_earns(trials: Sequence[Trial]) -> Floats:
    return earnings(trials, [baselines.periodic(trial) for trial in trials])


def _first_unbeaten(earned: dict[_Name, Floats]) -> _Name:
    """The best, except that a lead within the noise does not unseat an earlier candidate."""
    chosen, *challengers = earned
    for challenger in challengers:
        if beats(earned[challenger], earned[chosen], errors=1):
            chosen = challenger
    return chosen
