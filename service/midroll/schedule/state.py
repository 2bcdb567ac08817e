"""All that is known about a channel, as one row of a numpy record array.

The row is made of sections. Any module may read a section, but only its owner writes it.
Times and lengths are whole microseconds, so that comparing them is exact. Fields with `wall` in
their name are on the server's clock; every other time is on the channel's own (`channel_time`).

Rows are stored in Redis as they lie here, less their empty parts. A released layout is frozen in
`store/states/formats/`, so changing one needs a new `FORMAT_VERSION`. Stored states then move to it
by field name, and a new field starts as it is in `new_states`.
"""

from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from midroll.common.settings import DECLARED, MAX_ADS_IN_WINDOW
from midroll.model.arrays import Ints, Mask, distinct
from midroll.model.autopilot import PROFILE
from midroll.model.document import MAX_STATES
from midroll.model.evidence import MEMORY

FORMAT_VERSION = 3
SECOND = 1_000_000
HOUR = 3600 * SECOND
NEVER = -(2**60)
BUFFERED_COUNTS = 8
MAX_BROADCAST_ID_BYTES = 128


class Phase(IntEnum):
    NONE = 0
    PLANNED = 1
    """Waiting for its start, and for a known count."""
    LIVE = 2
    ENDED = 3
    """By request."""
    LAPSED = 4
    """For want of counts."""


class End(IntEnum):
    FIRM = 0
    ESTIMATED = 1
    OPEN = 2


class Source(IntEnum):
    """Where a broadcast's terms come from."""

    SETTINGS = 0
    PLAN = 1
    UNKNOWN = 2
    """Format 1 did not say."""


class BudgetKind(IntEnum):
    TIMED = 0
    OPEN = 1
    BANK = 2
    TIMER = 3
    """A trial's other arm, which spends the same bank."""


class Reason(IntEnum):
    """Reasons to stop, then reasons to continue. The numbers are stored."""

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
    NO_AUDIENCE = 14
    NO_OPPORTUNITY = 15
    MEASURING = 16
    AUDIENCE_SPIKE = 17
    MAX_ADS = 18
    SHADOW = 19


