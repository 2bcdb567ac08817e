"""The `autopilot` section of a policy."""

from functools import cached_property

import numpy as np

from midroll.model.arrays import Floats
from midroll.model.autopilot.inputs import HOUR, SILENCE, Bank, Sightings
from midroll.model.autopilot.profile import LEVELS, PROFILE, Profiles, Standing
from midroll.model.autopilot.thresholds import look_up
from midroll.model.document import Document, Number, Probability

STEP = 900.0
MEMORY = 72 * HOUR


class Autopilot(Document):
    """An HMM of the audience against its own past, and a threshold for each state of the bank."""

    transition: list[list[Probability]]
    thresholds: list[list[list[Number]]]

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.transition), np.array(self.thresholds).ravel()

    def observe(self, profiles: Profiles, sightings: Sightings) -> None:
        """Take in one count for each channel."""
        size = np.log1p(sightings.viewers)
        blank = profiles["aired"] == 0
        weight = np.maximum(sightings.airtime, 1e-3) * (~sightings.dip | blank)
        aired = profiles["aired"] + weight
        share = np.expm1(-weight / MEMORY) / np.expm1(-aired / MEMORY)
        off = size - profiles["mean"]
        off = np.where(blank, off, np.clip(off, -2, 2))
        profiles["mean"] += share * off
        profiles["variance"] = (1 - share) * (profiles["variance"] + share * off**2)
        profiles["aired"] = aired
        level = (size - profiles["mean"]) / np.sqrt(profiles["variance"] + 0.01)
        level = np.clip(level, LEVELS[-1], LEVELS[0])
        belief = self.belief(profiles)
        moved = np.einsum("ns,st->nt", belief, self._arrays[0])
        belief += np.minimum(sightings.airtime / STEP, 1)[:, None] * (moved - belief)
        belief = (belief + 1e-3) * np.exp(-8 * (level[:, None] - LEVELS) ** 2)
        profiles["belief"] = belief / belief.sum(axis=1, keepdims=True)

    def margins(self, profiles: Profiles, bank: Bank) -> Floats:
        """How far each channel's belief is past its threshold. Stop at zero or more."""
        spacing = np.maximum(bank.spacing, 1)
        duty = np.maximum(np.ceil(bank.gap / spacing - 0.1), 1) * spacing * bank.ads_per_hour / HOUR
        room = np.minimum((bank.cap - 1) / bank.ads_per_hour, 1.5 + profiles["aired"] / (3 * HOUR))
        room = np.minimum(room, 300 * profiles["variance"])
        fill = (bank.ads - 1 + 1e-9) / (bank.ads_per_hour * room + 1e-9)
        level = np.einsum("ns,s->n", self.belief(profiles), LEVELS)
        result: Floats = level - look_up(self._arrays[1], duty, room, fill)
        return np.where(fill >= 1, np.maximum(result, 0), result)

    def belief(self, profiles: Profiles) -> Floats:
        """(n, states), most engaged first."""
        belief = profiles["belief"].astype(float) + 1e-12
        result: Floats = belief / belief.sum(axis=1, keepdims=True)
        return result

    def standing(self, profiles: Profiles) -> Standing:
        """How each audience compares with its own past."""
        known = np.where(profiles["aired"] > STEP, 1, np.nan)
        level = np.einsum("ns,s->n", self.belief(profiles), LEVELS)
        return Standing(known * np.expm1(profiles["mean"]), known / (1 + np.exp(-1.7 * level)))

    def learn(self, at: Floats, viewers: Floats) -> Profiles:
        """The (1,) profile of a channel with this history."""
        profile = np.zeros(1, PROFILE)
        airtime = np.diff(at, prepend=at[:1]).astype(float)
        airtime[airtime > SILENCE] = 0
        if airtime.any():
            weights = airtime * np.exp((np.cumsum(airtime) - airtime.sum()) / MEMORY)
            size = np.log1p(viewers)
            profile["aired"] = airtime.sum()
            profile["mean"] = mean = np.average(size, weights=weights)
            profile["variance"] = np.average((size - mean) ** 2, weights=weights)
        return profile
