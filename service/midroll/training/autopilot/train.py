"""Fitting autopilot to a platform's channels, and keeping the fit only if it earns more."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from midroll.model.autopilot import Autopilot
from midroll.model.policy import Policy
from midroll.training.autopilot.backtest import FITTED_ON, Outcome, play
from midroll.training.autopilot.fit import fit_autopilot
from midroll.training.episodes import Episode, counted, fingerprints, sample
from midroll.training.rules import Rules
from midroll.training.timelines import Timeline
from midroll.training.trials import LEAST_LIFT, Lift, Progress, lift

FOLDS = 4
MIN_HOURS = 100
"""With less time on air, the parts held out are too short to tell a fit from luck."""
MIN_LEAD = 0.005
_ENOUGH_CHANNELS = 2 * FOLDS
_FINGERPRINTS = 600


@dataclass(frozen=True)
class AutopilotTraining:
    section: Autopilot
    shipped: Outcome | None = None
    """The shipped section on the whole history. None if no channel is on air for long enough."""
    lead: Lift | None = None
    """The fit's over the shipped section, on what it had not seen. None if none was tried."""
    held_out: str | None = None
    """Channels or periods."""
    fitted: bool = False

    @property
    def expected(self) -> Lift | None:
        """The fit's own lift on the history that made it would flatter it."""
        if self.shipped is None:
            return None
        return self.shipped.lift.plus(self._gain)

    @property
    def earns(self) -> bool:
        return self.shipped is not None and self.shipped.timing_lift + self._gain >= LEAST_LIFT

    @property
    def _gain(self) -> float:
        return self.lead.value if self.lead and self.fitted else 0

    def added_to(self, policy: Policy, episodes: Sequence[Episode]) -> Policy:
        """The policy with this section, and with fingerprints of what that learnt from."""
        if self.fitted:
            known = {FITTED_ON: fingerprints(sample(episodes, _FINGERPRINTS))}
            policy = policy.model_copy(update={"notes": (policy.notes or {}) | known})
        return policy.with_autopilot(self.section)

    def summary(self) -> str:
        if self.shipped is None:
            return "Kept the shipped policy, since this history cannot test another."
        if self.lead is None:
            hours = counted(int(self.shipped.hours), "hour")
            return (
                f"Kept the shipped policy: a fit needs {MIN_HOURS} hours on air, and this history "
                f"has {hours}."
            )
        lead = f"on {self.held_out} that it had not seen"
        points = f"{100 * self.lead.value:+.1f} points"
        if self.fitted:
            return f"Fitted it to this history, which beat the shipped policy by {points} {lead}."
        return f"Kept the shipped policy: a fit was not clearly better {lead} ({points})."


def train_autopilot(
    timelines: Sequence[Timeline],
    shipped: Policy,
    rules: Rules,
    progress: Progress = lambda share: None,
) -> AutopilotTraining:
    """`timelines` are all on air for long enough to earn an ad."""
    assert shipped.autopilot is not None
    prior = shipped.autopilot
    if not timelines:
        return AutopilotTraining(prior)
    whole = [(each, rules, shipped) for each in timelines]
    if sum(each.hours for each in timelines) < MIN_HOURS:
        return AutopilotTraining(prior, Outcome(rules, play(whole, progress)))

    def fit(parts: Sequence[Timeline]) -> Autopilot:
        return fit_autopilot([(each.times, each.viewers) for each in parts], prior)

    by_channel = len(timelines) >= _ENOUGH_CHANNELS
    folds = [timelines[fold::FOLDS] for fold in range(FOLDS)] if by_channel else _periods(timelines)
    trials = []
    for number, held_out in enumerate(folds, 1):
        others = [each for fold in folds if fold is not held_out for each in fold]
        policy = shipped.with_autopilot(fit(others))
        trials += [(each, rules, policy) for each in held_out]
        progress(0.5 * number / FOLDS)
    # A channel held out whole is played once under the shipped section, for both purposes.
    controls = [] if by_channel else [(each, rules, shipped) for each, *_ in trials]
    played = play([*trials, *whole, *controls], lambda share: progress(0.5 + 0.4 * share))
    fitted, unfitted = played[: len(trials)], played[len(trials) :]
    under_shipped = {each.timeline: each.lift for each in unfitted}
    lifts = np.array([(each.lift, under_shipped[each.timeline]) for each in fitted]).T
    lead = lift(lifts[0], np.ones(len(fitted)), over=lifts[1])
    better = lead.value >= MIN_LEAD and lead.is_sure
    return AutopilotTraining(
        section=fit(timelines) if better else prior,
        shipped=Outcome(rules, unfitted[: len(whole)]),
        lead=lead,
        held_out="channels" if by_channel else "periods",
        fitted=better,
    )


def _periods(timelines: Sequence[Timeline]) -> list[Sequence[Timeline]]:
    """For each fold, that stretch of each channel. The stretches have equal time on air."""
    by_channel = []
    for each in timelines:
        cuts = np.searchsorted(np.cumsum(each.airtime), each.hours * np.arange(1, FOLDS) / FOLDS)
        by_channel.append([each.part(slice(*ends)) for ends in pairwise([0, *cuts, None])])
    return [
        [part for part in parts if len(part.times) and part.hours]
        for parts in zip(*by_channel, strict=True)
    ]
