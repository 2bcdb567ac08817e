"""Regenerate monitoring/grafana/dashboards/revenue.json.

Every replica reports the same stored figures, so queries take their `max`. Traffic is summed.
"""

from pathlib import Path
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, common, prometheus, stat, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

OUTPUT = Path(__file__).parents[1] / "monitoring" / "grafana" / "dashboards" / "revenue.json"
UID = "midroll-revenue"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="prometheus")
CHOSEN = '{channel="$channel"}'
# Revenue is in the currency of each plan's price, which midroll is not told.
MONEY = COUNT = "locale"
SHARE = "percentunit"

Queries = dict[str, str]
"""PromQL, by legend."""
Panel = stat.Panel | bargauge.Panel | timeseries.Panel
AnyPanel = TypeVar("AnyPanel", stat.Panel, bargauge.Panel, timeseries.Panel)


def described(panel: AnyPanel, title: str, meaning: str, unit: str, queries: Queries) -> AnyPanel:
    panel.title(title).description(meaning).unit(unit).datasource(SOURCE)
    for reference, (legend, expression) in zip("ABCDEF", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(reference).expr(expression).legend_format(legend)
        panel.with_target(query.range() if isinstance(panel, timeseries.Panel) else query.instant())
    return panel


def one_colour(name: str) -> build.FieldColor:
    return build.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(name)


def coloured_by_value(panel: AnyPanel, below: str, edge: float, above: str) -> AnyPanel:
    steps = [model.Threshold(None, below), model.Threshold(edge, above)]
    panel.thresholds(build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    return panel.color_scheme(build.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))


def latest() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def figure(title: str, meaning: str, unit: str, queries: Queries, width: int) -> stat.Panel:
    panel = described(stat.Panel(), title, meaning, unit, queries).span(width).height(4)
    panel.graph_mode(options.BigValueGraphMode.NONE).orientation(options.VizOrientation.VERTICAL)
    return panel.reduce_options(latest()).color_scheme(one_colour("text")).decimals(0)


def warning(title: str, meaning: str, query: str) -> stat.Panel:
    """A count that should be zero."""
    return coloured_by_value(figure(title, meaning, COUNT, {title: query}, 6), "green", 1, "orange")


def ranking(title: str, meaning: str, unit: str, query: str) -> bargauge.Panel:
    queries = {"{{channel}}": f"sort_desc(topk(10, {query}))"}
    address = (
        f"/d/{UID}?var-channel=${{__field.labels.channel:percentencode}}&${{__url_time_range}}"
    )
    return (
        described(bargauge.Panel(), title, meaning, unit, queries)
        .span(6)
        .height(9)
        .display_name("${__field.labels.channel}")  # or a lone bar would go unnamed
        .data_links([build.DashboardLink("Choose this channel").url(address)])
        .orientation(options.VizOrientation.HORIZONTAL)
        .display_mode(options.BarGaugeDisplayMode.BASIC)
        .sizing(options.BarGaugeSizing.MANUAL)
        .max_viz_height(40)
        .reduce_options(latest())
        .color_scheme(one_colour("blue"))
    )


def graph(title: str, meaning: str, unit: str, queries: Queries, width: int) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.BOTTOM)
    return (
        described(timeseries.Panel(), title, meaning, unit, queries)
        .span(width)
        .height(8)
        .min(0)
        .line_width(2)
        .show_points(options.VisibilityMode.NEVER)
        .color_scheme(build.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .legend(legend.display_mode(options.LegendDisplayMode.LIST))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )


def stacked(panel: timeseries.Panel) -> timeseries.Panel:
    stacking = common.StackingConfig().mode(options.StackingMode.NORMAL)
    return panel.stacking(stacking).fill_opacity(70).line_width(0)


def lift(ours: str, timers: str) -> str:
    """Zero, and not infinite or absent, until the timer has earned something."""
    return f"{ours} / ({timers} > 0) - 1 or 0 * {timers}"


def overview() -> list[Panel]:
    ours, timers = (
        f'max(midroll_compared_revenue{{scheduler="{name}"}})' for name in ("midroll", "timer")
    )
    revenue = figure(
        "Revenue",
        "All live breaks so far, whatever the time range. A break is estimated (viewers times "
        "the price) until its revenue is reported, and is never in both.",
        MONEY,
        {
            "Total": "sum(max by (kind) (midroll_revenue))",
            "Reported": 'max(midroll_revenue{kind="reported"})',
            "Estimated": 'max(midroll_revenue{kind="estimated"})',
        },
        8,
    )
    gain = figure(
        "Lift over the timer",
        "Against a periodic timer with the same budgets on the same counts, estimate against "
        "estimate. It swings while rounds are under way, and is 0 until the timer's first ad.",
        SHARE,
        {"Lift": lift(ours, timers)},
        4,
    )
    return [
        revenue.decimals(2),
        coloured_by_value(gain.decimals(1), "orange", 0, "green"),
        figure(
            "Ads aired of those planned",
            "In the current round of each live broadcast. A break counts as aired from when it "
            "is scheduled, unless it fails or is cancelled.",
            COUNT,
            {"Aired": "max(midroll_ads_run)", "Planned": "max(midroll_ads_planned)"},
            6,
        ),
        figure(
            "Live channels",
            "Channels with a live broadcast, and those of them where midroll or the timer still "
            "has ads to run in this round, so that the lift is not final.",
            COUNT,
            {
                "Live": "max(midroll_live_channels)",
                "Round under way": "max(midroll_rounds_under_way)",
            },
            6,
        ),
        stacked(
            graph(
                "Revenue so far",
                "The running total. A report moves a break from estimated to reported.",
                MONEY,
                {"{{kind}}": "max by (kind) (midroll_revenue)"},
                12,
            )
        ),
        graph(
            "midroll against the timer, estimated",
            "Running totals from the same budgets and counts. Reported revenue plays no part.",
            MONEY,
            {"{{scheduler}}": "max by (scheduler) (midroll_compared_revenue)"},
            12,
        ),
    ]


def top_channels() -> list[Panel]:
    def live(metric: str, label: str = "") -> str:
        labels = ", ".join(filter(None, ('clock="live"', label)))
        return f"max by (channel) (midroll_channel_{metric}{{{labels}}})"

    ours, timers = (live("compared_revenue", f'scheduler="{s}"') for s in ("midroll", "timer"))
    gain = ranking(
        "By lift over the timer",
        "In each channel's current or last broadcast, estimate against estimate. It is not final "
        "while a round is under way.",
        SHARE,
        lift(ours, timers),
    )
    return [
        *(
            ranking(f"By {kind} revenue", meaning, MONEY, live("revenue", f'kind="{kind}"'))
            .decimals(2)
            .min(0)
            for kind, meaning in (
                ("estimated", "Viewers times the price, for breaks with no reported revenue."),
                ("reported", "What players and ad servers have said that breaks earned."),
            )
        ),
        coloured_by_value(gain.decimals(1), "orange", 0, "green"),
        ranking("By viewers", "The last known count.", COUNT, live("viewers")).min(0),
    ]


def one_channel() -> list[Panel]:
    def chosen(metric: str, by: str = "") -> str:
        return f"max{by and f' by ({by}) '}(midroll_channel_{metric}{CHOSEN})"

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
    fit = graph(
        "Model fit",
        "The recent share of counts that the model foresaw. Under 70%, train a policy on this "
        "channel's history.",
        SHARE,
        {"Fit": chosen("model_fit")},
        6,
    )
    return [
        graph(
            "Viewers, with breaks",
            "A bar marks each step of time in which a break was opened.",
            COUNT,
            {"Viewers": chosen("viewers"), "Break": marks},
            16,
        )
        .color_scheme(one_colour("blue"))
        .max_data_points(360)  # so that bars stay wide enough to see
        .override_by_name("Break", [model.DynamicConfigValue(*pair) for pair in as_bars.items()]),
        graph(
            "This broadcast against the timer, estimated",
            "Running totals from the same budget and counts, since the broadcast began.",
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
                12,
            )
        ).max(1),
        graph(
            "Ads remaining",
            "What is left of this round's budget.",
            COUNT,
            {"Ads": chosen("ads_remaining")},
            6,
        )
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .decimals(0),
        fit.max(1),
    ]


