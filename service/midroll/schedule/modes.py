"""Keeping real, live figures apart from those that are replayed or imagined.

A channel has a bank and a comparison for each clock, and those of the other clock wait aside.
Going into shadow or out of it restarts the comparison. What was learnt belongs to the channel.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from midroll.schedule import books, bursts, shadow
from midroll.schedule.budgets import bank, floor, rounds
from midroll.schedule.cohort import Cohort
from midroll.schedule.settings import ClockName
from midroll.schedule.state import States


def follow_terms(cohort: Cohort) -> None:
    """After any change of terms, and before the bank follows it."""
    states, terms, kept = cohort.states, cohort.states["terms"], cohort.states["books"]
    changed = (terms["replay"] != kept["replay"]) | (terms["shadow"] != kept["shadow"])
    for part, _ in cohort.where(changed):
        _close_account(part)
        shadow.forget(part.states)
        bursts.forget(part.states)
        rounds.forget_imagined(part.states)
    for part, _ in cohort.where(terms["replay"] != kept["replay"]):
        _change_clock(part.states)
        bank.pause(part.states)
    for part, _ in cohort.where(terms["shadow"] != kept["shadow"]):
        books.restart(part.states, part.states["autopilot_account"])
        floor.restart(part.states)
        bank.restart(part.states, part.states["books"]["shadow"])
    kept["shadow"] = states["terms"]["shadow"]


@contextmanager
def on_clock(channel: States, clock: ClockName) -> Iterator[None]:
    """Bring out a single channel's figures for one clock, as for a late report."""
    other = channel["books"]["replay"][0] != (clock == "replay")
    if other:
        _change_clock(channel)
    yield
    if other:
        _change_clock(channel)


def _change_clock(states: States) -> None:
    aside, kept = states["other_clock"], states["books"]
    for name in aside.dtype.names or ():
        if not name.startswith("after_"):
            own = kept if name == "shadow" else states
            own[name], aside[name] = aside[name].copy(), own[name].copy()
    kept["replay"] = ~kept["replay"]


def _close_account(cohort: Cohort) -> None:
    """The broadcast so far gets a line of its own, and goes on under the next number."""
    account = cohort.states["books"]["account"]
    for part, _ in cohort.where((account["ads"] > 0) | (account["timer_ads"] > 0)):
        for place, summary in enumerate(books.summaries(part.states)):
            part.effects_of(place).finished.append(replace(summary, under_way=False))
        part.states["broadcast"]["number"] += 1
    books.restart(cohort.states, account)
