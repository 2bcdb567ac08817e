"""Channels that the rules work on together, with what every rule needs to hand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.model.per_channel import PerChannel, number_distinct
from midroll.model.policy import Policy
from midroll.schedule.effects import CohortEffects, Effects, Note
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.state import States, channel_time, put_rows, take_rows

Places = Ints | slice


@dataclass(slots=True)
class Cohort:
    """A rule changes `states` in place, and leaves in `effects` what else must be stored."""

    states: States
    moment: Ints
    """The present on each channel's own clock."""
    rows: Ints
    """Each channel's key in `names` and `effects`."""
    names: Sequence[str]
    effects: CohortEffects
    now: int
    """The server's clock."""
    policies: PolicySource

    @classmethod
    def of(cls, states: States, names: Sequence[str], now: int, policies: PolicySource) -> "Cohort":
        rows, moment = np.arange(len(states)), channel_time(states, now)
        return cls(states, moment, rows, names, CohortEffects(), now, policies)

    def __len__(self) -> int:
        return len(self.rows)

    def move_to(self, at: Ints) -> None:
        """Ticks set a replay's present. On the live clock it is never before the server's."""
        self.moment = np.where(self.states["terms"]["replay"], at, np.maximum(at, self.now))

    def where(self, chosen: Mask) -> Iterator[tuple["Cohort", Places]]:
        """The chosen channels and their places here. A loop over this runs once, or not at all.

        Changes are written back however its body ends. A write after that raises.
        """
        count = np.count_nonzero(chosen)
        if count == len(chosen):
            yield self, slice(None)
        elif count:
            places = np.flatnonzero(chosen)
            states, moment = take_rows(self.states, places), self.moment[places]
            shared = self.names, self.effects, self.now, self.policies
            try:
                yield Cohort(states, moment, self.rows[places], *shared), places
            finally:
                put_rows(self.states, places, states)
                states.flags.writeable = False

    def by_family(self) -> Iterator[tuple[PerChannel[Policy], "Cohort", Places]]:
        """Channels whose policies can be stacked, with those policies. Changes are written back."""
        for policies, chosen in families(self.states, self.policies):
            for part, places in self.where(chosen):
                yield policies, part, places

    def of_policy(self, read: Callable[[Policy], float]) -> Floats:
        """One number from each channel's policy."""
        values = np.empty(len(self))
        values[:] = _policies(self.states, self.policies).gather(read)
        return values

    def effects_of(self, place: int) -> Effects:
        return self.effects[int(self.rows[place])]

    def note(self, chosen: Mask, text: str, *, warning: bool = False) -> None:
        """Tell the log something about the chosen channels, once their change is stored."""
        for row in self.rows[chosen].tolist():
            self.effects[row].notes.append(Note(text, warning))


def families(states: States, source: PolicySource) -> Iterator[tuple[PerChannel[Policy], Mask]]:
    """Each family of policies in use: the policies of its channels, and which channels they are."""
    policies = _policies(states, source)
    kinds = [policy.family for policy in policies.members]
    if len(found := set(kinds)) == 1:
        yield policies, np.ones(len(states), bool)
        return
    for family in found:
        belongs = np.array([kind == family for kind in kinds])
        chosen, members = belongs[policies.which], list(compress(policies.members, belongs))
        theirs = PerChannel(members, (belongs.cumsum() - 1)[policies.which[chosen]])
        yield theirs if len(members) > 1 else PerChannel.of(members[0]), chosen


def _policies(states: States, source: PolicySource) -> PerChannel[Policy]:
    return number_distinct(states["terms"]["policy_key"]).map(source.policy)
