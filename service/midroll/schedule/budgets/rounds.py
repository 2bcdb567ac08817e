"""Ads counted in rounds, as timed and open plans count them.

A round is the whole broadcast, unless the budget repeats.
"""

import numpy as np

from midroll.model.arrays import Floats, Ints, Mask
from midroll.schedule.state import NEVER, SECOND, End, State, States, on_autopilot
from midroll.schedule.terms import least_gap, yields_to_autopilot

RESERVE_SECONDS = 120
RESERVE_SHARE = 0.05


def ads_remaining(states: States) -> Ints:
    left = states["terms"]["ads"].astype(np.int64) - states["rounds"]["round_ads_run"]
    result: Ints = np.maximum(left, 0)
    return result


def next_ad_at(states: States, at: Ints) -> Ints:
    terms = states["terms"]
    renewed = (terms["repeat"] & (terms["ads"] > 0)) | yields_to_autopilot(states)
    return np.where(renewed, round_end(states), NEVER)


def round_start(states: States) -> Ints:
    terms = states["terms"]
    result: Ints = terms["starts_at"] + states["rounds"]["number"] * terms["duration"]
    return result


def round_end(states: States) -> Ints:
    result: Ints = round_start(states) + states["terms"]["duration"]
    return result


def round_at(states: States, at: Ints) -> Ints:
    terms = states["terms"]
    begun = terms["repeat"] & states["broadcast"]["started"] & (at > terms["starts_at"])
    length = np.maximum(terms["duration"], 1)  # 0 for a channel that has had no broadcast
    result: Ints = (at - terms["starts_at"]) // length * (begun & ~on_autopilot(states))
    return result


def is_firm(states: States) -> Mask:
    result: Mask = states["terms"]["repeat"] | (states["terms"]["end"] == End.FIRM.value)
    return result


def last_chance(states: States, usual: Floats) -> Floats:
    """Seconds into a firm round when its last ad is forced, with room for two more ticks."""
    terms = states["terms"]
    duration = terms["duration"] / SECOND
    reserve = np.minimum(np.maximum(2 * usual, RESERVE_SECONDS), RESERVE_SHARE * duration)
    result: Floats = duration - (terms["lead"] / SECOND + terms["break_length"] / SECOND) - reserve
    return result


def cannot_wait(states: States, time_left: Floats, usual: Floats, longest: Floats) -> Mask:
    """Whether waiting for the next tick would leave a firm round too little time for its ads."""
    gap = least_gap(states["terms"]) / SECOND
    # A gap ends at a tick: exactly so for regular ticks, and up to one tick late for others.
    whole_gap = np.where(usual == longest, np.ceil(gap / usual) * usual, gap + usual)
    others = np.maximum(ads_remaining(states) - 1, 0)
    result: Mask = is_firm(states) & (longest + others * whole_gap > time_left)
    return result


def begin_broadcast(states: States) -> None:
    rounds = states["rounds"]
    rounds["number"] = rounds["ads_run"] = rounds["round_ads_run"] = 0
    rounds["imagined"] = rounds["round_imagined"] = 0
    rounds["breaks_before_broadcast"] = rounds["breaks_before_round"] = states["breaks"]["count"]


def begin_round(states: States, at: Ints) -> None:
    rounds = states["rounds"]
    rounds["number"], rounds["round_ads_run"] = round_at(states, at), 0
    rounds["round_imagined"] = 0
    rounds["breaks_before_round"] = states["breaks"]["count"]


def realign(states: States, at: Ints) -> None:
    """After new terms for the same broadcast. The ads that have run stay counted."""
    rounds, single = states["rounds"], ~states["terms"]["repeat"]
    rounds["number"] = round_at(states, at)
    np.copyto(rounds["breaks_before_round"], rounds["breaks_before_broadcast"], where=single)
    np.copyto(rounds["round_ads_run"], rounds["ads_run"], where=single)
    np.copyto(rounds["round_imagined"], rounds["imagined"], where=single)


def take_over_from_bank(states: States, at: Ints) -> None:
    """A round in which autopilot has run an ad has had its share."""
    begin_round(states, at)
    served = states["breaks"]["own_start"] >= round_start(states)
    served &= states["rounds"]["ads_run"] > 0  # one that has yet to start has no round
    states["rounds"]["round_ads_run"] = states["terms"]["ads"] * served


def spend(states: States, chosen: Mask) -> Mask:
    """Count an ad for the chosen channels, where one is left. Returns where one was."""
    banked = on_autopilot(states)
    spent: Mask = chosen & (banked | (ads_remaining(states) > 0))
    states["rounds"]["ads_run"] += spent
    states["rounds"]["round_ads_run"] += spent & ~banked
    return spent


def imagine(states: States) -> Mask:
    """Like `spend`, for an ad that is to be given back when the channel leaves shadow."""
    spent = spend(states, np.ones(len(states), bool))
    _count_imagined(states, spent * 1)
    return spent


def spend_later(states: States, chosen: Mask) -> None:
    """For a real ad in shadow, which counts when the channel leaves it."""
    _count_imagined(states, chosen * -1)


def forget_imagined(states: States) -> None:
    rounds = states["rounds"]
    for run, imagined in (("ads_run", "imagined"), ("round_ads_run", "round_imagined")):
        rounds[run], rounds[imagined] = np.maximum(rounds[run] - rounds[imagined], 0), 0


def _count_imagined(states: States, ads: Ints) -> None:
    states["rounds"]["imagined"] += ads
    states["rounds"]["round_imagined"] += ads * ~on_autopilot(states)


def refund(state: State, break_number: int, *, banked: bool) -> None:
    """For a break of this broadcast. A round that is over takes nothing back."""
    rounds = state["rounds"]
    rounds["ads_run"] = max(int(rounds["ads_run"]) - 1, 0)
    counted = not (banked and state["terms"]["repeat"])  # a single round holds the bank's ads too
    if counted and break_number > rounds["breaks_before_round"] and rounds["round_ads_run"]:
        rounds["round_ads_run"] -= 1
