"""Reading the states that earlier releases stored. A channel is rewritten at its next change."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from midroll.model.arrays import Floats
from midroll.schedule.budgets import floor
from midroll.schedule.state import (
    NEVER,
    BudgetKind,
    End,
    Phase,
    Source,
    States,
    new_states,
    on_autopilot,
)
from midroll.store.states.layouts import Layout, Rows, frozen, live

_PATHS = {path for part in live() for path in part["fields"]} - {"format", "parts"}


def migrate(stored: Sequence[bytes], version: int) -> States:
    """Fields keep their values by name, and new ones start as on a new channel."""
    old, states = _layout(version).unpack(stored), new_states(len(stored))
    for path in _PATHS.intersection(old.dtype.names or ()):
        if not path.rpartition(".")[2].startswith("after_"):
            _field(states, path)[...] = old[path]
    if version == 1:
        _spell_out_format_1(states, old)
    if version == 2:
        _price_format_2(states, old)
    if version < 3:
        states["books"]["replay"] = states["terms"]["replay"]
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
    account["timer_revenue"] = old["books.account.posted"]
    account["breaks_before"] = states["rounds"]["breaks_before_broadcast"]


def _price_format_2(states: States, old: Rows) -> None:
    """It counted the timer in viewers, and on autopilot gave it only as many ads as midroll."""
    for path, holder in (("books.", states), ("expired_plan.", states["expired_plan"])):
        account = _field(states, path + "account")
        account["timer_revenue"] = old[path + "account.posted"]
        account["weighted_revenue"] = _weighted_revenue(old, path + "account")
        account["breaks_before"] = holder["rounds"]["breaks_before_broadcast"]
    account, banked = states["books"]["account"], on_autopilot(states)
    np.copyto(account["weight"], account["timer_ads"], where=banked)
    np.copyto(account["weighted_revenue"], account["timer_revenue"], where=banked)
    account = states["autopilot_account"]
    account["weighted_revenue"] = _weighted_revenue(old, "autopilot_account")
    account["timer_ads"] = states["bank"]["accrued"]
    average_ad = account["weighted_revenue"] / np.maximum(account["weight"], 1e-12)
    account["timer_revenue"] = account["timer_ads"] * average_ad
    floor.begin_late(states)


def _weighted_revenue(old: Rows, account: str) -> Floats:
    """At the price that midroll's viewers got."""
    viewers, price = old[f"{account}.viewers"], old["terms.cpm"] / 1000
    np.divide(old[f"{account}.revenue"], viewers, price, where=viewers > 0)
    result: Floats = old[f"{account}.weighted_viewers"] * price
    return result


def _field(states: States, path: str) -> States:
    for name in path.split("."):
        states = states[name]
    return states
