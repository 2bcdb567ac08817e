"""Breaks that start together on a channel are the same break, whoever tells of it first."""

from collections.abc import Iterable

from midroll.schedule.effects import Break
from midroll.schedule.state import HOUR, SECOND, State

TOGETHER = 30 * SECOND
"""Or half the earlier break's length if that is less, so that spots back to back stay apart."""
EXACTLY = SECOND
MOST_EARLY = 60 * SECOND
"""A player's clock may be this far behind. No break really starts before it is decided on."""
MOST_LATE = 25 * 60 * SECOND
"""Time zones are at least half an hour apart, nearly all."""
_LOOK_BACK = 2 * HOUR
"""The longest notice, and the longest wait for a pause after it."""


def is_believable(entry: Break, started_at: int) -> bool:
    """Whether one of midroll's own breaks can have started then."""
    return entry.decided_at - MOST_EARLY <= started_at <= entry.starts_at + MOST_LATE


def may_exist(state: State, start: int, *, besides: Break | None = None) -> bool:
    """False where every other break is known to be earlier, so the ledger need not be read."""
    own = state["breaks"]
    latest = own["other_start"]
    if besides is None or besides.number != own["own_number"]:
        latest = max(latest, own["own_start"])
    return bool(start < latest + TOGETHER)


def search_ends(entry: Break, start: int) -> bool:
    """Whether all breaks entered before this one are too early to start at `start`."""
    return not entry.is_external and entry.decided_at < start - _LOOK_BACK


def nearest(entries: Iterable[Break], start: int, length: int, moment: int) -> Break | None:
    """The standing break that one from `start` is the same as, if there is one."""
    matches = []
    for entry in entries:
        # One that can still be called off makes way instead, unless it is plainly the one meant.
        waits = entry.status == "scheduled" and moment < entry.starts_at
        for theirs in {entry.starts_at, entry.started_at or entry.starts_at}:
            earlier_length = entry.length if theirs <= start else length
            within = min(EXACTLY if waits else TOGETHER, earlier_length // 2)
            if entry.stands and abs(start - theirs) < within:
                matches.append((abs(start - theirs), entry.number, entry))
    return min(matches, key=lambda match: match[:2])[2] if matches else None
