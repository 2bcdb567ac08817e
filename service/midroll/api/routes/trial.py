"""What trials have shown of autopilot's gain, and of what ads do to the audience."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import with_config
from typing_extensions import TypedDict

from midroll.api.examples import shown
from midroll.api.service import TheService
from midroll.common.names import check_name
from midroll.common.settings import ClockName
from midroll.model import intervals, trial
from midroll.schedule.trials import arms, sums

router = APIRouter(prefix="/v1/trial", tags=["trials"])
_EXAMPLE: dict[str, object] = {
    "group": "partners",
    "clock": "live",
    "channels": {"autopilot": 212, "timer": 198},
    "revenue_lift": {"estimate": 0.21, "low": 0.09, "high": 0.34},
    "watch_time_change": {"estimate": -0.02, "low": -0.11, "high": 0.08},
    "viewers_lost": None,
    "tosses": 0,
    "channels_needed": None,
    "warnings": [],
}


class Interval(TypedDict):
    """Shares, so 0.21 is 21%. With 95% confidence, every interval ever shown holds the truth."""

    estimate: float
    low: float
    high: float


class ChannelsByArm(TypedDict):
    autopilot: int
    timer: int


@with_config(shown(_EXAMPLE))
class TrialFindings(TypedDict):
    """A figure is null while it is too early. Channels that have left still count in it."""

    group: str | None
    clock: ClockName
    channels: ChannelsByArm
    revenue_lift: Interval | None
    watch_time_change: Interval | None
    viewers_lost: Interval | None
    tosses: int
    channels_needed: int | None
    warnings: list[str]


@router.get("")
async def read_trial(
    service: TheService,
    group: Annotated[str | None, Query(description="All channels, if left out.")] = None,
    clock: ClockName = "live",
) -> TrialFindings:
    """Autopilot against a timer, from `holdout`, and the viewers that an ad loses, from `measure`.

    `channels_needed` is about how many in all would narrow `revenue_lift` to 20 points either way.
    """
    key = sums.key_of(check_name(group, "group").encode()) if group else None
    found = trial.Trial(await service.states.sums(sums.name_of(clock == "replay", key)))
    autopilot, timer = found.members
    return {
        "group": group or None,
        "clock": clock,
        "channels": {"autopilot": autopilot, "timer": timer},
        "revenue_lift": _rounded(found.revenue_lift),
        "watch_time_change": _rounded(found.watch_time_change),
        "viewers_lost": _rounded(found.viewers_lost),
        "tosses": sum(side.count for side in found.sides),
        "channels_needed": found.channels_needed,
        "warnings": [*_about_arms(found), *_about_tosses(found)],
    }


def _rounded(interval: intervals.Interval | None) -> Interval | None:
    if interval is None:
        return None
    estimate, low, high = (round(end, 4) + 0.0 for end in interval)
    return {"estimate": estimate, "low": low, "high": high}


def _about_arms(found: trial.Trial) -> Iterator[str]:
    needed, (autopilot, timer) = found.channels_needed, (arm.count for arm in found.arms)
    if needed and found.revenue_lift is None:
        yield (
            f"It is too early to compare the arms. A channel counts after {arms.FEWEST_HOURS} "
            f"hours on air in the trial: so far, {autopilot:,} on autopilot and {timer:,} on the "
            f"timer. Each arm needs at least {trial.FEWEST_CHANNELS}, and some revenue."
        )
    if needed and needed > sum(found.members):
        yield (
            f"About {needed:,} channels would tell the lift to within "
            f"{100 * trial.USEFUL_REACH:.0f} points; this trial has {sum(found.members):,}. An "
            "even split needs the fewest. For one channel or a few, use measure."
        )
    if found.watch_time_change is None:
        return
    if chosen := found.count(trial.CHOSEN):
        yield (
            f"A holdout of 0 or 1 chose the arm of {chosen:,} of these channels. They hardly count "
            "beside channels whose arm was drawn; without those, the arms may have differed anyway."
        )
    if late := found.count(trial.LATE_STARTS):
        yield (
            f"{late:,} of these channels had no past, so their first {arms.PAST_HOURS} hours on "
            "air stand in for it. Viewers lost in those hours are missed. Start channels in shadow."
        )


def _about_tosses(found: trial.Trial) -> Iterator[str]:
    if found.viewers_lost:
        return
    ran, waited = (side.count for side in found.sides)
    if ran or waited:
        yield (
            f"It is too early to tell viewers_lost: {ran:,} tossed ads ran at once and {waited:,} "
            f"waited, and it takes at least {trial.FEWEST_TOSSES} of each."
        )
    if sparse := found.count(trial.TOO_SPARSE):
        yield (
            f"No coin was tossed for {sparse:,} ads, as ticks came over 5 minutes apart. Send "
            "them more often."
        )
