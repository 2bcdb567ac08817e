"""Every setting of a channel, declared once.

The request bodies, the replies, the flags, the stored fields, the relay's config and the console's
form all follow from `Settings`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, get_args

from midroll.common.errors import InvalidError
from midroll.common.names import MAX_NAME_LENGTH

ClockName = Literal["live", "replay"]
Kind = Literal["bool", "int", "number", "share", "seconds", "choice", "name", "policy"]

MAX_DURATION_SECONDS = 31 * 86400
MAX_BREAK_SECONDS = 3600
MAX_PRICE = 10**9
MAX_ADS_IN_WINDOW = 100

_TYPES: dict[Kind, type] = {"bool": bool, "int": int, "choice": str, "name": str, "policy": str}
_EVERY_COMMAND = ("serve", "backtest", "train", "replay")
_OFFLINE = ("backtest", "train", "replay")


@dataclass(frozen=True)
class Setting:
    kind: Kind
    label: str
    help: str
    """One line for people, free of the names of other settings."""
    bit: int
    """Its place among the stored marks of what the owner has set. Never reuse one."""
    stored: tuple[str, str]
    """Its field in a channel's state, and that field's numpy type. Seconds become microseconds."""
    least: float | None = None
    above: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()
    off: float = 0
    """What is stored for None, where that is the default."""
    in_plans: bool = False
    """Whether a plan may give it too, for its own broadcast."""
    autopilot_only: bool = False
    advanced: bool = False
    """Whether the console folds it away."""
    commands: tuple[str, ...] = ()
    """Those that take it as a flag."""
    flag: str = ""
    """Without the dashes. By default, the name."""
    name: str = ""
    default: Any = None

    @property
    def type(self) -> Any:
        return Literal[self.choices] if self.choices else _TYPES.get(self.kind, float)

    @property
    def bounds(self) -> dict[str, float]:
        """By pydantic's names."""
        bounds = {"ge": self.least, "gt": self.above, "le": self.most}
        return {name: bound for name, bound in bounds.items() if bound is not None}


def _declare(default: Any, kind: Kind, label: str, meaning: str, **more: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(kind, label, meaning, **more)})


