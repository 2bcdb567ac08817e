"""The flags with which `train`, `backtest` and `replay` are told the rules to play by."""

from typing import TYPE_CHECKING, Annotated

import typer

from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.training.autopilot.backtest import Settings

AdsPerHour = Annotated[float, typer.Option(help="The pace: ads for each hour on air.")]
MinGap = Annotated[float, typer.Option(help="The least time from one break's start to the next.")]
Warmup = Annotated[float, typer.Option(help="No ads this soon after the start.")]
BankHours = Annotated[
    float | None,
    typer.Option(help="Autopilot saves up at most this many hours' ads. Default: 24."),
]
MaxGap = Annotated[
    float | None,
    typer.Option(help="On autopilot, an ad is due this long after the last. Default: never."),
]


def settings_of(
    ads_per_hour: float,
    min_gap_seconds: float,
    warmup_seconds: float,
    bank_hours: float | None,
    max_gap_seconds: float | None,
) -> "Settings":
    """Refuses what the service would, so that the commands printed for it work."""
    from midroll.common.settings import MAX_DURATION_SECONDS
    from midroll.training.autopilot.backtest import Settings

    for flag, seconds in (("min-gap", min_gap_seconds), ("warmup", warmup_seconds)):
        if not 0 <= seconds <= 86400:
            raise InvalidError(f"--{flag}-seconds must be from 0 to 86400, not {seconds:g}.")
    most = 3600 / max(min_gap_seconds, 60)
    if not 0.01 <= ads_per_hour <= most:
        raise InvalidError(
            f"--ads-per-hour must be 0.01 or more, and at most {most:g} fit with this "
            f"--min-gap-seconds; {ads_per_hour:g} will not do."
        )
    bank_hours = Settings.bank_hours if bank_hours is None else bank_hours
    if not 0 < bank_hours <= 8760:
        raise InvalidError(f"--bank-hours must be above 0 and at most 8760, not {bank_hours:g}.")
    period = 3600 / ads_per_hour
    if max_gap_seconds is not None and not period - 1e-6 <= max_gap_seconds <= MAX_DURATION_SECONDS:
        raise InvalidError(
            f"At {ads_per_hour:g} an hour, an ad is earned every {period:g} seconds, so "
            f"--max-gap-seconds must be from that to 31 days, not {max_gap_seconds:g}."
        )
    return Settings(ads_per_hour, min_gap_seconds, warmup_seconds, bank_hours, max_gap_seconds)


def refuse(reason: str, **flags: object) -> None:
    """Stop at the first of these flags that was given, rather than ignore it."""
    for name, value in flags.items():
        if value is not None:
            raise InvalidError(f"--{name.replace('_', '-')} {reason}.")
