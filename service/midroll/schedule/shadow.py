"""Shadow: a channel decides and learns as usual, but only imagines its ads.

An imagined ad spends the budget, starts the gap and counts against the timer. Real breaks, which
are someone else's doing, do none of that: midroll's ads would have run in their place.
"""

import numpy as np

from midroll.model.arrays import Ints
from midroll.schedule import books, bursts, prices
from midroll.schedule.budgets import bank, rounds
from midroll.schedule.state import Reason, States
from midroll.schedule.terms import least_gap


def imagine(states: States, starts: Ints) -> None:
    """In place of a stop."""
    everyone = np.ones(len(states), bool)
    spent = rounds.imagine(states)
    bank.spend(states, everyone)
    books.compare(states, states["feed"]["last_viewers"] * prices.per_viewer(states), spent)
    bursts.count(states, starts, everyone)
    states["shadow"]["start"], states["answer"]["reason"] = starts, Reason.SHADOW


def gap_ends(states: States) -> Ints:
    terms = states["terms"]
    result: Ints = states["shadow"]["start"] + least_gap(terms) - terms["lead"]
    return result


def forget(states: States) -> None:
    states["shadow"]["start"] = 0


def rewind(states: States, now: int, by: Ints) -> None:
    own = states["shadow"]
    own["start"] -= by * (own["start"] > now + states["terms"]["lead"].astype(np.int64))