@dataclass(frozen=True)
class Settings:
    """A value for each setting. The defaults are what a channel gets if nobody says otherwise."""

    autopilot: bool = _declare(
        False,
        "bool",
        "Autopilot",
        "Save ads for the largest audiences, whenever there is no plan.",
        bit=7,
        stored=("autopilot", "?"),
        commands=("serve",),
    )
    shadow: bool = _declare(
        False,
        "bool",
        "Shadow",
        "Run no ads, and show what they would have earned.",
        bit=14,
        stored=("shadow", "?"),
        commands=("serve",),
    )
    group: str | None = _declare(
        None,
        "name",
        "Group",
        "A label by which channels are listed and revenue is summed: a team, a tier, a customer.",
        bit=17,
        stored=("group", f"S{4 * MAX_NAME_LENGTH}"),
    )
    ads_per_hour: float = _declare(
        1,
        "number",
        "Ads an hour",
        "The pace: ads for each hour on air.",
        bit=8,
        stored=("pace", "<f8"),
        least=0.01,
        most=1000,
        commands=_EVERY_COMMAND,
    )
    max_ads: int | None = _declare(
        None,
        "int",
        "Most ads in a burst",
        "On autopilot, at most this many breaks start in any one window.",
        bit=15,
        stored=("most_in_window", "<u2"),
        least=1,
        most=MAX_ADS_IN_WINDOW,
        autopilot_only=True,
        commands=_EVERY_COMMAND,
    )
    window_seconds: float = _declare(
        10800,
        "seconds",
        "Window for bursts",
        "The stretch of time in which the most ads in a burst are counted.",
        bit=16,
        stored=("window", "<i8"),
        least=1,
        most=MAX_DURATION_SECONDS,
        autopilot_only=True,
        commands=_EVERY_COMMAND,
    )
    bank_hours: float = _declare(
        24,
        "number",
        "Bank, in hours",
        "Autopilot saves up at most this many hours' ads.",
        bit=9,
        stored=("bank_span", "<f8"),
        above=0,
        most=8760,
        autopilot_only=True,
        advanced=True,
        commands=_OFFLINE,
    )
    max_gap_seconds: float | None = _declare(
        None,
        "seconds",
        "Longest gap",
        "On autopilot, an ad is due this long after the last.",
        bit=10,
        stored=("max_gap", "<i8"),
        least=1,
        most=MAX_DURATION_SECONDS,
        autopilot_only=True,
        advanced=True,
        commands=_OFFLINE,
    )
    only_at_opportunities: bool = _declare(
        False,
        "bool",
        "Only at natural pauses",
        "Start ads only at the pauses that ticks mark as opportunities. With none, no ad runs.",
        bit=11,
        stored=("at_pauses", "?"),
        advanced=True,
    )
    policy: str = _declare(
        "default",
        "policy",
        "Policy",
        "The name of a loaded policy.",
        bit=0,
        stored=("policy_key", "<u8"),
        in_plans=True,
        advanced=True,
        commands=("serve",),
        flag="default-policy",
    )
    min_gap_seconds: float = _declare(
        900,
        "seconds",
        "Least gap",
        "The least time from one break's start to the next.",
        bit=1,
        stored=("min_gap", "<i8"),
        least=0,
        most=MAX_DURATION_SECONDS,
        in_plans=True,
        commands=_EVERY_COMMAND,
    )
    warmup_seconds: float = _declare(
        300,
        "seconds",
        "Warm-up",
        "No ads this soon after a broadcast's start.",
        bit=2,
        stored=("warmup", "<i8"),
        least=0,
        most=MAX_DURATION_SECONDS,
        in_plans=True,
        advanced=True,
        commands=_EVERY_COMMAND,
    )
    break_seconds: float = _declare(
        60,
        "seconds",
        "Break length",
        "How long a break lasts.",
        bit=3,
        stored=("break_length", "<u4"),
        least=0.1,
        most=MAX_BREAK_SECONDS,
        in_plans=True,
        advanced=True,
        commands=("serve",),
    )
    lead_seconds: float = _declare(
        0,
        "seconds",
        "Notice",
        "The time between the decision and the break's start.",
        bit=4,
        stored=("lead", "<u4"),
        least=0,
        most=MAX_BREAK_SECONDS,
        in_plans=True,
        advanced=True,
        commands=("serve",),
    )
    cpm: float = _declare(
        10,
        "number",
        "Price of 1,000 viewers",
        "What 1,000 viewers pay for one break, for estimates.",
        bit=5,
        stored=("cpm", "<f8"),
        least=0,
        most=MAX_PRICE,
        in_plans=True,
        commands=("serve", "backtest", "replay"),
    )
    clock: ClockName = _declare(  # noqa: RUF009
        "live",
        "choice",
        "Clock",
        "On the replay clock, old ticks decide as if current, and stay out of live figures.",
        bit=6,
        stored=("replay", "?"),
        choices=get_args(ClockName),
        in_plans=True,
        advanced=True,
    )
    holdout: float | None = _declare(
        None,
        "share",
        "Share on a timer",
        "For a trial: the share of such channels that a blind timer runs in place of autopilot.",
        bit=18,
        stored=("holdout", "<f8"),
        least=0,
        most=1,
        off=-1,
        autopilot_only=True,
        advanced=True,
    )
    measure: float = _declare(
        0,
        "share",
        "Share of ads measured",
        "The share of ads for which a coin says now or in 10 minutes, to count viewers who leave.",
        bit=19,
        stored=("measure", "<f8"),
        least=0,
        most=1,
        autopilot_only=True,
        advanced=True,
    )


DECLARED: Mapping[str, Setting] = {
    each.name: replace(
        setting := each.metadata["setting"],
        name=each.name,
        default=each.default,
        flag=setting.flag or each.name.replace("_", "-"),
    )
    for each in fields(Settings)
}
IN_PLANS: Mapping[str, Setting] = {name: s for name, s in DECLARED.items() if s.in_plans}


def least_gap(values: Mapping[str, Any]) -> float:
    """In seconds: breaks never overlap, and only one at a time waits for its start."""
    return float(max(values["min_gap_seconds"], values["break_seconds"], values["lead_seconds"]))


def check(values: Mapping[str, Any]) -> None:
    """Refuse complete settings that contradict each other."""
    pace, most, window = values["ads_per_hour"], values["max_ads"], values["window_seconds"]
    if most is not None and most < (earned := pace * window / 3600) - 1e-6:
        raise InvalidError(
            f"max_ads: at {pace:g} an hour, {earned:g} ads are earned in {window:g} seconds, so "
            f"{most} is too few; raise max_ads, or lower ads_per_hour or window_seconds",
            field="max_ads",
        )
    if (longest := values["max_gap_seconds"]) is None:
        return
    if longest < (paced := 3600 / pace) - 1e-6:
        raise InvalidError(
            f"max_gap_seconds: at {pace:g} an hour, an ad is earned every "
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
