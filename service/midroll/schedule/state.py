"""All that is known about a channel, as one row of a numpy record array.

Times and lengths are whole microseconds, so that comparing them is exact. Fields that end in
`_wall` are on the server's clock; every other time is on the ticks' clock.

The fields before `belief` are stored in Redis as they lie here. Changing them needs a new
`FORMAT_VERSION` and a migration in `store.codec`.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from midroll.model.arrays import Ints
from midroll.model.document import MAX_STATES
from midroll.model.evidence import MEMORY

FORMAT_VERSION = 1
SECOND = 1_000_000
NEVER = -(2**60)
BUFFERED_COUNTS = 8
MAX_BROADCAST_ID_BYTES = 128


class Phase(IntEnum):
    NONE = 0
    PLANNED = 1
    LIVE = 2
    ENDED = 3
    """By request."""
    LAPSED = 4
    """For want of counts."""


class End(IntEnum):
    FIRM = 0
    ESTIMATED = 1
    OPEN = 2


class Reason(IntEnum):
    """Reasons to stop, then reasons to continue in their order of precedence."""

    THRESHOLD = 0
    DEADLINE = 1
    MANUAL = 2
    LATE = 3
    NOT_STARTED = 4
    ENDED = 5
    STALE = 6
    NO_ADS_LEFT = 7
    HOLD = 8
    WARMUP = 9
    GAP = 10
    UNKNOWN_COUNT = 11
    AUDIENCE_DROP = 12
    BELOW_THRESHOLD = 13


# Wide fields come first, so that each is aligned with no padding.
STATE = np.dtype(
    [
        ("format", "<u2"),
        ("belief_size", "<u2"),
        ("revision", "<u4"),
        # The plan
        ("policy_key", "<u8"),
        ("starts_at", "<i8"),
        ("duration", "<i8"),
        ("min_gap", "<i8"),
        ("warmup", "<i8"),
        ("end_spread", "<f8"),
        ("cpm", "<f8"),
        ("hold_until", "<i8"),
        # The last known count, or the start or end of the broadcast if that came later
        ("active_wall", "<i8"),
        # The last tick, and the answer that it got
        ("last_at", "<i8"),
        ("last_viewers", "<f8"),
        ("last_margin", "<f8"),
        # The filter: where the belief has been predicted to, and its last count
        ("belief_at", "<i8"),
        ("observed_at", "<i8"),
        ("memory", "<f4", (MEMORY,)),
        # The latest break that midroll opened, which can still move or be cancelled
        ("own_start", "<i8"),
        ("own_end", "<i8"),
        # The latest start and end among all other breaks
        ("other_start", "<i8"),
        ("other_end", "<i8"),
        # The latest tick that opened a break
        ("stop_at", "<i8"),
        # This broadcast's estimates: for its ads, and for a timer's
        ("earned", "<f8"),
        ("timer_earned", "<f8"),
        # The channel's live revenue
        ("estimated_revenue", "<f8"),
        ("reported_revenue", "<f8"),
        ("last_break_id", "S24"),
        ("break_length", "<u4"),
        ("lead", "<u4"),
        ("touched_wall_seconds", "<u4"),
        # A hold that was set before any tick showed the ticks' clock
        ("early_hold_seconds", "<f4"),
        # The last three times between ticks, newest first, in seconds
        ("intervals", "<f4", (3,)),
        # The recent audience, and for how many seconds counts have been far under it
        ("level", "<f4"),
        ("dip_seconds", "<f4"),
        ("model_fit", "<f4"),
        # Breaks are numbered from 1 for each channel
        ("breaks", "<u4"),
        ("own_number", "<u4"),
        ("stop_number", "<u4"),
        ("breaks_before_broadcast", "<u4"),
        ("breaks_before_round", "<u4"),
        ("broadcasts", "<u4"),
        ("round", "<u4"),
        ("ads_run", "<u4"),
        ("timer_ads_run", "<u4"),
        # Counts on their way to the history, which takes them a few at a time
        ("recorded_seconds", "<u4"),
        ("buffered_seconds", "<u4", (BUFFERED_COUNTS,)),
        ("buffered_viewers", "<u4", (BUFFERED_COUNTS,)),
        ("ads", "<u2"),
        ("round_ads_run", "<u2"),
        ("round_timer_ads_run", "<u2"),
        ("buffered", "u1"),
        ("phase", "u1"),
        ("end", "u1"),
        ("repeat", "?"),
        ("replay", "?"),
        ("last_reason", "u1"),
        ("spare", "<u4"),
        ("belief", "<f8", (MAX_STATES,)),
        # Empty when midroll names the broadcast
        ("broadcast_id", f"S{MAX_BROADCAST_ID_BYTES}"),
    ]
)

States = NDArray[np.void]
State = np.void
"""One row. It is a view, so setting its fields changes the array that it came from."""

_OPAQUE = np.dtype((np.void, STATE.itemsize))
_NEW = np.zeros(1, STATE)
_NEW["format"] = FORMAT_VERSION
_NEW["last_viewers"] = _NEW["last_margin"] = np.nan
for _time in ("starts_at", "hold_until", "last_at", "belief_at", "observed_at", "stop_at"):
    _NEW[_time] = NEVER
for _time in ("own_start", "own_end", "other_start", "other_end"):
    _NEW[_time] = NEVER


def new_states(count: int) -> States:
    """Channels that have never been heard from."""
    return _NEW.repeat(count)


def put_rows(states: States, rows: Ints, part: States) -> None:
    """`states[rows] = part`, but by whole rows where numpy would go field by field."""
    states.view(_OPAQUE)[rows] = part.view(_OPAQUE)


def broadcast_id(state: State) -> str:
    return name_broadcast(state["broadcast_id"], state["broadcasts"])


def name_broadcast(given: bytes, number: int) -> str:
    return given.decode() or f"auto-{number}"


def is_open(state: State) -> bool:
    return int(state["phase"]) in (Phase.PLANNED, Phase.LIVE)


def channel_time(state: State, now: int) -> int:
    """The present on a channel's own clock, for requests that carry no time."""
    if not state["replay"]:
        return max(now, int(state["last_at"]))
    if state["last_at"] != NEVER:
        return int(state["last_at"])
    return now if state["starts_at"] == NEVER else int(state["starts_at"])


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND)
