"""Which channels need someone's attention, as far as their states show. Replays never do."""

from midroll.model.arrays import Mask
from midroll.schedule import blockers, lifecycle
from midroll.schedule.feed import count_lasts
from midroll.schedule.state import HOUR, Phase, States, channel_time, in_phase, is_planned

SILENCE_SHOWN = 12 * HOUR


def is_silent(states: States, now: int) -> Mask:
    """Live, but its next known count is overdue."""
    waited = now - states["broadcast"]["active_wall"]
    result: Mask = in_phase(states, Phase.LIVE) & (
        waited > count_lasts(states["feed"]["intervals"])
    )
    return result


def find(states: States, now: int) -> dict[str, Mask]:
    """By the API's name for each trouble. Silent broadcasts must have been closed."""
    live_clock = ~states["terms"]["replay"]
    return {
        "blocked": live_clock & (blockers.find(states, channel_time(states, now)) != 0),
        "silent": live_clock & (is_silent(states, now) | _cut_off(states, now)),
    }


def _cut_off(states: States, now: int) -> Mask:
    """Silence has closed a broadcast that still had viewers, and was not planned to end by then."""
    heard = states["broadcast"]["active_wall"]
    single = is_planned(states) & ~states["terms"]["repeat"]
    on_time = single & (heard + lifecycle.LAPSES_AFTER >= lifecycle.time_up(states))
    watched = states["broadcast"]["started"] & (states["feed"]["last_viewers"] > 0)
    recent = now - heard <= SILENCE_SHOWN
    result: Mask = in_phase(states, Phase.LAPSED) & watched & ~on_time & recent
    return result
