"""What keeps a channel on air from its ads, or from timing them well, until someone acts.

A blocker is said in the decision, in the console, in the log, and in a metric that has an alert.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Ints, Mask
from midroll.schedule import doubts
from midroll.schedule.budgets import rounds
from midroll.schedule.feed import LONGEST_INTERVAL, STALE_AFTER, is_behind
from midroll.schedule.state import (
    HOUR,
    End,
    Phase,
    Reason,
    States,
    in_phase,
    is_planned,
    on_autopilot,
)
from midroll.schedule.terms import yields_to_autopilot

LONG_WAIT = 6 * HOUR


class Blocker(IntEnum):
    """The numbers are stored."""

    NONE = 0
    PLAN_RUN_OUT = 1
    STALE_COUNTS = 2
    UNKNOWN_COUNTS = 3
    PLAN_NOT_STARTED = 4
    LONG_HOLD = 5
    NO_OPPORTUNITIES = 6
    SPARSE_COUNTS = 7
    LONG_WARMUP = 8
    BANK_OVERDRAWN = 9
    OTHER_BREAKS = 10
    STUCK_COUNT = 11
    RISING_COUNT = 12
    SENDERS_DISAGREE = 13


WORDS = {
    Blocker.PLAN_RUN_OUT: (
        "The plan has run out: its time is over and its ads are spent, so no more will run. "
        "PUT a plan with a new id, end the broadcast, or turn on autopilot."
    ),
    Blocker.STALE_COUNTS: (
        "Counts are over five minutes old when they are needed, so no ad runs. Check the "
        "sender's clock and its backlog, or leave out `at`."
    ),
    Blocker.UNKNOWN_COUNTS: (
        "Ticks have had no known count for over five minutes, so no ad runs. If the stream is on "
        "air, check the source of its counts."
    ),
    Blocker.PLAN_NOT_STARTED: (
        "The channel is on air, but its plan starts in over an hour, and no ad runs until then. "
        "Check starts_at, or end the planned broadcast."
    ),
    Blocker.LONG_HOLD: "Ads are on hold for over six hours more. Lift the hold to run them.",
    Blocker.NO_OPPORTUNITIES: (
        "Ads run only at opportunities, and none has come for over an hour. Send ticks with "
        '"opportunity": true, or turn off only_at_opportunities.'
    ),
    Blocker.SPARSE_COUNTS: (
        "Counts come over 30 minutes apart, so each begins a new broadcast and no ad runs. Send "
        "one at least every 15 minutes."
    ),
    Blocker.LONG_WARMUP: "The warm-up lasts over six hours more. Lower warmup_seconds.",
    Blocker.BANK_OVERDRAWN: (
        "Manual breaks, or ones started elsewhere, have overdrawn the bank by over six hours' "
        "ads, and autopilot runs none until that is repaid. Run fewer, or raise ads_per_hour."
    ),
    Blocker.OTHER_BREAKS: (
        "Breaks started elsewhere use up the whole pace, so midroll places none. Turn off the "
        "platform's own ad schedule, or raise ads_per_hour."
    ),
    Blocker.STUCK_COUNT: (
        "The count has been exactly the same for hours, so its source may be stuck. Until it "
        "moves, ads cannot be timed by it, and autopilot only keeps its pace. Check the source."
    ),
    Blocker.RISING_COUNT: (
        "The count has only risen for six hours, so it may be a total of views. Until it falls, "
        "autopilot only keeps its pace. Send the number who are watching now."
    ),
    Blocker.SENDERS_DISAGREE: (
        "Counts keep flipping between two levels, as when two senders disagree. Ticks with no "
        "audience are passed over; between two audiences, autopilot only keeps its pace. Stop one "
        "sender, or give each its own channel."
    ),
}


def find(states: States, moment: Ints) -> NDArray[np.uint8]:
    """Each channel's first blocker, as of its last tick."""
    terms, feed, reason = states["terms"], states["feed"], states["answer"]["reason"]
    found = np.zeros(len(states), np.uint8)
    if doubts.any_doubt(states):
        found[doubts.only_rises(states)] = Blocker.RISING_COUNT
        found[doubts.is_stuck(states)] = Blocker.STUCK_COUNT
        found[doubts.senders_disagree(states)] = Blocker.SENDERS_DISAGREE
    if (recorded := states["breaks"]["count"] - states["breaks"]["own_number"]).any():
        found[_crowded_out(states, moment, recorded)] = Blocker.OTHER_BREAKS
    if (owed := -states["bank"]["ads"] * on_autopilot(states)).max(initial=0) > 0:
        found[owed * HOUR > terms["pace"] * LONG_WAIT] = Blocker.BANK_OVERDRAWN
    if terms["at_pauses"].any():
        waited = moment - np.maximum(feed["opportunity_at"], terms["starts_at"])
        found[terms["at_pauses"] & (waited > HOUR)] = Blocker.NO_OPPORTUNITIES
    if (sparse := feed["lone_counts"] >= 2).any():
        found[sparse & ((reason == Reason.WARMUP.value) | on_autopilot(states))] = (
            Blocker.SPARSE_COUNTS
        )
    found[terms["starts_at"] + terms["warmup"] - moment > LONG_WAIT] = Blocker.LONG_WARMUP
    found[states["hold"]["until"] - moment > LONG_WAIT] = Blocker.LONG_HOLD
    unknown = feed["last_at"] - np.maximum(feed["known_at"], terms["starts_at"]) > STALE_AFTER
    found[unknown] = Blocker.UNKNOWN_COUNTS
    behind = is_behind(states, moment)
    found[behind | (reason == Reason.STALE.value)] = Blocker.STALE_COUNTS
    if (single := is_planned(states) & ~terms["repeat"]).any():
        spent = single & (rounds.ads_remaining(states) == 0) & (moment >= rounds.round_end(states))
        ad_free_by_choice = (terms["end"] == End.OPEN.value) & (terms["ads"] == 0)
        found[spent & ~ad_free_by_choice & ~yields_to_autopilot(states)] = Blocker.PLAN_RUN_OUT
    if not (live := in_phase(states, Phase.LIVE)).all():
        found *= live
        # For want of counts the broadcast has closed, but the stream may well go on.
        found[behind & ~live & ~in_phase(states, Phase.ENDED)] = Blocker.STALE_COUNTS
        on_air = (feed["known_viewers"] > 0) & (moment - feed["known_at"] < LONGEST_INTERVAL)
        early = in_phase(states, Phase.PLANNED) & (terms["starts_at"] - moment > HOUR)
        found[early & on_air & feed["ticked"]] = Blocker.PLAN_NOT_STARTED
    return found


def _crowded_out(states: States, moment: Ints, recorded: Ints) -> Mask:
    """`recorded` is how many breaks have started elsewhere since midroll's last."""
    terms = states["terms"]
    many = recorded >= np.maximum(4, 3 * terms["pace"])
    lately = moment - states["breaks"]["other_start"] <= 2 * HOUR
    none_saved = ~on_autopilot(states) | (states["bank"]["ads"] < 2)
    paced = terms["repeat"] & (terms["ads"] > 0) & ~terms["shadow"]
    result: Mask = many & lately & none_saved & paced
    return result
