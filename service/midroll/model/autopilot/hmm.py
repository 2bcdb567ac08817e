"""The `autopilot` section of a policy: the filter and the stopping rule.

In the paper's symbols `belief` is pi and `transition` is P. The margin is `belief` times `LEVELS`
less a threshold, so for each number of ads in the bank it is linear in the belief.
"""

from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from midroll.model.arrays import Floats
from midroll.model.autopilot import learning
from midroll.model.autopilot.inputs import Bank, Sightings
from midroll.model.autopilot.profile import LEVELS, Profiles, Standing, standing_of
from midroll.model.autopilot.thresholds import (
    DUTIES,
    FILLS,
    ROOMS,
    Level,
    Shifts,
    cues,
    duty_of,
    fill_of,
    look_up,
    room_of,
)
from midroll.model.document import Document, Probability, normalised, sums_to_one

FRESH_SECONDS = 60
"""A count this long after the last is wholly new evidence."""
JUMP_CHANCE = 1e-3
"""Keeps every state reachable at any tick, as a raid needs."""

_STATES = Field(min_length=len(LEVELS), max_length=len(LEVELS))
_Row = Annotated[list[Probability], _STATES, AfterValidator(sums_to_one)]
_ByFill = Annotated[list[Level], Field(min_length=len(FILLS), max_length=len(FILLS))]
_ByRoom = Annotated[list[_ByFill], Field(min_length=len(ROOMS), max_length=len(ROOMS))]


class Autopilot(Document):
    """An HMM of the audience against its own past, and a threshold for each state of the bank.

    A channel's results do not depend on which others share the call, to the last bit.
    """

    step_seconds: float = Field(ge=1, le=86400, description="The airtime of one transition.")
    transition: Annotated[list[_Row], _STATES]
    noise: float = Field(ge=0.15, le=100, description="Of a count's level about its state's.")
    thresholds: list[_ByRoom] = Field(
        min_length=len(DUTIES), max_length=len(DUTIES), description="By duty, room and fill."
    )
    shifts: Shifts = Shifts()

    @cached_property
    def transition_matrix(self) -> Floats:
        return normalised(self.transition)

    @cached_property
    def table(self) -> Floats:
        """`thresholds`, flattened."""
        return np.array(self.thresholds).ravel()

    @cached_property
    def shift_weights(self) -> Floats:
        return np.array([*self.shifts.model_dump().values()], float)

    def observe(self, profiles: Profiles, sightings: Sightings) -> None:
        """Take in one count for each channel, in place."""
        level = learning.take_in(profiles, sightings)
        belief = profiles["belief"].astype(float)
        # Audiences move further in a short time than a chain in even steps would: hence the root.
        moved = np.sqrt(np.minimum(sightings.airtime / self.step_seconds, 1))
        # einsum, unlike BLAS, gives a row the same bits whatever other rows come with it.
        belief += moved[:, None] * (np.einsum("ns,st->nt", belief, self.transition_matrix) - belief)
        # Nothing is assumed of a new broadcast.
        is_first = sightings.airtime == 0
        belief[is_first] = 1
        belief += JUMP_CHANCE
        # Counts that come close together repeat one another, and a dip says nothing.
        worth = np.where(is_first, 1, np.minimum(sightings.airtime / FRESH_SECONDS, 1))
        surprise = np.square(level[:, None] - LEVELS)
        surprise *= (worth * ~sightings.dip * (-0.5 / self.noise**2))[:, None]
        belief *= np.exp(np.maximum(surprise, -40))
        profiles["belief"] = belief / np.einsum("ns->n", belief)[:, None]

    def margins(self, profiles: Profiles, bank: Bank) -> Floats:
        """How far each channel's belief is past its threshold. Stop at zero or more."""
        duty, room = duty_of(bank), room_of(profiles, bank)
        fill = fill_of(bank.ads, bank.pace, room)
        margin = self.expected_levels(profiles) - look_up(self.table, duty, room, fill)
        margin -= np.einsum("nc,c->n", cues(profiles, bank, room), self.shift_weights) + bank.shift
        return np.where((fill >= 1) | (duty >= 1), np.maximum(margin, 0), margin)

    def belief(self, profiles: Profiles) -> Floats:
        """(n, states), the most engaged first. It is even for a channel never seen."""
        belief = profiles["belief"].astype(float)
        belief += 1e-12
        belief /= np.einsum("ns->n", belief)[:, None]
        result: Floats = belief
        return result

    def expected_levels(self, profiles: Profiles) -> Floats:
        result: Floats = np.einsum("ns,s->n", profiles["belief"].astype(float), LEVELS)
        return result

    def standing(self, profiles: Profiles) -> Standing:
        """How each audience compares with its own past."""
        return standing_of(profiles)

    def learn(self, at: Floats, viewers: Floats) -> Profiles:
        """The (1,) profile of a channel with this history, in ascending Unix seconds."""
        return learning.from_history(at, viewers)
