"""The kinds of panel, and their looks."""

from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, common, prometheus, stat, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

UID = "midroll-revenue"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
# A unit cannot follow a label, so the currency is named in the title of a row.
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
    # Grafana gives no data the lowest step's colour, so an outage would look like good news.
    unknown = model.DashboardSpecialValueMapOptions(
        model.SpecialValueMatch.NULL_AND_NAN, model.ValueMappingResult(color="gray")
    )
    panel.mappings([model.SpecialValueMap(unknown)])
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
    panel = figure(title, meaning, COUNT, {title: query}, 4).no_value("Not known")
    return coloured_by_value(panel, "green", 1, "orange")


def ranking(title: str, meaning: str, unit: str, label: str, query: str) -> bargauge.Panel:
    """The ten highest, one bar for each value of `label`."""
    queries = {f"{{{{{label}}}}}": f"sort_desc(topk(10, {query}))"}
    return (
        described(bargauge.Panel(), title, meaning, unit, queries)
        .span(6)
        .height(9)
        .display_name(f"${{__field.labels.{label}}}")  # or a lone bar would go unnamed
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
    return gain_or_loss(panel)


def gain_or_loss(panel: AnyPanel) -> AnyPanel:
    return coloured_by_value(panel.decimals(1), "orange", 0, "green")
