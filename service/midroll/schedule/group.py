"""Channels that the rules work on together, with what every rule needs to hand."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask, distinct
from midroll.model.policy import Policy
from midroll.schedule.effects import Effects, Note
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.state import States, channel_time, put_rows, take_rows

Places = Ints | slice


@dataclass(slots=True)
class Group:
    """A rule changes `states` in place, and leaves in `effects` what else must be stored."""

    states: States
    moment: Ints
    """The present on each channel's own clock."""
    rows: Ints
    """Each channel's key in `names` and `effects`."""
    names: Sequence[str]
    effects: defaultdict[int, Effects]
    now: int
    """The server's clock."""
    policies: PolicySource

    @classmethod
    def of(cls, states: States, names: Sequence[str], now: int, policies: PolicySource) -> "Group":
        rows, moment = np.arange(len(states)), channel_time(states, now)
        return cls(states, moment, rows, names, defaultdict(Effects), now, policies)

    def __len__(self) -> int:
        return len(self.rows)

    def move_to(self, at: Ints) -> None:
        """Ticks set a replay's present. On the live clock it is never before the server's."""
        self.moment = np.where(self.states["terms"]["replay"], at, np.maximum(at, self.now))

    def where(self, chosen: Mask) -> Iterator[tuple["Group", Places]]:
        """The chosen channels and their places here, if there are any. Changes are written back."""
        count = np.count_nonzero(chosen)
        if count == len(chosen):
            yield self, slice(None)
        elif count:
            places = np.flatnonzero(chosen)
            states, moment = take_rows(self.states, places), self.moment[places]
            shared = self.names, self.effects, self.now, self.policies
            yield Group(states, moment, self.rows[places], *shared), places
            put_rows(self.states, places, states)

    def by_policy(self) -> Iterator[tuple[Policy, "Group", Places]]:
        keys = self.states["terms"]["policy_key"].copy()
        for key in distinct(keys):
            for part, places in self.where(keys == key):
                yield self.policies.policy(key), part, places

    def of_policy(self, read: Callable[[Policy], float]) -> Floats:
        """One number from each channel's policy."""
        keys = self.states["terms"]["policy_key"]
        values = {key: read(self.policies.policy(key)) for key in distinct(keys)}
        if len(values) == 1:
            return np.full(len(keys), values.popitem()[1], float)
        return np.array(list(map(values.__getitem__, keys.tolist())), float)

    def effects_of(self, place: int) -> Effects:
        return self.effects[int(self.rows[place])]

    def note(self, chosen: Mask, text: str, *, warning: bool = False) -> None:
        """Tell the log something about the chosen channels, once their change is stored."""
        for row in self.rows[chosen].tolist():
            self.effects[row].notes.append(Note(text, warning))
