"""A broadcast's terms: its budget, timing and price. A plan gives them, or else the settings do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from midroll.common.errors import InvalidError
from midroll.common.settings import IN_PLANS
from midroll.model.arrays import Ints, Mask, distinct
from midroll.model.policy import MAX_ADS, Policy
from midroll.schedule import settings
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.settings import ClockName, Defaults, Given, Values
from midroll.schedule.state import (
    HOUR,
    IN_TERMS,
    NEVER,
    SECOND,
    BudgetKind,
    End,
    Source,
    State,
    States,
    is_planned,
    microseconds,
)

EndName = Literal["firm", "estimated", "open"]
_END_NAMES: tuple[EndName, ...] = ("firm", "estimated", "open")
_FROM_SETTINGS = {name: setting for name, setting in IN_PLANS.items() if setting.kind != "policy"}
EVERY_PLAN_FIELD = Given.of([*IN_PLANS, "duration_seconds"])


GivenTerms = Mapping[str, Any]
"""Some of the fields of `Terms`."""


@dataclass(frozen=True)
class Terms:
    ads: int = 1
    starts_at: int | None = None
    """In microseconds; None means at the first known count."""
    duration_seconds: float = 3600
    end: EndName = "estimated"
    end_spread: float = 0.25
    repeat: bool = False
    min_gap_seconds: float = Defaults.min_gap_seconds
    warmup_seconds: float = Defaults.warmup_seconds
    break_seconds: float = Defaults.break_seconds
    lead_seconds: float = Defaults.lead_seconds
    cpm: float = Defaults.cpm
    clock: ClockName = "live"

    @classmethod
    def complete(cls, given: GivenTerms, base: Values) -> "Terms":
        """A plan, with `base` (settings or defaults) for what it leaves out."""
        terms: dict[str, Any] = {name: base[name] for name in _FROM_SETTINGS}
        terms["repeat"] = "duration_seconds" not in given and given.get("end") != "open"
        hours = given.get("duration_seconds", cls.duration_seconds) / 3600
        terms["ads"] = min(max(1, round(base["ads_per_hour"] * hours)), MAX_ADS)
        if given.get("repeat", terms["repeat"]) and not given.keys() & {"ads", "duration_seconds"}:
            terms["duration_seconds"] = 3600 * terms["ads"] / base["ads_per_hour"]
        terms.update(given)
        return cls(**terms)

    @classmethod
    def of(cls, state: State) -> "Terms":
        terms = state["terms"]
        return cls(
            ads=int(terms["ads"]),
            starts_at=None if terms["starts_at"] == NEVER else int(terms["starts_at"]),
            duration_seconds=int(terms["duration"]) / SECOND,
            end=_END_NAMES[terms["end"]],
            end_spread=float(terms["end_spread"]),
            repeat=bool(terms["repeat"]),
            **{name: settings.load(setting, terms) for name, setting in _FROM_SETTINGS.items()},
        )

    @property
    def capacity(self) -> int:
        return self.capacity_with(0)

    def capacity_with(self, delay: int) -> int:
        """How many ads fit if each waits `delay` for a tick. A repeating budget must keep up."""
        duration = microseconds(self.duration_seconds)
        fit = self.ads_fitting(duration - microseconds(self.warmup_seconds), delay)
        return min(fit, duration // (self._gap + delay)) if self.repeat else fit

    def ads_fitting(self, window: int, delay: int = 0) -> int:
        """How many ads can be decided on and finished within `window` microseconds."""
        room = window - delay - microseconds(self.lead_seconds) - microseconds(self.break_seconds)
        return max(0, room // (self._gap + delay) + 1)

    @property
    def _gap(self) -> int:
        return microseconds(settings.least_gap(vars(self)))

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


def write_plan(states: States, plan: Terms, key: int, given: int) -> None:
    """`given` has the fields that the owner set, which later settings leave alone."""
    terms = states["terms"]
    terms["source"], terms["given"], terms["policy_key"] = Source.PLAN, given, key
    terms["ads"] = plan.ads
    terms["starts_at"] = NEVER if plan.starts_at is None else plan.starts_at
    terms["duration"] = microseconds(plan.duration_seconds)
    terms["end"], terms["end_spread"] = End[plan.end.upper()], plan.end_spread
    terms["budget_kind"] = BudgetKind.OPEN if plan.end == "open" else BudgetKind.TIMED
    terms["repeat"] = plan.repeat
    for name, setting in _FROM_SETTINGS.items():
        terms[setting.stored[0]] = settings.store(setting, getattr(plan, name))


def drop_plan(states: States) -> None:
    states["terms"]["source"], states["terms"]["given"] = Source.SETTINGS, 0
    start_afresh(states)


def start_afresh(states: States) -> None:
    """Let the next known count set the start."""
    states["terms"]["starts_at"] = NEVER
    states["terms"]["given"] &= Given.ALL ^ Given.STARTS_AT


def start(states: States, at: Ints) -> None:
    terms = states["terms"]
    terms["starts_at"] = np.where(terms["starts_at"] == NEVER, at, terms["starts_at"])


def move_start(states: States, by: Ints) -> None:
    states["terms"]["starts_at"] += by


def follow_settings(states: States, policies: PolicySource, *, in_plans: int = 0) -> None:
    """Take from the settings whatever no plan has given.

    A plan keeps what it was completed with, but for the fields in `in_plans`: those that the owner
    has just changed.
    """
    terms, defaults = states["terms"], policies.defaults
    source = settings.in_force(states, defaults, policies.default_key())
    # A new version of the same policy waits for the next round.
    wanted, used = _latest(source["policy_key"], policies), terms["policy_key"]
    source["policy_key"] = np.where(_latest(used, policies) == wanted, used, wanted)
    planned = is_planned(states)
    kept = np.where(planned, terms["given"] | (EVERY_PLAN_FIELD & ~in_plans), 0)
    for setting in IN_TERMS:
        field = setting.stored[0]
        np.copyto(terms[field], source[field], where=kept & (1 << setting.bit) == 0)
    terms["flags_stamp"] = defaults.stamp
    _pace_rounds(terms, ~planned)
    banked = ~planned & terms["autopilot"]
    terms["budget_kind"][~planned] = BudgetKind.TIMED
    if banked.any():
        terms["budget_kind"][banked] = BudgetKind.BANK
        terms["policy_key"][banked] = _mapped(terms["policy_key"][banked], policies.autopilot_key)


def use_timer(states: States, chosen: Mask) -> None:
    """In place of autopilot, until the settings are next followed."""
    kinds = states["terms"]["budget_kind"]
    kinds[chosen & (kinds == BudgetKind.BANK.value)] = BudgetKind.TIMER


def use_latest_policy(states: States, policies: PolicySource) -> None:
    states["terms"]["policy_key"] = _latest(states["terms"]["policy_key"], policies)


def use_policy(states: States, key: int) -> None:
    states["terms"]["policy_key"] = key


def guess_source(states: States, policies: PolicySource) -> None:
    """Format 1 kept no record of plans. Terms that no tick would have opened came from one."""
    terms, defaults = states["terms"], policies.defaults
    unplanned = (
        (states["broadcast_id"] == b"")
        & (_latest(terms["policy_key"], policies) == policies.default_key())
        & terms["repeat"]
        & ~terms["replay"]
        & (terms["duration"] == HOUR)
        & (terms["end"] == End.ESTIMATED.value)
        & (terms["end_spread"] == Terms.end_spread)
        & (terms["ads"] == max(1, round(defaults.ads_per_hour)))
    )
    for name, setting in _FROM_SETTINGS.items():
        unplanned &= terms[setting.stored[0]] == settings.store(setting, getattr(defaults, name))
    terms["source"] = np.where(unplanned, Source.SETTINGS.value, Source.PLAN.value)
    terms["given"] = np.where(unplanned, 0, EVERY_PLAN_FIELD)


def least_gap(terms: NDArray[np.void]) -> Ints:
    result: Ints = np.maximum(terms["min_gap"], np.maximum(terms["break_length"], terms["lead"]))
    return result


def yields_to_autopilot(states: States) -> Mask:
    """Plans after whose planned end autopilot takes over. An open one outlasts any length."""
    terms = states["terms"]
    timed = is_planned(states) & ~terms["repeat"] & (terms["end"] != End.OPEN.value)
    result: Mask = timed & terms["autopilot"]
    return result


def has_no_end(states: States) -> Mask:
    """Open plans that give no duration: nothing says how long they last."""
    terms = states["terms"]
    unsaid = terms["given"] & Given.DURATION_SECONDS == 0
    result: Mask = (terms["end"] == End.OPEN.value) & ~terms["repeat"] & unsaid
    return result


def _pace_rounds(terms: NDArray[np.void], chosen: Mask) -> None:
    """Repeating rounds of about an hour, stretched so that whole ads keep the pace exactly."""
    ads = np.clip(np.rint(terms["pace"]), 1, MAX_ADS).astype(np.int64)
    duration = np.rint(ads * HOUR / terms["pace"]).astype(np.int64)
    ads = np.clip(duration // least_gap(terms), 1, ads)
    paced = {
        "ads": ads,
        "duration": duration,
        "end": End.ESTIMATED.value,
        "end_spread": Terms.end_spread,
        "repeat": True,
    }
    for name, value in paced.items():
        terms[name] = np.where(chosen, value, terms[name])


def _latest(keys: NDArray[np.uint64], policies: PolicySource) -> NDArray[np.uint64]:
    """A channel that has had no terms has the key 0."""
    return _mapped(keys, lambda key: key and policies.latest_key(key))


def _mapped(keys: NDArray[np.uint64], find: Callable[[int], int]) -> NDArray[np.uint64]:
    found = {key: find(key) for key in distinct(keys)}
    if all(key == other for key, other in found.items()):
        return keys
    return np.array(list(map(found.__getitem__, keys.tolist())), np.uint64)
