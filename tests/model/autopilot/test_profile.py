"""What autopilot learns of a channel."""

import numpy as np
import pytest

from midroll.model.autopilot import PROFILE, Sightings
from midroll.model.autopilot.daily import outlook
from tests.support.autopilot import MONDAY, bank, nights, shipped, times, varied, watched


@pytest.fixture
def autopilot():
    return shipped().autopilot


def test_a_profile_is_small_and_the_same_on_every_machine():
    assert PROFILE.itemsize == 256
    assert PROFILE.newbyteorder("<") == PROFILE


def test_a_channel_never_seen_has_a_belief_but_no_standing(autopilot):
    blank = np.zeros(2, PROFILE)
    assert autopilot.belief(blank).sum(axis=1) == pytest.approx(1)
    assert np.isnan(autopilot.standing(blank)).all()
    assert np.isfinite(autopilot.margins(blank, bank(2))).all()


def test_the_belief_runs_from_most_to_least_engaged(autopilot):
    at, viewers = nights(1000 * varied(8))
    ends = np.array([np.r_[viewers[:-3], [count] * 3] for count in (3000, 1100, 400)])
    big, usual, small = autopilot.belief(watched(at, ends)).argmax(axis=1)
    assert big < usual < small


def test_the_standing_is_the_median_and_the_rank(autopilot):
    at, viewers = nights(1000 * varied(25))
    shares = [0.2, 0.5, 0.8]
    ends = np.array([np.r_[viewers[:-1], count] for count in np.quantile(viewers, shares)])
    standing = autopilot.standing(watched(at, ends))
    assert standing.usual_viewers == pytest.approx(np.median(viewers), rel=0.1)
    assert standing.rank == pytest.approx(shares, abs=0.1)


def test_a_constant_audience_is_as_usual(autopilot):
    standing = autopilot.standing(watched(times(2, 60), np.full(120, 250.0)))
    assert (standing.usual_viewers[0], standing.rank[0]) == pytest.approx((250, 0.5), abs=0.01)


@pytest.mark.parametrize("spacing", [60, 900])
@pytest.mark.parametrize("place", [0, 1, 5, 30])
def test_one_wild_count_teaches_nothing(autopilot, spacing, place):
    at = times(40 * spacing / 3600, spacing)
    viewers = np.full((4, 40), 200.0)
    viewers[1:, place] = 1e9, 900, 1
    profiles = watched(at, viewers)
    assert autopilot.standing(profiles).usual_viewers == pytest.approx(200)
    assert profiles["variance"] == pytest.approx(0, abs=1e-9)
    assert profiles["daily_sum"] == pytest.approx(0, abs=1e-4)


def test_a_dip_moves_neither_the_profile_nor_the_belief_far(autopilot):
    at, viewers = nights(1000 * varied(3), 60)
    profiles = watched(at[:-120], viewers[:-120])
    before, one = profiles.copy(), np.ones(1)
    for minute in range(3):
        dip = Sightings(30 * one, at[-120 + minute] * one, 60 * one, 7200 * one, one > 0)
        autopilot.observe(profiles, dip)
    assert profiles["long_mean"] == before["long_mean"]
    levels = autopilot.expected_levels(np.concatenate([before, profiles]))
    assert levels[1] == pytest.approx(levels[0], abs=0.5)


def test_hours_with_no_viewers_are_not_airtime():
    at, viewers = times(12, 900), np.r_[np.full(16, 40.0), np.zeros(32)]
    assert watched(at, viewers)["aired"] == 15 * 900


def test_the_daily_curve_is_trusted_as_its_evidence_grows():
    at = times(14 * 24, 1800)
    viewers = np.round(500 * np.exp(0.4 * np.cos(2 * np.pi * ((at - MONDAY) / 3600 - 19) / 24)))
    new, old = watched(at[:48], viewers[:48]), watched(at, viewers)
    (rise, fall), known = outlook(old.repeat(2), MONDAY + 3600 * np.array([12, 24]))
    assert rise > 0.3 > -0.3 > fall
    assert outlook(new, at[:1])[1] < 0.5 < 0.85 < known[0]


@pytest.mark.parametrize("spacing", [60, 900])
def test_a_history_teaches_what_watching_it_would(autopilot, spacing):
    at, viewers = nights(1000 * varied(10), spacing)
    viewers[77] = 1e8
    learnt, seen = autopilot.learn(at, viewers), watched(at, viewers)
    for field in ("taught", "long_mean", "short_mean", "broadcasts", "last_counts"):
        assert learnt[field] == pytest.approx(seen[field], rel=0.01), field
    for field in ("variance", "lasting", "quantiles", "daily_sum", "daily_hours"):
        assert learnt[field] == pytest.approx(seen[field], rel=0.2, abs=0.02), field
    assert learnt["aired"] == 0  # its bank is new, so it is still young


@pytest.mark.parametrize(
    ("at", "viewers"),
    [
        ([], []),
        ([0], [5]),
        ([0, 60], [5, 5]),
        ([0, 60, 120], [0, 0, 0]),
        ([0, 9000, 18000], [5, 5, 5]),
        (np.arange(43_000) * 60, np.arange(43_000) % 1000),
        (np.arange(43_000) * 1800, np.full(43_000, 1e12)),
    ],
)
def test_any_history_gives_a_usable_profile(autopilot, at, viewers):
    profile = autopilot.learn(MONDAY + np.array(at, float), np.array(viewers, float))
    assert profile.shape == (1,)
    assert all(np.isfinite(profile[field]).all() for field in PROFILE.names)
    assert np.isfinite(autopilot.margins(profile, bank(1))).all()
