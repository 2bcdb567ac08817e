"""The settings that a history is played by. Of `training`, only this module knows their names."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from midroll.common.errors import InvalidError
from midroll.common.settings import DECLARED, MAX_ADS_IN_WINDOW, Settings
from midroll.schedule import settings
from midroll.schedule.terms import Terms

_GAPS_SECONDS = (300, 600, 900, 1800)
_BANKS_HOURS = (3, 6, 12, 24, 48)
_CAPS = (3, 2, 4 / 3)
"""As multiples of the ads that the pace earns in a window."""
_TIMING = [name for name, each in DECLARED.items() if "train" in each.commands]


class TradeOff(NamedTuple):
    """Rules that differ in one setting, each with that setting's value in words."""

    title: str
    key: str
    """In JSON."""
    setting: str
    options: dict["Rules", str]


@dataclass(frozen=True)
class Rules(Settings):
    """What every scheduler plays by."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Rules":
        """Refuses what the service would, so that the commands printed for it work."""
        rules = cls(**given)
        if rules.pace > (most := 3600 / rules.least_gap):
            raise InvalidError(
                f"ads_per_hour: at most {most:g} fit with this min_gap_seconds; {rules.pace:g} will"
                " not do"
            )
        settings.check(asdict(rules))
        return rules

    @property
    def pace(self) -> float:
        """Ads for each hour on air."""
        return self.ads_per_hour

    @property
    def price(self) -> float:
        return self.cpm

    @property
    def least_gap(self) -> float:
        return settings.least_gap(vars(self))

    @property
    def window(self) -> float:
        """The seconds over which a burst of ads is counted."""
        return self.window_seconds

    @property
    def bank_size(self) -> float:
        """In ads."""
        return max(self.pace * self.bank_hours, 1)

    def for_autopilot(self) -> dict[str, Any]:
        """Those that bear on the choice of breaks. With no cap, a channel's own is left alone."""
        unused = ("max_ads", "window_seconds") if self.max_ads is None else ()
        return {name: getattr(self, name) for name in _TIMING if name not in unused}

    def for_plans(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _TIMING if DECLARED[name].in_plans}

    def terms(self, **plan: Any) -> Terms:
        return Terms(**self.for_plans(), **plan)

    def in_words(self) -> str:
        longest, most = self.max_gap_seconds, self.max_ads
        at_most = f" and at most {duration(longest)}" if longest else ""
        cap = f"no more than {most} ads in {duration(self.window)}, " if most else ""
        return (
            f"a pace of {self.pace:g} an hour, a gap of at least {duration(self.min_gap_seconds)}"
            f"{at_most}, {cap}and a bank of {self.bank_hours:g} hours"
        )

    def trade_offs(self, spacing: float) -> list[TradeOff]:
        """`spacing` is the time between readings: a much shorter gap cannot be told from it."""
        gaps = {gap for gap in _GAPS_SECONDS if gap >= 0.9 * spacing} | {self.min_gap_seconds}
        earned, fit = self.pace * self.window / 3600, self.window / self.least_gap
        caps = {math.ceil(round(share * earned, 6)) for share in _CAPS}
        caps = {cap for cap in caps if cap < min(fit, MAX_ADS_IN_WINDOW)} | {self.max_ads or 0}
        banks = {*_BANKS_HOURS, self.bank_hours}
        within = f"in {duration(self.window)}"
        by_gap = {gap: duration(gap) for gap in sorted(gaps)}
        by_cap = {None: "none"} | {cap: f"{cap} {within}" for cap in sorted(caps)[::-1] if cap}
        by_bank = {hours: duration(3600 * hours) for hours in sorted(banks)}
        return [
            TradeOff(title, key, name, dict(self._varied(name, values)))
            for title, key, name, values in (
                ("Gap", "by_gap", "min_gap_seconds", by_gap),
                ("Cap", "by_cap", "max_ads", by_cap),
                ("Bank", "by_bank", "bank_hours", by_bank),
            )
        ]

    def _varied(self, name: str, values: Mapping[Any, str]) -> Iterator[tuple["Rules", str]]:
        for value, words in values.items():
            try:
                yield Rules.of(vars(replace(self, **{name: value}))), words
            except InvalidError:
                continue  # the service would refuse it beside the other settings


def gap_minutes(terms: Terms) -> int:
    return math.ceil(settings.least_gap(vars(terms)) / 60)


def warmup_minutes(terms: Terms) -> int:
    return math.ceil(terms.warmup_seconds / 60)


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours:,} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))
