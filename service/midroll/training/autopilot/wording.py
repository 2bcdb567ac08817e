"""Autopilot's backtest in sentences and tables, for the terminal and the report alike."""

from midroll.training.autopilot.backtest import AutopilotBacktest, Outcome, Settings
from midroll.training.episodes import counted
from midroll.training.timelines import Played

METHOD = (
    "Each channel is played in order, as if it were new to midroll. An ad earns the viewers a "
    "minute after its decision, and one still in the bank at the end earns nothing. The timer "
    "runs ads at the same pace, and is averaged over all the minutes at which it could start. "
    "The lift for each ad compares one of autopilot's ads with one of the timer's. Channels weigh "
    "the same, whatever their sizes. The longest wait is time on air within one broadcast."
)
MEANING = (
    "The same ads meet more viewers, so the average viewer sees more of them, most of all on big "
    "nights. A history cannot show who would leave over that."
)
Table = tuple[list[str], list[list[str]]]
"""A header and rows."""
FIGURES = ["Lift", "Each ad", "Aired", "Busiest hour", "Longest wait"]


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours:,} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes))


def headline(outcome: Outcome) -> str:
    return (
        f"On {counted(len(outcome.channels), 'channel')} with "
        f"{counted(round(outcome.hours), 'hour')} on air, autopilot earns {outcome.lift} against "
        f"a timer at {outcome.settings.ads_per_hour:g} an hour."
    )


def in_words(settings: Settings) -> str:
    longest = settings.max_gap_seconds
    at_most = f" and at most {duration(longest)}" if longest else ""
    return (
        f"Set a pace of {settings.ads_per_hour:g} an hour, a gap of at least "
        f"{duration(settings.min_gap_seconds)}{at_most}, "
        f"and a bank of {settings.bank_hours:g} hours."
    )


def facts(outcome: Outcome, cpm: float) -> Table:
    period = 3600 / outcome.settings.ads_per_hour
    revenue, timer_revenue = outcome.revenues(cpm)
    return ["", "Autopilot", "Timer"], [
        ["Lift", f"{outcome.lift.value:+.1%}", ""],
        ["Lift for each ad", f"{outcome.lift_per_ad:+.1%}", ""],
        ["Ads aired", f"{outcome.ads:,}", f"{outcome.timer_ads:,.0f}"],
        ["Ads in the busiest hour", str(outcome.busiest_hour), f"{-(-3600 // period):.0f}"],
        ["Longest wait for an ad", duration(outcome.longest_wait), duration(period)],
        [
            "Broadcasts with no ad",
            f"{outcome.broadcasts_with_no_ad:,} of {outcome.broadcasts:,}",
            "",
        ],
        [f"Revenue at {cpm:g} a thousand", f"{revenue:,.2f}", f"{timer_revenue:,.2f}"],
    ]


def trade_offs(result: AutopilotBacktest) -> list[Table]:
    """One for the gap and one for the bank. A star marks the one in use."""

    def row(seconds: float, outcome: Outcome) -> list[str]:
        return [duration(seconds) + "*" * (outcome is result.chosen), *figures(outcome)]

    return [
        (["Gap", *FIGURES], [row(each.settings.min_gap_seconds, each) for each in result.by_gap]),
        (
            ["Bank", *FIGURES],
            [row(3600 * each.settings.bank_hours, each) for each in result.by_bank],
        ),
    ]


def figures(outcome: Outcome | Played) -> list[str]:
    lift = outcome.lift if isinstance(outcome, Played) else outcome.lift.value
    return [
        f"{lift:+.1%}",
        f"{outcome.lift_per_ad:+.1%}",
        f"{outcome.ads_aired:.0%}",
        counted(outcome.busiest_hour, "ad"),
        f"{outcome.longest_wait / 3600:,.1f} h",
    ]
