"""The shipped default, on audiences that it never saw."""

from dataclasses import replace

import numpy as np
import pytest

from midroll.training.plans.backtest import backtest
from midroll.training.rules import Rules
from midroll.training.trials import plan_trials, run_policy
from tests.support import audiences


@pytest.mark.parametrize("size", [10, 1000, 10_000_000])
def test_it_beats_a_timer_on_audiences_that_build_up(default, episodes_of, size):
    episodes = episodes_of(audiences.shows(size, 12, peak=0.7))
    assert backtest(default, episodes, Rules(), "firm").lift("policy").interval[0] > 0


def test_it_assumes_no_time_of_day(default, episodes_of):
    rows = audiences.shows(200, 3)
    moved = [(channel, name, at + 37 * 3600, count) for channel, name, at, count in rows]
    first, second = (
        np.concatenate(run_policy(default, plan_trials(episodes_of(each), Rules(), "firm")))
        for each in (rows, moved)
    )
    assert first.tolist() == second.tolist() != []


@pytest.mark.parametrize("size", [10, 100_000])
def test_a_firm_day_airs_all_its_ads_spread_over_the_day(default, episodes_of, size):
    trials = plan_trials(episodes_of(audiences.station(size, 3)), Rules(), "firm")
    for schedule in run_policy(default, trials):
        assert len(schedule) == 24
        assert np.diff(schedule).min() >= 15
        assert np.bincount(schedule // 480, minlength=3).min() >= 3


def test_an_open_broadcast_waits_for_its_audience(default, episodes_of):
    trials = plan_trials(episodes_of(audiences.shows(200, 6)), Rules(), "firm")
    opened = [replace(each, terms=replace(each.terms, end="open")) for each in trials]
    assert all(schedule[0] > 20 for schedule in run_policy(default, opened))
