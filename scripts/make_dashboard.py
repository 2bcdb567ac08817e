"""Regenerate monitoring/grafana/dashboards/revenue.json."""

from pathlib import Path

from dashboard import channels, health, money
from dashboard.panels import SOURCE, UID
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

OUTPUT = Path(__file__).parents[1] / "monitoring" / "grafana" / "dashboards" / "revenue.json"


def menu(label: str, metric: str) -> build.QueryVariable:
    variable = build.QueryVariable(label).datasource(SOURCE)
    variable.query(f"label_values({metric}, {label})")
    return variable.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)


def dashboard_json() -> str:
    channel = (
        menu("channel", "midroll_channel_live")
        .label("Channel")
        .description("Channels with metrics in the time range, up to --metrics-channels at once.")
        .sort(model.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
    )
    currency = menu("currency", "midroll_currency_info").hide(model.VariableHide.HIDE_VARIABLE)
    source = (
        build.DatasourceVariable("datasource")
        .label("Data source")
        .type("prometheus")
        .current(model.VariableOption(selected=True, text="default", value="default"))
    )
    board = (
        build.Dashboard("midroll: revenue")
        .uid(UID)
        .description("What the ads earned, against a timer. Made by scripts/make_dashboard.py.")
        .tags(["midroll"])
        .time("now-24h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(source)
        .with_variable(channel)
        .with_variable(currency)
    )
    rows = {
        "Revenue in the time range, in $currency": money.in_all(),
        "What needs attention": health.status() + health.troubles(),
        "Groups": money.by_group(),
        "Top channels": channels.top_channels(),
        "Channel: $channel": channels.channel_figures() + channels.channel_graphs(),
        "Service health": health.health(),
    }
    for number, (title, panels) in enumerate(rows.items(), 1):
        board.with_row(build.Row(title).id(100 * number))
        for place, panel in enumerate(panels, 1):
            board.with_panel(panel.id(100 * number + place))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    OUTPUT.write_text(dashboard_json())
