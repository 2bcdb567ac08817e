"""Trials: channels split between autopilot and a timer (`arms`), and ads run by a coin (`tosses`).

A channel adds its part to shared sums as it goes, so that reading a trial never scans channels.
One that has never been in a trial has an empty `trial` section, which is not stored.
"""

import numpy as np

from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break
from midroll.schedule.state import TRIAL
from midroll.schedule.trials import arms, sums, tosses

__all__ = ["amend", "arms", "follow_terms", "leave", "tosses"]


def follow_terms(cohort: Cohort) -> None:
    """Join, leave or change trials, as the settings now say."""
    states = cohort.states
    concerned = arms.is_split(states) | tosses.is_wanted(states) | (states["trial"]["key"] != 0)
    if not concerned.any():
        return
    for part, _ in cohort.where(concerned):
        own, replay = part.states["trial"], sums.on_replay(part)
        keys = np.array([sums.key_of(group) for group in part.states["group"].tolist()], np.uint64)
        for moved, places in part.where((own["key"] != keys) | (own["replay"] != replay)):
            leave(moved)
            theirs = moved.states["trial"]
            theirs["record"] = np.zeros((), TRIAL["record"])
            theirs["key"], theirs["replay"] = keys[places], replay[places]
        arms.follow_terms(part)
        tosses.follow_terms(part.states)


def leave(cohort: Cohort) -> None:
    """What a channel has shown stays in the figures: those who leave may be the worst off."""
    arms.leave(cohort)
    tosses.forget(cohort.states)


def amend(channel: Cohort, before: Break, after: Break) -> None:
    """A break that did not air earned nothing, and drove nobody away."""
    if before.stands and not after.stands:
        arms.take_back(channel, before)
        tosses.take_back(channel.states, before)
