"""Reading the states that earlier releases stored. A channel is rewritten at its next change."""

from collections.abc import Sequence

import numpy as np

from midroll.schedule.state import NEVER, BudgetKind, End, Phase, Source, States, new_states

# Format 1, each field with its place today. The belief and the broadcast's id follow these.
_FORMAT_1 = (
    ("<u2", ""),
    ("<u2", "belief_size"),
    ("<u4", "revision"),
    ("<u8", "terms.policy_key"),
    ("<i8", "terms.starts_at"),
    ("<i8", "terms.duration"),
    ("<i8", "terms.min_gap"),
    ("<i8", "terms.warmup"),
    ("<f8", "terms.end_spread"),
    ("<f8", "terms.cpm"),
    ("<i8", "hold.until"),
    ("<i8", "broadcast.active_wall"),
    ("<i8", "feed.last_at"),
    ("<f8", "feed.last_viewers"),
    ("<f8", "answer.margin"),
    ("<i8", "filter.predicted_at"),
    ("<i8", "filter.observed_at"),
    ("(4,)<f4", "filter.memory"),
    ("<i8", "breaks.own_start"),
    ("<i8", "breaks.own_end"),
    ("<i8", "breaks.other_start"),
    ("<i8", "breaks.other_end"),
    ("<i8", "answer.stop_at"),
    ("<f8", "books.account.revenue"),
    ("<f8", "books.account.posted"),
    ("<f8", "books.estimated_revenue"),
    ("<f8", "books.reported_revenue"),
    ("S24", "breaks.last_id"),
    ("<u4", "terms.break_length"),
    ("<u4", "terms.lead"),
    ("<u4", "broadcast.touched_wall_seconds"),
    ("<f4", "hold.early_seconds"),
    ("(3,)<f4", "feed.intervals"),
    ("<f4", "feed.level"),
    ("<f4", "feed.dip_seconds"),
    ("<f4", "filter.model_fit"),
    ("<u4", "breaks.count"),
    ("<u4", "breaks.own_number"),
    ("<u4", "answer.stop_number"),
    ("<u4", "rounds.breaks_before_broadcast"),
    ("<u4", "rounds.breaks_before_round"),
    ("<u4", "broadcast.number"),
    ("<u4", "rounds.number"),
    ("<u4", "rounds.ads_run"),
    ("<u4", "books.account.timer_ads"),
    ("<u4", "history.last_seconds"),
    ("(8,)<u4", "history.seconds"),
    ("(8,)<u4", "history.viewers"),
    ("<u2", "terms.ads"),
    ("<u2", "rounds.round_ads_run"),
    ("<u2", "books.round_timer_ads"),
    ("u1", "history.size"),
    ("u1", "broadcast.phase"),
    ("u1", "terms.end"),
    ("?", "terms.repeat"),
    ("?", "terms.replay"),
    ("u1", "answer.reason"),
    ("<u4", ""),
)
_HEAD_1 = np.dtype([("", kind) for kind, _ in _FORMAT_1])


def from_format_1(stored: Sequence[bytes]) -> States:
    states = new_states(len(stored))
    old = np.array([blob[: _HEAD_1.itemsize] for blob in stored], f"S{_HEAD_1.itemsize}")
    for number, (_, path) in enumerate(_FORMAT_1):
        if path:
            target = states
            for name in path.split("."):
                target = target[name]
            target[...] = old.view(_HEAD_1)[f"f{number}"]
    for state, blob in zip(states, stored, strict=True):
        size, rest = int(state["belief_size"]), blob[_HEAD_1.itemsize :]
        state["belief"][:size] = np.frombuffer(rest[: 8 * size].ljust(8 * size, b"\0"), "<f8")
        state["broadcast_id"] = rest[8 * size :]
    _derive(states)
    return states


def _derive(states: States) -> None:
    """What format 1 left implicit."""
    terms, broadcast, feed = states["terms"], states["broadcast"], states["feed"]
    phase, account = broadcast["phase"], states["books"]["account"]
    terms["source"] = np.where(phase == Phase.NONE, Source.SETTINGS, Source.UNKNOWN)
    terms["budget_kind"] = np.where(terms["end"] == End.OPEN, BudgetKind.OPEN, BudgetKind.TIMED)
    feed["ticked"] = states["filter"]["predicted_at"] != NEVER
    begun = feed["ticked"] & (feed["last_at"] >= terms["starts_at"])
    broadcast["started"] = (phase == Phase.LIVE) | ((phase > Phase.LIVE) & begun)
    broadcast["settled"] = phase > Phase.LIVE
    known = feed["last_viewers"] >= 0
    feed["known_at"] = np.where(known, feed["last_at"], states["filter"]["observed_at"])
    feed["known_viewers"] = feed["last_viewers"]
    account["ads"] = states["rounds"]["ads_run"]
    # Only revenue was kept. At one price for both sides, their ratio stays as it was.
    per_unit = 1000 / np.where(terms["cpm"] > 0, terms["cpm"], 1)
    account["viewers"] = account["revenue"] * per_unit
    account["timer_viewers"] = account["posted"] * per_unit
