"""Reading the states that earlier releases stored. A channel is rewritten at its next change."""

from collections.abc import Sequence
from functools import cache, reduce
from operator import getitem

import numpy as np

from midroll.schedule.state import NEVER, BudgetKind, End, Phase, Source, States, new_states
from midroll.store.states.layouts import Layout, Rows, frozen, live

_PATHS = {path for part in live() for path in part["fields"]} - {"format", "parts"}


def migrate(stored: Sequence[bytes], version: int) -> States:
    """Fields keep their values by name, and new ones start as on a new channel."""
    old, states = _layout(version).unpack(stored), new_states(len(stored))
    for path in _PATHS.intersection(old.dtype.names or ()):
        if not path.rpartition(".")[2].startswith("after_"):
            reduce(getitem, path.split("."), states)[...] = old[path]
    if version == 1:
        _spell_out_format_1(states, old)
    return states


@cache
def _layout(version: int) -> Layout:
    return Layout(frozen(version))


def _spell_out_format_1(states: States, old: Rows) -> None:
    """What it left implicit."""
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
