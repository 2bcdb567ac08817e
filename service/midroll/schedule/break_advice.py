"""Warnings for a record or a report of a break that is not taken as its sender may think."""

from midroll.schedule import twins
from midroll.schedule.channel import Channel
from midroll.schedule.effects import Break, Status
from midroll.schedule.state import NEVER, SECOND

_CHECK_CLOCK = "Check the sender's clock and time zone."


def about_new(channel: Channel, entry: Break, *, is_new: bool) -> list[str]:
    if not is_new:
        return [
            f"Break {entry.id} starts at the same time, so this is that break, and it counts once. "
            "To change its figures, report on it."
        ]
    began = int(channel.state["terms"]["starts_at"])
    if entry.is_external and began != NEVER and began - entry.starts_at > twins.MOST_LATE:
        return [
            f"started_at is {_minutes(began - entry.starts_at)} before this broadcast began, and "
            f"the gap to the next ad counts from then. {_CHECK_CLOCK}"
        ]
    return []


def about_report(
    channel: Channel, entry: Break, status: Status, started_at: int | None
) -> list[str]:
    if status == "failed" and entry.status == "aired":
        return ["This break was recorded as started elsewhere, so it stays aired."]
    if started_at is None or entry.is_external or twins.is_believable(entry, started_at):
        return []
    if started_at < entry.starts_at:
        return [
            f"started_at is {_minutes(entry.decided_at - started_at)} before this break was "
            f"decided on, so the gap still counts from starts_at. {_CHECK_CLOCK}"
        ]
    if channel.state["terms"]["at_pauses"]:
        return []  # it may have waited for a pause
    return [
        f"started_at is {_minutes(started_at - entry.starts_at)} after this break was due, and "
        f"the gap now counts from then. {_CHECK_CLOCK}"
    ]


def merged(entry: Break) -> str:
    return f"Two entries started together, so they are one break: {entry.id}. It counts once."


def _minutes(span: int) -> str:
    minutes = round(span / (60 * SECOND))
    return "1 minute" if minutes == 1 else f"{minutes:,} minutes"
