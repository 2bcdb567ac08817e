"""The top channels, and the one that is chosen in the menu."""

from grafana_foundation_sdk.builders import bargauge
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from dashboard.panels import (
    COUNT,
    MONEY,
    SHARE,
    UID,
    Panel,
    figure,
    gain_or_loss,
    graph,
    lift,
    one_colour,
    ranking,
    stacked,
)
from dashboard.queries import change, unless_restored

CHOSEN = '{channel="$channel"}'


def top_channels() -> list[Panel]:
    address = (
        f"/d/{UID}?var-channel=${{__field.labels.channel:percentencode}}"
        "&${datasource:queryparam}&${__url_time_range}"
    )

    def ranked(title: str, meaning: str, unit: str, query: str) -> bargauge.Panel:
        link = build.DashboardLink("Choose this channel").url(address)
        return ranking(title, meaning, unit, "channel", query).data_links([link])

    def booked(series: str) -> str:
        return unless_restored(change(f"midroll_channel_{series}", label="channel"))

    def now(metric: str) -> str:
        return f'max by (channel) (midroll_channel_{metric}{{clock="live"}})'

    gain = ranked(
        "By lift, estimated",
        "Against a timer with all of its ads: since autopilot began, or else in the current or "
        "last broadcast. A channel is left out while it is too early to tell.",
        SHARE,
        now("lift"),
    )
    return [
        ranked(
            "By revenue",
            "Booked in the time range: estimates, corrected by reports.",
            MONEY,
            booked('total_revenue{clock="live"}'),
        ).decimals(2),
        ranked(
            "By reported revenue",
            "What players, ad servers and payout files reported in the time range.",
            MONEY,
            booked('revenue{clock="live", kind="reported"}'),
        ).decimals(2),
        gain_or_loss(gain).no_value("Too early to tell"),
        ranked("By viewers", "The last known count.", COUNT, now("viewers")).min(0),
    ]


def chosen(metric: str, by: str = "") -> str:
    return f"max{by and f' by ({by}) '}(midroll_channel_{metric}{CHOSEN})"


def channel_figures() -> list[Panel]:
    return [
        lift(
            "Its lift since autopilot began, estimated",
            "Against a timer on the same counts, with all of its ads. Banked ads earn nothing.",
            chosen("autopilot_lift"),
            6,
        ),
        figure(
            "Audience against usual",
            "How far the count is from this channel's median, as autopilot has learnt it.",
            SHARE,
            {"Difference": f"{chosen('viewers')} / ({chosen('usual_viewers')} > 0) - 1"},
            6,
        ).no_value("Not known"),
        figure(
            "Ads decided in the last hour",
            "Failed and cancelled breaks are left out, and those started elsewhere are counted.",
            COUNT,
            {"Decided": chosen("ads_last_hour")},
            6,
        ),
        figure(
            "Its revenue",
            "Booked in the time range: estimates, corrected by reports.",
            MONEY,
            {"Revenue": unless_restored(change(f"midroll_channel_total_revenue{CHOSEN}"))},
            6,
        ).decimals(2),
    ]


def channel_graphs() -> list[Panel]:
    # Not `increase`, which misses a break that comes before the channel's first scrape.
    breaks = chosen("breaks_total")
    before = f"max(last_over_time(midroll_channel_breaks_total{CHOSEN}[1d] offset $__interval))"
    marks = f"{chosen('viewers')} * ({breaks} > bool ({before} or 0 * {breaks}))"
    as_bars = {
        "custom.drawStyle": "bars",
        "custom.fillOpacity": 70,
        "custom.lineWidth": 0,
        "color": {"mode": "fixed", "fixedColor": "orange"},
    }
    as_dashes = {
        "custom.lineStyle": {"fill": "dash", "dash": [10, 10]},
        "color": {"mode": "fixed", "fixedColor": "gray"},
    }
    audience = graph(
        "Viewers, with breaks",
        "A bar marks each step of time in which a break was decided.",
        COUNT,
        {"Viewers": chosen("viewers"), "Usual": chosen("usual_viewers"), "Break": marks},
        16,
    )
    for name, look in (("Break", as_bars), ("Usual", as_dashes)):
        audience.override_by_name(name, [model.DynamicConfigValue(*pair) for pair in look.items()])
    return [
        # Few enough points that bars stay wide enough to see.
        audience.color_scheme(one_colour("blue")).max_data_points(360),
        graph(
            "Bank",
            "Ads that autopilot has saved, and the most that it may.",
            COUNT,
            {"In the bank": chosen("bank_ads"), "Cap": chosen("bank_cap")},
            8,
        ).no_value("Not on autopilot"),
        graph(
            "This channel against the timer, estimated",
            "Running totals since autopilot began, or else in this broadcast.",
            MONEY,
            {"{{scheduler}}": chosen("compared_revenue", "scheduler")},
            8,
        ),
        stacked(
            graph(
                "Belief",
                "The chance that the audience is in each state. State 1 is the most engaged.",
                SHARE,
                {"State {{state}}": chosen("belief", "state")},
                8,
            )
        ).max(1),
        graph(
            "Ads remaining",
            "What is left of this round's budget, or the whole ads in the bank.",
            COUNT,
            {"Ads": chosen("ads_remaining")},
            4,
        )
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .decimals(0),
        graph(
            "Model fit",
            "The recent share of counts that a plan's model foresaw. Under 70%, train a policy on "
            "this channel's history.",
            SHARE,
            {"Fit": chosen("model_fit")},
            4,
        )
        .max(1)
        .no_value("Autopilot has none"),
    ]