def _section(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    """In whole words, with its padding as fields: numpy leaves stray bytes in any other kind."""
    aligned, padded = np.dtype(list(fields), align=True), list[tuple[Any, ...]]()
    assert aligned.fields is not None
    starts = [aligned.fields[field[0]][1] for field in fields]
    ends = [*starts[1:], aligned.itemsize + -aligned.itemsize % 8]
    for field, start, end in zip(fields, starts, ends, strict=True):
        spare = end - start - aligned[field[0]].itemsize
        padded += [field, (f"after_{field[0]}", "u1", (spare,))] if spare else [field]
    return np.dtype(padded, align=True)


LABELS = tuple(setting for setting in DECLARED.values() if setting.kind == "name")
"""Settings that are long, and that no rule reads. Each is a field at the end of the row."""
IN_TERMS = tuple(setting for setting in DECLARED.values() if setting not in LABELS)
_SHARED_TERMS = sorted(  # set by a plan, else by the settings, else by `serve`'s flags
    [
        *(setting.stored for setting in IN_TERMS),
        ("given", "<u4"),  # the fields that the owner set here, as `settings.Given`
    ],
    key=lambda field: -np.dtype(field[1]).itemsize,
)
# Owner: `settings`. What the owner chose for all broadcasts.
SETTINGS = _section(*_SHARED_TERMS)
# Owner: `terms`. What is in force for this broadcast.
TERMS = _section(
    ("starts_at", "<i8"),
    ("duration", "<i8"),
    ("end_spread", "<f8"),
    *_SHARED_TERMS,
    ("source", "u1"),
    ("ads", "<u2"),
    ("flags_stamp", "<u4"),  # of the `Defaults` that they were completed with
    ("budget_kind", "u1"),
    ("end", "u1"),
    ("repeat", "?"),
)
# Owner: `lifecycle`, with the field `broadcast_id`.
BROADCAST = _section(
    ("active_wall", "<i8"),  # the last known count, or the start or end if that came later
    ("touched_wall_seconds", "<u4"),
    ("number", "<u4"),
    ("phase", "u1"),
    ("started", "?"),
    ("settled", "?"),  # its unaired ads are counted, and its books closed
)
# Owner: `hold`.
HOLD = _section(
    ("until", "<i8"),
    ("set_wall_seconds", "<u4"),
    ("early_seconds", "<f4"),  # of a hold set before any tick showed the ticks' clock
)
# Owner: `feed`. The ticks so far.
FEED = _section(
    ("last_at", "<i8"),
    ("last_viewers", "<f8"),
    ("known_at", "<i8"),
    ("known_viewers", "<f8"),
    ("opportunity_at", "<i8"),
    ("opportunity_seconds", "<f4"),  # the longest recent wait for one
    ("intervals", "<f4", (3,)),  # between ticks, newest first, in seconds
    ("level", "<f4"),  # the recent audience
    ("dip_seconds", "<f4"),  # for how long counts have been far under it
    ("ticked", "?"),  # in this broadcast
    ("lone_counts", "u1"),  # how many in a row have each come after a silence
    ("heard_wall_seconds", "<u4"),  # when a tick last came, even a late one
)
# Owner: `doubts`. Signs that the feed cannot be right.
DOUBTS = _section(
    ("heard", "<f4"),  # the newest count, even if it was passed over; -1 for unknown
    ("other", "<f4"),  # the count before the last flip
    ("heard_milliseconds", "<u4"),  # they wrap round
    ("flipped_seconds", "<u4"),
    ("unchanged_seconds", "<u2"),  # of airtime
    ("unfallen_seconds", "<u2"),
    ("rises", "u1"),  # since the count last fell
    ("points", "u1"),  # of evidence for two senders
)
# Owner: `rules`. What the last tick was told, and the latest tick that opened a break.
ANSWER = _section(
    ("margin", "<f8"),
    ("stop_at", "<i8"),
    ("stop_number", "<u4"),
    ("reason", "u1"),
    ("blocker", "u1"),
)
# Owner: `belief`, with the fields `belief`, `belief_size`, `profile` and `wants_history`.
FILTER = _section(
    ("predicted_at", "<i8"),
    ("observed_at", "<i8"),
    ("memory", "<f4", (MEMORY,)),
    ("model_fit", "<f4"),
)
# Owner: `budgets.rounds`.
ROUNDS = _section(
    ("number", "<u4"),
    ("breaks_before_broadcast", "<u4"),
    ("breaks_before_round", "<u4"),
    ("ads_run", "<u4"),
    ("round_ads_run", "<u4"),
    ("imagined", "<i4"),  # in shadow: by how many `ads_run` exceeds the real ones
    ("round_imagined", "<i4"),
)
# Owner: `budgets.bank`.
BANK = _section(
    ("ads", "<f8"),
    ("accrued", "<f8"),  # all that a timer at the same pace has run
    ("counted_at", "<i8"),  # airtime is banked up to here
    ("set_aside", "<f8"),  # ads that autopilot had saved when a trial's timer took over
    ("opened", "?"),
    ("on_timer", "?"),
)
# Owner: `breaks`. They are numbered from 1 for each channel.
BREAKS = _section(
    ("own_start", "<i8"),  # the latest that midroll opened, which can still move or be cancelled
    ("own_end", "<i8"),
    ("other_start", "<i8"),  # the latest start and end among all others
    ("other_end", "<i8"),
    ("last_id", "S24"),
    ("count", "<u4"),
    ("own_number", "<u4"),
)
# Owner: `books`. midroll against a timer, over one broadcast or over all time on autopilot.
ACCOUNT = _section(
    ("revenue", "<f8"),
    ("timer_revenue", "<f8"),
    ("timer_ads", "<f8"),
    ("weight", "<f8"),  # of the moments at which an ad could have run
    ("weighted_revenue", "<f8"),
    ("ads", "<u4"),
    ("breaks_before", "<u4"),  # how many the channel had when this account began
)
BOOKS = _section(
    ("estimated_revenue", "<f8"),
    ("reported_revenue", "<f8"),
    ("unposted", "<f8"),  # the timer's revenue that the days and totals have yet to get
    ("account", ACCOUNT),
    ("timer_ad_seconds", "<u4"),  # when the timer last aired
    ("round_timer_ads", "<u2"),
    ("replay", "?"),  # for `modes`: what the accounts are kept for, until they follow the terms
    ("shadow", "?"),
)
# Owner: `budgets.floor`.
FLOOR = _section(
    ("allowance", "<f8"),
    ("forgiven", "<f8"),  # how far it trailed when the floor began
    ("hours", "<f8"),  # of airtime, since the comparison began
    ("allowed_hours", "<f4"),
    ("largest_ad", "<f4"),
)
# Owner: `prices`.
PRICE = _section(
    ("cpm", "<f8"),
    ("unit", "<f8"),  # the price at which autopilot takes a viewer for one; 0 until a tick has one
    ("usual_log_factor", "<f4"),
    ("quoted", "?"),  # whether a tick of this broadcast gave `cpm`
)
# Owner: `spikes`.
SPIKE = _section(
    ("at", "<i8"),
    ("viewers", "<f8"),  # 0 for none
    ("viewer_seconds", "<f4"),  # what its stand-in left out
    ("refuted", "?"),
)
# Owner: `shadow`.
SHADOW = _section(("start", "<i8"))  # of the latest imagined ad
# Owner: `staying`. How many viewers are still there after a break.
STAYING = _section(
    ("due_seconds", "<u4"),  # 0 when no break is being watched
    ("before", "<f4"),
    ("recent_before", "<f4"),
    ("recent_after", "<f4"),
)
# Owner: `history_buffer`. Counts on their way to the history, which takes a few at a time.
HISTORY = _section(
    ("last_seconds", "<u4"),
    ("seconds", "<u4", (BUFFERED_COUNTS,)),
    ("viewers", "<u4", (BUFFERED_COUNTS,)),
    ("size", "<u4"),
)
# Owner: `days`. What waits to go into the books, and what is known of them.
DAYS = _section(
    ("counted_at", "<i8"),  # airtime is counted up to here
    ("seconds", "<f8"),
    ("viewer_seconds", "<f8"),
    ("closes_seconds", "<u4"),  # the end of the period that those are of
    ("timer_remainder", "<f4"),  # under a millionth, so that rounding does not add up
    ("booked_to", "<u4"),  # breaks up to this number are in the books
    ("unreported_from", "<u2"),  # no day from this one on has a report for the whole day
    ("replay", "?"),  # the period's clock
)
_BROADCAST_ID = ("broadcast_id", f"S{MAX_BROADCAST_ID_BYTES}")  # empty when midroll names it
# Owner: `expired_plan`.
EXPIRED_PLAN = _section(
    ("replaced_wall", "<i8"),  # 0 for none
    ("terms", TERMS),
    ("broadcast", BROADCAST),
    ("rounds", ROUNDS),
    ("account", ACCOUNT),
    ("round_timer_ads", "<u2"),
    _BROADCAST_ID,
)
# Owner: `modes`. These sections as they stand for the clock that the channel is not on.
OTHER_CLOCK = _section(
    ("bank", BANK),
    ("autopilot_account", ACCOUNT),
    ("floor", FLOOR),
    ("staying", STAYING),
    ("shadow", "?"),  # as in `books`
)
# Owner: `clock`. The last time that the server's clock went back, in case that was the error.
STEP_BACK = _section(
    ("from_wall_seconds", "<u4"),  # 0 for none
    ("to_wall_seconds", "<u4"),
    ("moved_start", "?"),
    ("restored_plan", "?"),
)
# Owner: `trials.arms`. Its figures are hours, viewer hours, the timer's revenue, and revenue.
_RECORD = _section(
    ("hours", "<f8"),  # in both arms, unweighted
    ("arms", "<f8", (8,)),  # autopilot's figures, then the timer's, as the sums have them
    ("pending", "<f8", (4,)),  # figures that the sums have yet to get
    ("usual_viewers", "<f4"),  # before its trial began; 0 until then
    ("late_start", "?"),  # it had no past
    ("by_chance", "?"),  # its arm was drawn
)
# Owner: `trials.tosses`.
_TOSS = _section(
    ("at", "<i8"),  # 0 for none
    ("viewers", "<f4"),  # 0 once it is counted or spoilt
    ("counted", "<f4"),  # the sum of the counts after it
    ("counts", "<u4"),
    ("breaks", "<u4"),  # the channel's count of them, once its tick was answered
    ("waited", "?"),
)
# Owner: `trials`.
TRIAL = _section(
    ("key", "<u8"),  # of the group whose sums it adds to
    ("share", "<f8"),  # held out
    ("since", "<i8"),  # the tick from which its figures count; 0 while they do not
    ("timer", "?"),
    ("replay", "?"),
    ("member", "?"),
    ("counting", "?"),
    ("toss", _TOSS),
    ("record", _RECORD),
)

STATE = _section(
    ("format", "<u2"),
    ("belief_size", "u1"),
    ("parts", "u1"),  # for `store.states`: which of the optional parts are stored
    ("revision", "<u4"),  # for `store.states.state_store`: a commit compares it
    ("terms", TERMS),
    ("broadcast", BROADCAST),
    ("hold", HOLD),
    ("feed", FEED),
    ("doubts", DOUBTS),
    ("answer", ANSWER),
    ("filter", FILTER),
    ("breaks", BREAKS),
    ("books", BOOKS),
    ("rounds", ROUNDS),
    ("staying", STAYING),
    ("history", HISTORY),
    ("days", DAYS),
    ("wants_history", "?"),  # autopilot has yet to learn from the counts before it
    ("settings", SETTINGS),
    ("bank", BANK),
    ("autopilot_account", ACCOUNT),  # for `books`
    ("floor", FLOOR),
    ("profile", PROFILE),  # all that autopilot has learnt, with its own belief
    ("belief", "<f8", (MAX_STATES,)),  # a plan's
    ("price", PRICE),
    ("spike", SPIKE),
    ("shadow", SHADOW),
    _BROADCAST_ID,
    ("expired_plan", EXPIRED_PLAN),
    ("step_back", STEP_BACK),
    ("other_clock", OTHER_CLOCK),
    ("trial", TRIAL),
    ("recent_starts", "<u4", (MAX_ADS_IN_WINDOW,)),  # for `bursts`
    *(setting.stored for setting in LABELS),
)
OPTIONAL_PARTS = (
    "settings",
    "bank",
    "price",
    "broadcast_id",
    "expired_plan",
    "trial",
    "recent_starts",
    LABELS[0].stored[0],
)
"""Each begins a run of sections that is stored only if it is not all zero. There may be 8."""

States = NDArray[np.void]
State = np.void
"""One row. It is a view, so setting its fields changes the array that it came from."""

_OPAQUE = np.dtype((np.void, STATE.itemsize))
_NEW = np.zeros(1, STATE)
_NEW["format"] = FORMAT_VERSION
_NEW["feed"]["last_viewers"] = _NEW["feed"]["known_viewers"] = _NEW["answer"]["margin"] = np.nan
for _setting in IN_TERMS:
    _NEW["terms"][_setting.stored[0]] = _setting.off
for _owner, _times in {
    "terms": ["starts_at"],
    "hold": ["until"],
    "feed": ["last_at", "known_at", "opportunity_at"],
    "answer": ["stop_at"],
    "filter": ["predicted_at", "observed_at"],
    "breaks": ["own_start", "own_end", "other_start", "other_end"],
}.items():
    for _time in _times:
        _NEW[_owner][_time] = NEVER


def new_states(count: int) -> States:
    """Channels that have never been heard from."""
    return _NEW.view(_OPAQUE).repeat(count).view(STATE)


def take_rows(states: States, rows: Ints) -> States:
    """`states[rows]`, but by whole rows where numpy would go field by field."""
    return np.ndarray(len(rows), STATE, _opaque(states).take(rows))


def put_rows(states: States, rows: Ints, part: States) -> None:
    _opaque(states)[rows] = _opaque(part)


def _opaque(states: States) -> States:
    """Quicker than `view`, which checks the fields. The rows must be next to one another."""
    return np.ndarray(len(states), _OPAQUE, states)


def broadcast_id(state: State) -> str:
    return name_broadcast(state["broadcast_id"], state["broadcast"]["number"])


@lru_cache(maxsize=1024)  # most are unnamed, and share a few numbers
def name_broadcast(given: bytes, number: int) -> str:
    return given.decode() or f"auto-{number}"


def is_open(state: State) -> bool:
    return int(state["broadcast"]["phase"]) in (Phase.PLANNED, Phase.LIVE)


def in_phase(states: States, phase: Phase) -> Mask:
    result: Mask = states["broadcast"]["phase"] == phase.value
    return result


def is_planned(states: States) -> Mask:
    result: Mask = states["terms"]["source"] != Source.SETTINGS.value
    return result


def on_autopilot(states: States) -> Mask:
    """Where the bank pays for ads: autopilot is on, and no plan has taken over."""
    result: Mask = states["terms"]["budget_kind"] >= BudgetKind.BANK.value
    return result


def last_start(states: States) -> Ints:
    """Of the latest break, or in shadow of the latest imagined one."""
    real = np.maximum(states["breaks"]["own_start"], states["breaks"]["other_start"])
    return np.where(states["terms"]["shadow"], states["shadow"]["start"], real)


def channel_time(states: States, now: int) -> Ints:
    """The present on each channel's own clock, for requests that carry no time."""
    last_at, starts_at = states["feed"]["last_at"], states["terms"]["starts_at"]
    replayed = np.where(last_at != NEVER, last_at, np.where(starts_at != NEVER, starts_at, now))
    return np.where(states["terms"]["replay"], replayed, np.maximum(now, last_at))


def policy_keys(states: States) -> set[int]:
    """Every policy that these channels name."""
    owners = (states["terms"], states["settings"], states["expired_plan"]["terms"])
    return {key for owner in owners for key in distinct(owner["policy_key"])} - {0}


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND)
