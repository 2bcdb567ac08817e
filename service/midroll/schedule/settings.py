"""A channel's settings, which outlive its broadcasts, and the defaults behind them."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from midroll.common.settings import DECLARED, ClockName, Setting, Settings, check, least_gap
from midroll.schedule.state import IN_TERMS, LABELS, SECOND, SETTINGS, State, States, microseconds

__all__ = ["ClockName", "Defaults", "Given", "Values", "check", "least_gap"]

Values = Mapping[str, Any]
"""By the API's names, except that `policy` is a policy key."""
NAMES = frozenset(DECLARED)


class Given:
    """Marks of the fields that the owner has set, in the settings or in a plan. They are stored."""

    POLICY = 1 << DECLARED["policy"].bit
    STARTS_AT = 1 << 12
    DURATION_SECONDS = 1 << 13
    ALL = 2**32 - 1

    @staticmethod
    def of(names: Iterable[str]) -> int:
        return sum(_MARKS.get(name, 0) for name in set(names))


_MARKS = {name: 1 << setting.bit for name, setting in DECLARED.items()}
_MARKS |= {"starts_at": Given.STARTS_AT, "duration_seconds": Given.DURATION_SECONDS}
assert len(set(_MARKS.values())) == len(_MARKS), "two settings share a bit"


@dataclass(frozen=True)
class Defaults(Settings):
    """What a channel gets where its owner is silent: `serve`'s flags, and the rest."""

    @cached_property
    def stamp(self) -> int:
        """Tells one set of flags from another."""
        return crc32(repr([float(v) if type(v) is int else v for v in astuple(self)]).encode())


def store(setting: Setting, value: Any) -> Any:
    """A value as it lies in the state."""
    if setting.kind == "name":
        return (value or "").encode()
    if value is None:
        return setting.off
    if setting.choices:
        return setting.choices.index(value)
    return microseconds(value) if setting.kind == "seconds" else value


def load(setting: Setting, section: np.void) -> Any:
    value: Any = section[setting.stored[0]].item()
    if setting.default is None and value == store(setting, None):
        return None
    if setting.kind == "name":
        return value.decode()
    if setting.choices:
        return setting.choices[value]
    return value / SECOND if setting.kind == "seconds" else value


def in_force(states: States, defaults: Defaults, default_key: int) -> NDArray[np.void]:
    """Each channel's settings, with the defaults where it has none of its own."""
    own, result = states["settings"], np.zeros(len(states), SETTINGS)
    result["given"] = given = own["given"]
    anyones = int(np.bitwise_or.reduce(given))
    for setting in IN_TERMS:
        default = default_key if setting.kind == "policy" else getattr(defaults, setting.name)
        field, mark = setting.stored[0], 1 << setting.bit
        result[field] = store(setting, default)
        if anyones & mark:
            np.copyto(result[field], own[field], where=given & mark != 0)
    return result


def read(channel: States, defaults: Defaults, default_key: int) -> dict[str, Any]:
    """One channel's settings in force, as `Values`."""
    section = in_force(channel, defaults, default_key)[0]
    return {name: load(s, channel[0] if s in LABELS else section) for name, s in DECLARED.items()}


def own_names(given: int) -> list[str]:
    return [name for name in DECLARED if given & _MARKS[name]]


def write(state: State, values: Values) -> None:
    """Set some settings. None puts one back to its default."""
    own, given = state["settings"], int(state["settings"]["given"])
    for name in values.keys() & NAMES:
        setting, value = DECLARED[name], values[name]
        if setting in LABELS:
            state[setting.stored[0]] = store(setting, value)
        else:
            own[setting.stored[0]] = 0 if value is None else store(setting, value)
        given = given & ~_MARKS[name] if value is None else given | _MARKS[name]
    own["given"] = given


def forget_policy(states: States, key: int) -> None:
    """Put the channels that chose a lost policy back on the default."""
    own = states["settings"]
    lost = own["policy_key"] == key
    own["given"][lost] &= Given.ALL ^ Given.POLICY
    own["policy_key"][lost] = 0
