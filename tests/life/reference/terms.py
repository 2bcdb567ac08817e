"""Settings and plans, and how many ads fit in them."""

MINUTE, HOUR, DAY = 60, 3600, 86400
STALE, SILENCE = 5 * MINUTE, 30 * MINUTE
DUST = 1e-6
MOST_CPM = 40
WILD = 999_999
"""A count that no other comes near."""
SHARED = ("min_gap_seconds", "warmup_seconds", "break_seconds", "lead_seconds", "cpm")
DEFAULTS = {
    "autopilot": False,
    "ads_per_hour": 1,
    "bank_hours": 24,
    "max_gap_seconds": None,
    "only_at_opportunities": False,
    "min_gap_seconds": 900,
    "warmup_seconds": 300,
    "break_seconds": 60,
    "lead_seconds": 0,
    "cpm": 10,
    "max_ads": None,
    "window_seconds": 3 * HOUR,
    "shadow": False,
    "holdout": None,
    "measure": 0,
    "group": None,
}


class RefusedError(Exception):
    """Its argument is the status that the request must get."""


def complete(body, settings):
    """A plan's terms, with the settings for what it leaves out."""
    terms = {name: settings[name] for name in SHARED}
    pace, seconds = settings["ads_per_hour"], body.get("duration_seconds", HOUR)
    terms |= {"end": "estimated", "duration_seconds": seconds}
    terms["ads"] = max(1, round(pace * seconds / HOUR))
    terms["repeat"] = body.get(
        "repeat", "duration_seconds" not in body and body.get("end") != "open"
    )
    if terms["repeat"] and not body.keys() & {"ads", "duration_seconds"}:
        terms["duration_seconds"] = HOUR * terms["ads"] / pace
    return terms | {name: value for name, value in body.items() if name != "starts_at"}


def least_gap(terms):
    return max(terms["min_gap_seconds"], terms["break_seconds"], terms["lead_seconds"])


def fitting(terms, seconds):
    """How many ads can be decided on and finished in this time."""
    room = seconds - terms["lead_seconds"] - terms["break_seconds"]
    return max(0, room // least_gap(terms) + 1)
