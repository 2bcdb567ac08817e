"""Where a channel's part in a trial is added up: for its group, and for the whole service."""

from hashlib import blake2b

import numpy as np

from midroll.model.arrays import Mask
from midroll.model.trial import Terms
from midroll.schedule import settings
from midroll.schedule.cohort import Cohort


def draw(text: bytes, purpose: bytes) -> float:
    """From 0 up to 1, as if at random, and the same on every replica. Never change it."""
    return (_digest(text, purpose) >> 11) / 2**53


def key_of(group: bytes) -> int:
    """Stands for a group's name, which a channel that has left it no longer has. Never 0."""
    return _digest(group, b"group") | 1


def name_of(replay: bool, key: int | None = None) -> str:
    whole = "trial:replay" if replay else "trial:live"
    return whole if key is None else f"{whole}:{key:016x}"


def on_replay(cohort: Cohort) -> Mask:
    """By the settings. A plan may have another clock, but no part in a trial."""
    policies = cohort.policies
    chosen = settings.in_force(cohort.states, policies.defaults, policies.default_key())
    return np.array(chosen["replay"])


def add(cohort: Cohort, place: int, terms: Terms) -> None:
    own, effects = cohort.states["trial"][place], cohort.effects_of(place)
    replay, key = bool(own["replay"]), int(own["key"])
    names = [name_of(replay)] if key == _NO_GROUP else [name_of(replay), name_of(replay, key)]
    for term, amount in terms:
        for name in names:
            effects.add(name, term, amount)


def _digest(text: bytes, purpose: bytes) -> int:
    return int.from_bytes(blake2b(text, digest_size=8, person=purpose).digest())


_NO_GROUP = key_of(b"")
