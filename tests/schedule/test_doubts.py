"""Feeds that cannot be right, and odd ones that can, through the service's decision path."""

from typing import NamedTuple

import numpy as np
import pytest

from midroll.schedule import lifecycle, settings
from midroll.schedule.blockers import Blocker
from midroll.schedule.cohort import Cohort
from midroll.schedule.offline import FixedPolicies
from midroll.schedule.state import SECOND, new_states
from midroll.schedule.step import Ticks, step
from tests.support.audiences import MONDAY
from tests.support.autopilot import shipped

HOUR = 3600
AT = np.arange(0, 8 * HOUR, 240)


class Told(NamedTuple):
    stops: np.ndarray
    """Their times."""
    blockers: list
    """One for each tick."""


def audience(size, ticks=AT, seed=0):
    return np.random.default_rng(seed).poisson(size, len(ticks)).astype(float)


def beside(viewers, rival, *, after=0.2, later=0):
    """A rival's tick before each real one. `later` dates the real one back."""
    times = np.column_stack([AT, AT + after - later]).ravel()
    return times, np.column_stack([np.broadcast_to(rival, len(AT)), viewers]).ravel()


def play(feeds, states):
    """New channels on autopilot, side by side, as that costs little more than one."""
    names, source = list(feeds), FixedPolicies([shipped()])
    for state in states:
        settings.write(state, {"autopilot": True, "clock": "replay"})
    lifecycle.follow_settings(Cohort.of(states, names, 0, source))
    rows = np.repeat(np.arange(len(feeds)), [len(at) for at, _ in feeds.values()])
    at, viewers = map(np.concatenate, zip(*feeds.values(), strict=True))
    ticks = Ticks(rows, np.rint((MONDAY + at) * SECOND).astype(np.int64), viewers.astype(float))
    decisions = step(states, names, ticks, 0, source).decisions
    return {
        name: Told(
            np.unique(at[(rows == row) & (decisions["break_number"] > 0)]),
            list(map(Blocker, decisions["blocker"][rows == row])),
        )
        for row, name in enumerate(names)
    }


MINUTES = np.arange(240)
BLANK_RIVALS = {
    "null": beside(audience(500), np.nan),
    "zero": beside(audience(500), 0),
    "zero, on a small channel": beside(1 + audience(2), 0),
    "zero, at the same time": beside(audience(500), 0, after=0),
    "null, with a clock ahead": beside(audience(500), np.nan, later=30),
    "null, halfway between": beside(audience(500), np.nan, after=120),
}
OTHER_RIVALS = {
    "another stream": beside(audience(5000), audience(60, seed=1)),
    "a larger count": beside(audience(500), audience(800, seed=1), after=120),
    "a larger count, always late": beside(audience(800), audience(500, seed=1), later=30),
    "now and then": (60 * MINUTES, audience(500, MINUTES) * (MINUTES % 5 > 0)),
}
SOUND = {
    "one sender": (AT, audience(500)),
    "two that agree": beside(audience(500), audience(500, seed=1)),
    "two small ones": beside(audience(4), audience(4, seed=1) + 1),
    "a few who sit still": (AT, np.full(len(AT), 12)),
    "a listener who comes and goes": (AT, np.arange(len(AT)) % 2),
    "a count renewed every 20 minutes": (AT, audience(90_000)[np.arange(len(AT)) // 5]),
    "a source that sometimes fails": (AT, np.where(audience(3) == 0, np.nan, audience(500))),
    "a wildly varying audience": (AT, np.random.default_rng(0).lognormal(7, 0.3, len(AT)) // 1),
}
QUICK = np.arange(240) / 4
FLAKY = np.where(audience(2.5, QUICK) == 0, np.nan, audience(500, QUICK) * 1.15 ** (MINUTES % 9))
COPIES = np.maximum(np.column_stack([MINUTES, MINUTES, MINUTES - 1, MINUTES - 6]).ravel(), 0)
LONG = np.arange(0, 40 * HOUR, 600)
FROZEN = (LONG >= 4 * HOUR) & (LONG < 34 * HOUR)
OTHERS = {
    "stuck high": (LONG, np.where(FROZEN, 900, audience(400, LONG))),
    "stuck low": (LONG, np.where(FROZEN, 150, audience(400, LONG))),
    "a total": (AT, audience(50).cumsum()),
    "a rival that stops": beside(audience(500), np.where(AT < 4 * HOUR, 0, audience(500))),
}


@pytest.fixture(scope="module")
def told():
    feeds = BLANK_RIVALS | OTHER_RIVALS | SOUND | OTHERS
    return play(feeds, new_states(len(feeds)))


@pytest.mark.parametrize("feed", BLANK_RIVALS)
def test_a_sender_with_no_audience_is_named_and_ads_still_run(told, feed):
    assert set(told[feed].blockers[20:]) == {Blocker.SENDERS_DISAGREE}
    assert 3 <= len(told[feed].stops) <= 8


@pytest.mark.parametrize("feed", OTHER_RIVALS)
def test_senders_that_disagree_are_named(told, feed):
    assert set(told[feed].blockers[80:]) == {Blocker.SENDERS_DISAGREE}
    assert len(told[feed].stops)


@pytest.mark.parametrize("feed", list(OTHER_RIVALS)[:3])
def test_between_two_audiences_autopilot_keeps_its_pace(told, feed):
    assert np.diff(told[feed].stops).min() >= HOUR - 1
    assert len(told[feed].stops) >= 6


@pytest.mark.parametrize("feed", SOUND)
def test_an_odd_feed_that_can_be_right_raises_no_alarm(told, feed):
    assert set(told[feed].blockers) == {Blocker.NONE}


@pytest.mark.parametrize("feed", ["stuck high", "stuck low"])
def test_a_stuck_count_is_named_and_neither_spends_nor_fills_the_bank(told, feed):
    stops, blockers = told[feed]
    named = LONG[np.array(blockers) == Blocker.STUCK_COUNT]
    assert (named[0], named[-1]) == (6 * HOUR, LONG[FROZEN][-1])
    blind = stops[(stops >= named[0]) & (stops <= named[-1])]
    assert len(blind) >= 27
    assert np.diff(blind).min() >= HOUR
    assert np.count_nonzero(stops > named[-1]) <= 10


def test_repeated_and_late_copies_of_a_feed_change_nothing():
    states = new_states(2)
    told = play({"once": (QUICK, FLAKY), "copied": (QUICK[COPIES], FLAKY[COPIES])}, states)
    assert set(told["copied"].blockers) == {Blocker.NONE}
    assert states["doubts"][0] == states["doubts"][1]


def test_a_count_that_only_rises_is_named(told):
    assert told["a total"].blockers[-1] == Blocker.RISING_COUNT


def test_the_warning_goes_when_the_senders_agree_again(told):
    blockers = told["a rival that stops"].blockers
    assert blockers[118] == Blocker.SENDERS_DISAGREE
    assert set(blockers[128:]) == {Blocker.NONE}
