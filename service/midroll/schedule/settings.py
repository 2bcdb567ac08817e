"""A channel's settings, which outlive its broadcasts, and the defaults behind them."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from enum import IntFlag
from functools import cached_property
from typing import Any, Literal, NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from midroll.common.errors import InvalidError
from midroll.schedule.state import SECOND, SETTINGS, State, States, microseconds

ClockName = Literal["live", "replay"]
Values = Mapping[str, Any]
"""By the API's names, except that `policy` is a policy key."""


class Given(IntFlag):
    """Which fields the owner has set, in the settings or in a plan. The numbers are stored."""

    POLICY = 1
    MIN_GAP_SECONDS = 2
    WARMUP_SECONDS = 4
    BREAK_SECONDS = 8
    LEAD_SECONDS = 16
    CPM = 32
    CLOCK = 64
    AUTOPILOT = 128
    ADS_PER_HOUR = 256
    BANK_HOURS = 512
    MAX_GAP_SECONDS = 1024
    ONLY_AT_OPPORTUNITIES = 2048
    STARTS_AT = 4096
    DURATION_SECONDS = 8192

    @classmethod
    def of(cls, names: Iterable[str]) -> int:
        return sum(cls.__members__.get(name.upper(), 0) for name in set(names))


class _Field(NamedTuple):
    name: str
    stored_as: str

    @property
    def bit(self) -> int:
        return Given[self.name.upper()].value

    def store(self, value: Any) -> Any:
        if self.name == "clock":
            return value == "replay"
        return microseconds(value or 0) if self.name.endswith("_seconds") else value

    def load(self, stored: np.generic) -> Any:
        value: Any = stored.item()
        if self.name == "clock":
            return "replay" if value else "live"
        if self.name == "max_gap_seconds" and not value:
            return None
        return value / SECOND if self.name.endswith("_seconds") else value


FIELDS = (
    _Field("autopilot", "autopilot"),
    _Field("ads_per_hour", "ads_per_hour"),
    _Field("bank_hours", "bank_hours"),
    _Field("max_gap_seconds", "max_gap"),
    _Field("only_at_opportunities", "only_at_opportunities"),
    _Field("policy", "policy_key"),
    _Field("min_gap_seconds", "min_gap"),
    _Field("warmup_seconds", "warmup"),
    _Field("break_seconds", "break_length"),
    _Field("lead_seconds", "lead"),
    _Field("cpm", "cpm"),
    _Field("clock", "replay"),
)
NAMES = frozenset(field.name for field in FIELDS)


@dataclass(frozen=True)
class Defaults:
    """What a channel gets where its owner is silent: `serve`'s flags, and the rest."""

    policy: str = "default"
    ads_per_hour: float = 1
    min_gap_seconds: float = 900
    warmup_seconds: float = 300
    break_seconds: float = 60
    lead_seconds: float = 0
    cpm: float = 10
    autopilot: bool = False
    bank_hours: float = 24
    max_gap_seconds: float | None = None
    only_at_opportunities: bool = False
    clock: ClockName = "live"

    @cached_property
    def stamp(self) -> int:
        """Tells one set of flags from another."""
        return crc32(repr([float(v) if type(v) is int else v for v in astuple(self)]).encode())


def in_force(states: States, defaults: Defaults, default_key: int) -> NDArray[np.void]:
    """Each channel's settings, with the defaults where it has none of its own."""
    own, result = states["settings"], np.zeros(len(states), SETTINGS)
    result["given"] = given = own["given"]
    for field in FIELDS:
        default = default_key if field.name == "policy" else getattr(defaults, field.name)
        column = result[field.stored_as]
        column[:] = field.store(default)
        np.copyto(column, own[field.stored_as], where=given & field.bit != 0)
    return result


def read(settings: np.void) -> dict[str, Any]:
    """One row of `in_force`, as `Values`."""
    return {field.name: field.load(settings[field.stored_as]) for field in FIELDS}


def own_names(given: int) -> list[str]:
    return [field.name for field in FIELDS if given & field.bit]


def write(state: State, values: Values) -> None:
    """Set some settings. None puts one back to its default."""
    own, given = state["settings"], int(state["settings"]["given"])
    for field in FIELDS:
        if field.name in values:
            value = values[field.name]
            own[field.stored_as] = 0 if value is None else field.store(value)
            given = given & ~field.bit if value is None else given | field.bit
    own["given"] = given


def forget_policy(states: States, key: int) -> None:
    """Put the channels that chose a lost policy back on the default."""
    own = states["settings"]
    lost = own["policy_key"] == key
    own["given"][lost] &= 0xFFFF ^ Given.POLICY.value
    own["policy_key"][lost] = 0


def least_gap(values: Values) -> float:
    """In seconds: breaks never overlap, and only one at a time waits for its start."""
    return float(max(values["min_gap_seconds"], values["break_seconds"], values["lead_seconds"]))


def check(values: Values) -> None:
    """Refuse complete settings that contradict each other."""
    if (longest := values["max_gap_seconds"]) is None:
        return
    paced = 3600 / values["ads_per_hour"]
    if longest < paced - 1e-6:
        raise InvalidError(
            f"max_gap_seconds: at {values['ads_per_hour']:g} an hour, an ad is earned every "
            f"{paced:g} seconds, so one cannot be due every {longest:g}; give at least "
            f"{paced:g}, or raise ads_per_hour",
            field="max_gap_seconds",
        )
    if longest < least_gap(values):
        raise InvalidError(
            f"max_gap_seconds: breaks are at least {least_gap(values):g} seconds apart; give at "
            "least that, or lower min_gap_seconds",
            field="max_gap_seconds",
        )
