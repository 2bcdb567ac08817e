"""Autopilot's backtest in sentences and tables, for the terminal and the report alike."""

from midroll.training.autopilot.backtest import AutopilotBacktest, Outcome
from midroll.training.episodes import counted
from midroll.training.money import Money
from midroll.training.rules import Rules, duration
from midroll.training.timelines import HOUR, Played, total_lift

METHOD = (
    "Each channel is played in order, as if it were new to midroll. An ad earns the viewers a "
    "minute after its decision, and one still in the bank at the end earns nothing. The timer "
    "runs ads at the same pace, and is averaged over all the minutes at which it could start. "
    "The lift for each ad compares one of autopilot's ads with one of the timer's. The average "
    "weighs channels alike, and the total by their audiences. A 95% interval is the range that "
    "other broadcasts like these could give. The longest wait is time on air within one broadcast."
)
MEANING = (
    "Autopilot saves ads in a bank for the largest audiences. So the average viewer sees more "
    "ads, most of all on big nights. A history cannot show who would leave over that."
)
TRADE_OFFS = (
    "The gap is the least time from one ad to the next. The cap is the most ads in any stretch of "
    "that length. The bank is how many hours' ads can be saved up for a large audience. A star "
    "marks the settings in use. Aired is the share of the timer's ads that ran, and Each ad is "
    "the lift of one of them."
)
Table = tuple[list[str], list[list[str]]]
"""A header and rows."""


def headline(outcome: Outcome) -> str:
    hours = counted(round(outcome.hours), "hour")
    timer = f"against a timer at {outcome.rules.pace:g} an hour"
    banked = f"It ends with {counted(outcome.ads_in_bank, 'ad')} in the bank, not counted."
    if len(outcome.channels) == 1:
        return f"Over {hours} on air, autopilot earns {outcome.lift} {timer}. {banked}"
    return (
        f"Over {hours} on air, autopilot earns {outcome.lift} on the average channel {timer}, and "
        f"{total_lift(outcome.channels):+.1%} in total. {banked}"
    )


def facts(outcome: Outcome, money: Money) -> Table:
    period = HOUR / outcome.rules.pace
    revenue, timer_revenue = outcome.revenues(money)
    lifts = {"Lift": outcome.lift.value}
    if len(outcome.channels) > 1:
        lifts = {
            "Lift of the average channel": outcome.lift.value,
            "Lift in total": total_lift(outcome.channels),
        }
    without = f"{outcome.broadcasts_with_no_ad:,} of {outcome.broadcasts:,}"
    return ["", "Autopilot", "Timer"], [
        [money.heading, f"{revenue:,.2f}", f"{timer_revenue:,.2f}"],
        *([name, f"{lift:+.1%}", ""] for name, lift in lifts.items()),
        ["Lift for each ad aired", f"{outcome.lift_per_ad:+.1%}", ""],
        ["Ads aired", f"{outcome.ads:,}", f"{outcome.timer_ads:,.0f}"],
        ["Ads left in the bank", f"{outcome.ads_in_bank:,}", ""],
        ["Ads in the busiest hour", str(outcome.most_ads(HOUR)), f"{-(-HOUR // period):.0f}"],
        ["Longest wait for an ad", duration(outcome.longest_wait), duration(period)],
        ["Broadcasts with no ad", without, ""],
    ]


def trade_offs(result: AutopilotBacktest) -> list[Table]:
    """One for each setting. A star marks the value in use."""
    chosen = result.chosen.rules
    return [
        (
            [each.title, *headings(chosen)],
            [
                [words + "*" * (rules == chosen), *figures(result.outcomes[rules], chosen)]
                for rules, words in each.options.items()
            ],
        )
        for each in result.trade_offs
    ]


def headings(rules: Rules) -> list[str]:
    return ["Lift", "Each ad", "Aired", f"Most in {duration(rules.window)}", "Longest wait"]


def figures(outcome: Outcome | Played, rules: Rules) -> list[str]:
    lift = outcome.lift if isinstance(outcome, Played) else outcome.lift.value
    return [
        f"{lift:+.1%}",
        f"{outcome.lift_per_ad:+.1%}",
        f"{outcome.ads_aired:.0%}",
        counted(outcome.most_ads(rules.window), "ad"),
        f"{outcome.longest_wait / HOUR:,.1f} h",
    ]
