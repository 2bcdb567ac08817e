"""A broadcast's terms: its budget, timing and price, as users give them."""

from dataclasses import dataclass
from typing import Literal, TypedDict

from midroll.common.errors import InvalidError
from midroll.model.policy import MAX_ADS, Policy
from midroll.schedule.state import NEVER, SECOND, End, State, States, microseconds

MAX_DURATION_SECONDS = 31 * 86400
MAX_BREAK_SECONDS = 3600

EndName = Literal["firm", "estimated", "open"]
ClockName = Literal["live", "replay"]
_END_NAMES: tuple[EndName, ...] = ("firm", "estimated", "open")


class GivenTerms(TypedDict, total=False):
    ads: int
    starts_at: int | None
    duration_seconds: float
    end: EndName
    end_spread: float
    repeat: bool
    min_gap_seconds: float
    warmup_seconds: float
    break_seconds: float
    lead_seconds: float
    cpm: float
    clock: ClockName


@dataclass(frozen=True)
class Terms:
    ads: int = 1
    starts_at: int | None = None
    """In microseconds; None means at the first tick."""
    duration_seconds: float = 3600
    end: EndName = "estimated"
    end_spread: float = 0.25
    repeat: bool = False
    min_gap_seconds: float = 900
    warmup_seconds: float = 300
    break_seconds: float = 60
    lead_seconds: float = 0
    cpm: float = 10
    clock: ClockName = "live"

    @property
    def capacity(self) -> int:
        """How many ads fit: the last ends in time, and a repeating budget can be kept up."""
        duration = microseconds(self.duration_seconds)
        fit = self.ads_fitting(duration - microseconds(self.warmup_seconds))
        return min(fit, duration // self._gap) if self.repeat else fit

    def ads_fitting(self, window: int) -> int:
        """How many ads can be decided on and finished within `window` microseconds."""
        room = window - microseconds(self.lead_seconds) - microseconds(self.break_seconds)
        return max(0, room // self._gap + 1)

    @property
    def _gap(self) -> int:
        return microseconds(max(self.min_gap_seconds, self.break_seconds, self.lead_seconds))

    def check(self, policy: Policy) -> None:
        """Refuse a budget that the plan or the policy cannot air."""
        if self.end == "open" and self.ads > len(policy.thresholds):
            raise InvalidError(
                f"ads: this policy has thresholds for {len(policy.thresholds)} ads, so an open "
                f"broadcast cannot have {self.ads}; ask for fewer, or plan a firm or estimated end",
                field="ads",
            )
        if (self.end != "open" or self.repeat) and self.ads > self.capacity:
            raise InvalidError(
                f"ads: only {self.capacity} would fit, not {self.ads}; ask for fewer, raise "
                "duration_seconds, or lower min_gap_seconds, warmup_seconds or break_seconds",
                field="ads",
            )

    def write(self, target: State | States) -> None:
        target["ads"] = self.ads
        target["starts_at"] = NEVER if self.starts_at is None else self.starts_at
        target["duration"] = microseconds(self.duration_seconds)
        target["end"] = End[self.end.upper()]
        target["end_spread"] = self.end_spread
        target["repeat"] = self.repeat
        target["min_gap"] = microseconds(self.min_gap_seconds)
        target["warmup"] = microseconds(self.warmup_seconds)
        target["break_length"] = microseconds(self.break_seconds)
        target["lead"] = microseconds(self.lead_seconds)
        target["cpm"] = self.cpm
        target["replay"] = self.clock == "replay"

    @classmethod
    def of(cls, state: State) -> "Terms":
        return cls(
            ads=int(state["ads"]),
            starts_at=None if state["starts_at"] == NEVER else int(state["starts_at"]),
            duration_seconds=int(state["duration"]) / SECOND,
            end=_END_NAMES[state["end"]],
            end_spread=float(state["end_spread"]),
            repeat=bool(state["repeat"]),
            min_gap_seconds=int(state["min_gap"]) / SECOND,
            warmup_seconds=int(state["warmup"]) / SECOND,
            break_seconds=int(state["break_length"]) / SECOND,
            lead_seconds=int(state["lead"]) / SECOND,
            cpm=float(state["cpm"]),
            clock="replay" if state["replay"] else "live",
        )


@dataclass(frozen=True)
class Defaults:
    """What a broadcast gets where its owner is silent."""

    policy: str = "default"
    ads_per_hour: float = 1
    min_gap_seconds: float = Terms.min_gap_seconds
    warmup_seconds: float = Terms.warmup_seconds
    break_seconds: float = Terms.break_seconds
    lead_seconds: float = Terms.lead_seconds
    cpm: float = Terms.cpm

    def complete(self, given: GivenTerms) -> Terms:
        hours = given.get("duration_seconds", Terms.duration_seconds) / 3600
        terms: GivenTerms = {
            "ads": min(max(1, round(self.ads_per_hour * hours)), MAX_ADS),
            "repeat": "duration_seconds" not in given and given.get("end") != "open",
            "min_gap_seconds": self.min_gap_seconds,
            "warmup_seconds": self.warmup_seconds,
            "break_seconds": self.break_seconds,
            "lead_seconds": self.lead_seconds,
            "cpm": self.cpm,
        }
        return Terms(**(terms | given))
