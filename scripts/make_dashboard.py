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

from midroll.api.render import ENOUGH_ADS

OUTPUT = Path(__file__).parents[1] / "monitoring" / "grafana" / "dashboards" / "revenue.json"
UID = "midroll-revenue"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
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
    return coloured_by_value(figure(title, meaning, COUNT, {title: query}, 4), "green", 1, "orange")


def ranking(title: str, meaning: str, unit: str, query: str) -> bargauge.Panel:
    queries = {"{{channel}}": f"sort_desc(topk(10, {query}))"}
    address = (
        f"/d/{UID}?var-channel=${{__field.labels.channel:percentencode}}"
        "&${datasource:queryparam}&${__url_time_range}"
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
        .axis_soft_min(0)
        .line_width(2)
        .show_points(options.VisibilityMode.NEVER)
        .color_scheme(build.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .legend(legend.display_mode(options.LegendDisplayMode.LIST))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )


def stacked(panel: timeseries.Panel) -> timeseries.Panel:
    stacking = common.StackingConfig().mode(options.StackingMode.NORMAL)
    return panel.stacking(stacking).fill_opacity(70).line_width(0)


def lift(title: str, meaning: str, query: str, width: int) -> stat.Panel:
    panel = figure(title, meaning, SHARE, {"Lift": query}, width).no_value("Too early to tell")
    return coloured_by_value(panel.decimals(1), "orange", 0, "green")


def growth(counter: str, span: str) -> str:
    """For a stored counter. `increase` would take a restore's step back for a start from zero."""
    # The highest of an hour, in case Redis was empty just as the span began.
    before = f"max(max_over_time({counter}[1h] offset {span}))"
    first = f"min(min_over_time({counter}[{span}]))"
    return f"clamp_min(max({counter}) - ({before} or {first}), 0)"


def fleet_lift(budget: str) -> str:
    ours, timers = (
        f'max(midroll_matched_revenue{{budget="{budget}", scheduler="{name}"}})'
        for name in ("midroll", "timer")
    )
    enough = f'max(midroll_matched_ads{{budget="{budget}"}}) >= {ENOUGH_ADS}'
    return f"{ours} / ({timers} > 0) - 1 and {enough}"


def overview() -> list[Panel]:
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
        12,
    )
    return [
        revenue.decimals(2),
        lift(
            "Lift since autopilot began, estimated",
            "For each decided ad, against a timer on the same counts, over all channels' time on "
            f"autopilot. It shows from {ENOUGH_ADS} ads on.",
            fleet_lift("autopilot"),
            6,
        ),
        lift(
            "Lift without autopilot, estimated",
            "The same for plans and fixed paces, over each channel's current or last broadcast.",
            fleet_lift("plan"),
            6,
        ),
        figure(
            "Ads in the last hour",
            "midroll decides a break. It is aired only once a player says so; aired ones include "
            "those that were started elsewhere.",
            COUNT,
            {
                name: growth(f'midroll_breaks_total{{clock="live", status="{status}"}}', "1h")
                for name, status in (
                    ("Decided", "scheduled"),
                    ("Aired", "aired"),
                    ("Failed", "failed"),
                )
            },
            8,
        ),
        figure(
            "Ads in banks",
            "Whole ads that autopilot has saved, over all channels.",
            COUNT,
            {"Ads": "max(midroll_ads_in_bank)"},
            4,
        ),
        figure(
            "Ads decided of those planned",
            "In the current round of each live broadcast that is not on autopilot. Failed and "
            "cancelled breaks are left out.",
            COUNT,
            {"Decided": "max(midroll_ads_run)", "Planned": "max(midroll_ads_planned)"},
            6,
        ),
        figure(
            "Live channels",
            "Channels with a live broadcast, and those of them for which autopilot decides.",
            COUNT,
            {
                "Live": "max(midroll_live_channels)",
                "On autopilot": "max(midroll_autopilot_channels)",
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
            "Running totals from the same budgets and counts. During a plan, either may be ahead "
            "in ads. Reported revenue plays no part.",
            MONEY,
            {"{{scheduler}}": "max by (scheduler) (midroll_compared_revenue)"},
            12,
        ),
    ]


def top_channels() -> list[Panel]:
    def live(metric: str, label: str = "") -> str:
        labels = ", ".join(filter(None, ('clock="live"', label)))
        return f"max by (channel) (midroll_channel_{metric}{{{labels}}})"

    gain = ranking(
        "By lift for each ad, estimated",
        "Against a timer: since autopilot began, or else in the current or last broadcast. A "
        "channel is left out while it is too early to tell.",
        SHARE,
        live("lift_per_ad"),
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
        coloured_by_value(gain.decimals(1).no_value("Too early to tell"), "orange", 0, "green"),
        ranking("By viewers", "The last known count.", COUNT, live("viewers")).min(0),
    ]


def chosen(metric: str, by: str = "") -> str:
    return f"max{by and f' by ({by}) '}(midroll_channel_{metric}{CHOSEN})"


def channel_figures() -> list[Panel]:
    return [
        lift(
            "Its lift since autopilot began, estimated",
            "For each decided ad, against a timer on the same counts.",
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
            "Still there 5 minutes after ads",
            "The audience five minutes after about the last ten breaks, over the audience at them. "
            "It describes, and names no cause: peaks also fall without an ad.",
            SHARE,
            {"Share": chosen("share_staying")},
            6,
        ).no_value("Not measured yet"),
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


def troubles() -> list[Panel]:
    return [
        warning(
            "Blocked channels",
            "Channels on air that run no ads until someone acts. The console says what to do.",
            "sum(max by (cause) (midroll_blocked_channels))",
        ),
        warning(
            "Troubled relays",
            "Channels whose relay is failing, or has stopped reporting.",
            "sum(max by (state) (midroll_troubled_relays))",
        ),
        warning(
            "Silent channels",
            "Live channels whose next known count is overdue. They run no ads.",
            "max(midroll_silent_channels)",
        ),
        warning(
            "Drifting channels",
            "Live channels whose model fit is under 70%.",
            "max(midroll_drifting_channels)",
        ),
        warning(
            "Ads left unaired",
            "Ads never decided, because their round or broadcast ended first, in the time range.",
            growth("midroll_ads_unaired_total", "$__range"),
        ),
        warning(
            "Replicas without Redis",
            "Replicas whose Redis did not answer at the last scrape. They refuse ticks.",
            "sum(1 - midroll_redis_up)",
        ),
        graph(
            "Blocked channels, by cause",
            "How many channels each cause keeps from their ads.",
            COUNT,
            {"{{cause}}": "max by (cause) (midroll_blocked_channels) > 0"},
            12,
        ).no_value("None"),
        stacked(
            graph(
                "Which channels are blocked",
                "Among those that have metrics of their own.",
                COUNT,
                {
                    "{{channel}}: {{cause}}": "max by (channel, cause) "
                    '(midroll_channel_blocked{clock="live"})'
                },
                12,
            )
        ).no_value("None"),
    ]


def health() -> list[Panel]:
    def rate(counter: str) -> str:
        return f"rate(midroll_{counter}[$__rate_interval])"

    buckets = rate('request_duration_seconds_bucket{route=~"tick|batch"}')
    return [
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
            "Live breaks that have reached each status so far. Scheduled means decided; only a "
            "player's report makes a break aired.",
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
        .with_variable(
            build.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        .with_variable(channel)
    )
    rows = {
        "Overview": overview(),
        "What needs attention": troubles(),
        "Top channels": top_channels(),
        "Channel: $channel": channel_figures() + channel_graphs(),
        "Service health": health(),
    }
    for number, (title, panels) in enumerate(rows.items(), 1):
        board.with_row(build.Row(title).id(100 * number))
        for place, panel in enumerate(panels, 1):
            board.with_panel(panel.id(100 * number + place))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    OUTPUT.write_text(dashboard_json())
