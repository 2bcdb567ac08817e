"""The flags with which `train` and `backtest` are told the rules to play by."""

from typing import TYPE_CHECKING, Annotated

import typer

from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.training.trials import Budget

AdsPerHour = Annotated[float, typer.Option(help="The budget, for each planned hour.")]
MinGap = Annotated[float, typer.Option(help="From one break's start to the next.")]
Warmup = Annotated[float, typer.Option(help="No ads this soon after the start.")]


def budget(ads_per_hour: float, min_gap_seconds: float, warmup_seconds: float) -> "Budget":
    from midroll.training.trials import Budget

    for flag, seconds in (("min-gap", min_gap_seconds), ("warmup", warmup_seconds)):
        if not 0 <= seconds <= 86400:
            raise InvalidError(f"--{flag}-seconds must be from 0 to 86400, not {seconds:g}.")
    most = 3600 / max(min_gap_seconds, 60)
    if not 0 < ads_per_hour <= most:
        raise InvalidError(
            f"--ads-per-hour must be above 0, and at most {most:g} fit with this "
            f"--min-gap-seconds; {ads_per_hour:g} will not do."
        )
    return Budget(ads_per_hour, min_gap_seconds, warmup_seconds)
