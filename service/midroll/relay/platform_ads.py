"""What a platform already does about ads by itself, for `setup` and `--check`.

Each `about_` function gives a summary, and warnings that say what to change.
"""

from contextlib import suppress

from midroll.client import Client
from midroll.relay.ads_manager import Room
from midroll.relay.config import Route, TwitchSinkTable
from midroll.relay.connectors import Connectors
from midroll.relay.outside import CallError
from midroll.relay.terms import expected_settings, pace_and_gap
from midroll.relay.twitch_ads import TwitchSink
from midroll.relay.twitch_ledger import started_by_us
from midroll.relay.youtube import YouTube


def twitch_room(
    connectors: Connectors, route: Route, login: str, service: Client | None
) -> tuple[Room | None, bool]:
    """None if no ad is scheduled; and whether the interval is only a guess."""
    sink = connectors.sink(route)
    assert isinstance(sink, TwitchSink)
    assert isinstance(route.sink, TwitchSinkTable)
    schedule = sink.schedule(login)
    ours = service is not None and started_by_us(service, login, schedule.last_ad_at)
    measured = None if ours else schedule.interval_since(schedule.last_ad_at)
    if not (interval := measured or schedule.likely_interval()):
        return None, False
    try:
        pace, gap = pace_and_gap(expected_settings(service, route, login), route.plan(login))
    except (TypeError, ValueError, ZeroDivisionError):
        raise CallError("Mend the route's settings or plan first.") from None
    return Room(interval, pace, gap, route.sink.clearance_seconds), not measured


def about_twitch(
    connectors: Connectors, route: Route, login: str, service: Client | None
) -> tuple[str, list[str]]:
    room, guessed = twitch_room(connectors, route, login, service)
    if room is None:
        return (
            "Ads Manager has no ad scheduled, but Twitch shows that only while you are live. If "
            "you use it, keep your pace above its breaks an hour. The relay warns if it is not.",
            [],
        )
    basis = "Judging by the next ad's length, at 3 minutes an hour:" if guessed else ""
    if problem := room.problem():
        return basis, [problem]
    left = max(room.pace - room.theirs, 0)
    return f"{basis} {room.describe()}, which leaves midroll {left:.2g} an hour.".strip(), []


def about_youtube(youtube: YouTube, channel: str) -> tuple[str, list[str]]:
    found = youtube.broadcasts(channel, "active")
    if not found:
        with suppress(CallError):  # the relay itself never needs these
            found = youtube.broadcasts(channel, "upcoming")
    if not found:
        return (
            "There is no broadcast to look at. Choose manual mid-roll ads in YouTube Studio, or "
            "its automatic ads will run beside midroll's.",
            [],
        )
    warnings = [warning for warning in found.values() if warning]
    return "" if warnings else "YouTube inserts no ads by itself.", warnings
