"""How the shipped policy spends its bank, on audiences that it never saw."""

import numpy as np
import pytest

from tests.support import audiences
from tests.support.autopilot import nights, play, times, varied


def flat_audiences(at):
    random, count = np.random.default_rng(0), len(at)
    noisy = [random.poisson(size, count) for size in (3, 20, 100, 10**6)]
    noisy += [random.lognormal(7, spread, count).round() for spread in (0.02, 0.1, 0.3)]
    return [
        (at, viewers.astype(float)) for viewers in (np.full(count, 1), np.full(count, 500), *noisy)
    ]


def test_it_earns_alike_at_any_size():
    played = play([nights(size * varied(30)) for size in (20, 1000, 10**7)])
    assert all(each.lift() > 0.3 for each in played)
    assert all(len(each.stops) > 0.85 * 120 for each in played)


def test_it_earns_alike_with_ticks_seconds_or_minutes_apart():
    sizes = 300 * np.array([1, 1.5] * 4)
    often, seldom = play([nights(sizes, 10), nights(sizes, 300)])
    assert often.lift() == pytest.approx(seldom.lift(), abs=0.05)
    assert abs(len(often.stops) - len(seldom.stops)) <= 1
    assert often.lift() > 0.15


def test_round_the_clock_it_saves_for_the_daily_peak():
    at, viewers = np.array([row[2:] for row in audiences.station(300, 12, peak_hour=5)[::15]]).T
    (played,) = play([(at, viewers)])
    hours = at[played.stops[played.hours[played.stops] > 6 * 24]] / 3600 % 24
    assert np.mean(np.abs(hours - 5) <= 4.5) > 0.85


def test_it_follows_a_channel_that_grows_or_shrinks():
    sizes = 1000 * varied(45)
    step, trend = np.where(np.arange(45) < 15, 1, 10), 1.03 ** np.arange(45)
    steady, *changed = play([nights(sizes * by) for by in (1, step, 1 / step, trend, 1 / trend)])
    for each in changed:
        assert each.lift(after=130) > 0.6 * steady.lift(after=130) > 0.2


@pytest.mark.parametrize("spacing", [60, 900, 1800])
def test_a_first_ad_comes_within_three_hours(spacing):
    at = times(3.5, spacing)
    hours = (at - at[0]) / 3600
    shapes = [np.exp(-hours), np.exp(hours), np.where(hours < 0.5, 1, 0.3), 2 + np.cos(3 * hours)]
    for each in play([(at, (1000 * shape).round()) for shape in shapes]):
        assert each.hours[each.stops[0]] <= 3


def test_a_young_channel_keeps_a_small_bank_after_a_big_first_night():
    sizes = np.array([5000, 900, 800, 700, 600, 500])
    for count, each in zip((2, 4, 6), play([nights(sizes[:n]) for n in (2, 4, 6)]), strict=True):
        assert each.behind() <= 3 + 0.4 * 4 * count


@pytest.mark.parametrize(("hours", "spacing"), [(16, 60), (21 * 24, 900)])
def test_a_flat_audience_gets_its_ads_evenly(hours, spacing):
    ticks = times(hours, spacing), times(hours, spacing, nightly=True)
    for each in play([channel for at in ticks for channel in flat_audiences(at)]):
        assert each.behind() <= 4
        waits = np.diff(each.hours[each.stops])
        assert np.mean(np.abs(waits - 1) <= 0.26) > 0.9


def test_an_audience_that_only_wobbles_is_not_kept_waiting():
    usual, random = np.full(4 * 1440, 150), np.random.default_rng(0)
    viewers = audiences.viewers(usual, random, mood=0)[::5].astype(float)
    assert play([(times(4 * 24, 300), viewers)])[0].behind() <= 4


def test_one_wild_count_leaves_a_flat_audience_s_ads_where_they_were():
    at, viewers = times(30, 300), np.full(360, 80.0)
    wild = np.where(np.arange(360) == 100, 1e7, viewers)
    plain, disturbed = play([(at, viewers), (at, wild)])
    assert plain.stops.tolist() == disturbed.stops.tolist()


@pytest.mark.parametrize(
    ("pace", "gap", "bank_hours"), [(0.25, 0, 48), (2, 900, 24), (1, 900, 3), (6, 0, 2)]
)
def test_it_gains_on_other_terms(pace, gap, bank_hours):
    terms = {"ads_per_hour": pace, "min_gap_seconds": gap, "bank_hours": bank_hours}
    (played,) = play([nights(1000 * varied(25), 300)], **terms)
    assert played.lift() > 0.1
    assert len(played.stops) > 0.8 * 100 * pace
