"""Whether the service runs, and what keeps ads from running."""

from dashboard.panels import COUNT, SHARE, Panel, coloured_by_value, figure, graph, stacked, warning
from dashboard.queries import RANGE, data_lost, growth


def status() -> list[Panel]:
    # `up` outlives the service. Under another job's name, its targets are known by their past.
    known = "on (job, instance) last_over_time(midroll_redis_up[1d])"
    targets = f'(up{{job="midroll"}} or (up and {known}))'
    service = figure(
        "Replicas up",
        "The share of midroll's replicas that answered the last scrape. At 0%, the other panels "
        "are empty or old.",
        SHARE,
        {"Up": f"avg({targets}) or vector(0)"},
        3,
    )
    return [
        coloured_by_value(service, "red", 1, "green"),
        warning(
            "Data lost",
            "1 if Redis was flushed or restarted empty in the time range. Revenue then counts "
            "from that moment, or is not known if the data was restored.",
            data_lost(RANGE, "> bool"),
        ).span(3),
        figure(
            "Ads",
            "In the time range. midroll decides a break, and it is aired once a player says so. "
            "Aired ones include those that were started elsewhere.",
            COUNT,
            {
                name: growth(f'midroll_breaks_total{{clock="live", status="{status}"}}', "$__range")
                for name, status in (
                    ("Decided", "scheduled"),
                    ("Aired", "aired"),
                    ("Failed", "failed"),
                )
            },
            6,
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