def health() -> list[Panel]:
    def rate(counter: str) -> str:
        return f"rate(midroll_{counter}[$__rate_interval])"

    buckets = rate('request_duration_seconds_bucket{route=~"tick|batch"}')
    return [
        warning(
            "Replicas without Redis",
            "Replicas whose Redis did not answer at the last scrape. They refuse ticks.",
            "sum(1 - midroll_redis_up)",
        ),
        warning(
            "Silent channels",
            "Live channels with no known count for five minutes. They run no ads.",
            "max(midroll_silent_channels)",
        ),
        warning(
            "Drifting channels",
            "Live channels whose model fit is under 70%.",
            "max(midroll_drifting_channels)",
        ),
        warning(
            "Ads left unaired",
            "Ads whose round or broadcast ended first, within the time range.",
            "round(max(increase(midroll_ads_unaired_total[$__range])))",
        ),
        graph(
            "Ticks",
            "Ticks answered each second, by all replicas.",
            "ops",
            {"Ticks": f"sum({rate('ticks_total')})"},
            8,
        ),
        graph(
            "Time to answer ticks",
            "For a request with one tick or a batch, measured inside the service.",
            "s",
            {
                name: f"histogram_quantile({quantile}, sum by (le) ({buckets}))"
                for name, quantile in (("Median", 0.5), ("99th percentile", 0.99))
            },
            8,
        ),
        graph(
            "Errors",
            "Error replies, ticks refused as invalid, and failed calls to Redis, each second.",
            "ops",
            {
                "{{code}} replies": f"sum by (code) ({rate('failed_requests_total')})",
                "Bad ticks": f"sum({rate('bad_ticks_total')})",
                "Redis errors": f"sum({rate('redis_errors_total')})",
            },
            8,
        ),
        stacked(
            graph(
                "Why ads do or do not run",
                "Decisions each second, by reason.",
                "ops",
                {"{{action}}: {{reason}}": f"sum by (action, reason) ({rate('decisions_total')})"},
                12,
            )
        ),
        graph(
            "Breaks by status",
            "Live breaks that have reached each status so far.",
            COUNT,
            {"{{status}}": 'max by (status) (midroll_breaks_total{clock="live"})'},
            12,
        ),
    ]


def dashboard_json() -> str:
    channel = (
        build.QueryVariable("channel")
        .label("Channel")
        .description("Channels with counts in the time range, up to --metrics-channels at once.")
        .datasource(SOURCE)
        # Not every channel: the first is chosen by default, and one with no counts shows nothing.
        .query("label_values(midroll_channel_viewers, channel)")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )
    board = (
        build.Dashboard("midroll: revenue")
        .uid(UID)
        .description("What the ads earned, against a timer. Made by scripts/make_dashboard.py.")
        .tags(["midroll"])
        .time("now-30m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(channel)
    )
    rows = {
        "Overview": overview(),
        "Top channels": top_channels(),
        "Channel: $channel": one_channel(),
        "Service health": health(),
    }
    for number, (title, panels) in enumerate(rows.items(), 1):
        board.with_row(build.Row(title).id(100 * number))
        for place, panel in enumerate(panels, 1):
            board.with_panel(panel.id(100 * number + place))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    OUTPUT.write_text(dashboard_json())
