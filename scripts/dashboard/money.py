"""What was earned in the dashboard's time range: in all, and by group."""

from grafana_foundation_sdk.builders import bargauge

from dashboard.panels import COUNT, MONEY, SHARE, Panel, figure, gain_or_loss, graph, lift, ranking
from dashboard.queries import ENOUGH_HOURS, HOUR, Books
from midroll.api.books_metrics import MAX_GROUPS, NO_GROUP
from midroll.api.render import ENOUGH_ADS

_REVENUE = (
    "Booked in the time range. A break counts at its estimate when it is decided, and a report "
    "adds the difference when it arrives. For figures by the day of the break, use the console."
)
_PRICE = (
    "Revenue over impressions, both as reported in the time range. It holds if reports give both."
)
_LIFT = (
    "The estimate for the time range's ads from the budget, over a timer's with all of "
    f"its ads. Ads still in a bank earn nothing. It shows from {ENOUGH_ADS} breaks or "
    f"{ENOUGH_HOURS} hours on air."
)
_AGAINST = "How far the reports of the time range were from the estimates that they replaced."


def in_all() -> list[Panel]:
    books, hourly = Books(), Books(HOUR)
    revenue = {
        "Total": books.revenue(),
        "By estimate": books.total("expected_revenue"),
        "Corrected by reports": books.correction(),
    }
    reports = {
        "Reported": books.total("reported_revenue"),
        "Had been estimated at": books.total("replaced_revenue"),
    }
    impressions = {"Impressions": books.total("impressions")}
    difference = {"Difference": books.report_against_estimate()}
    return [
        figure("Revenue", _REVENUE, MONEY, revenue, 12).decimals(2).no_value("Not known"),
        lift("Lift over a timer, estimated", _LIFT, books.lift(), 6),
        figure(
            "Ads in banks",
            "Whole ads that autopilot has saved, over all channels, as the time range ends. They "
            "count towards the lift once they run.",
            COUNT,
            {"Ads": "max(midroll_ads_in_bank)"},
            6,
        ),
        figure("Impressions", "As reported in the time range.", COUNT, impressions, 5),
        figure("Price for 1,000", _PRICE, MONEY, {"Price": books.price()}, 5)
        .decimals(2)
        .no_value("No reports"),
        figure(
            "Estimate against report",
            "Revenue reported in the time range, and the estimates that it replaced.",
            MONEY,
            reports,
            8,
        ).decimals(2),
        gain_or_loss(figure("Reports over estimates", _AGAINST, SHARE, difference, 6)).no_value(
            "No reports"
        ),
        graph(
            "Revenue an hour, against the timer",
            "Estimates for the hour before each point. Autopilot saves ads for large audiences, "
            "so it is behind in some hours and ahead in others.",
            MONEY,
            {"midroll": hourly.total("compared_revenue"), "Timer": hourly.total("timer_revenue")},
            12,
        ),
        graph(
            "Reports an hour",
            "Revenue reported in the hour before each point, and the estimates that it replaced.",
            MONEY,
            {
                "Reported": hourly.total("reported_revenue"),
                "Had been estimated at": hourly.total("replaced_revenue"),
            },
            12,
        ),
    ]


def by_group() -> list[Panel]:
    books = Books(by_group=True)
    bound = (
        f" Among the {MAX_GROUPS} groups with the most revenue; {NO_GROUP} is the channels in none."
    )

    def ranked(title: str, meaning: str, unit: str, query: str, width: int) -> bargauge.Panel:
        return ranking(title, meaning + bound, unit, "group", query).span(width)

    reported = "As reported in the time range."
    against = books.report_against_estimate()
    return [
        ranked("Revenue by group", _REVENUE, MONEY, books.revenue(), 5).decimals(2),
        gain_or_loss(ranked("Lift by group", _LIFT, SHARE, books.lift(), 5)).no_value(
            "Too early to tell"
        ),
        ranked("Impressions by group", reported, COUNT, books.total("impressions"), 5).min(0),
        ranked("Price by group", _PRICE, MONEY, books.price(), 4).decimals(2).min(0),
        gain_or_loss(ranked("Reports over estimates, by group", _AGAINST, SHARE, against, 5)),
    ]
