"""How autopilot spends under its floor, under a cap, and at prices that vary."""

import numpy as np
import pytest

from midroll.schedule.offline import run_autopilot
from tests.support.autopilot import airtimes, nights, play, shipped, times, varied


def floor_used(played, pace=1):
    """As a share of what is allowed, for broadcasts of up to eight hours."""
    earned = np.zeros(len(played.hours))
    earned[played.stops] = played.viewers[played.stops]
    timer = np.cumsum(played.viewers * np.diff(played.hours, prepend=0)) * pace
    share = np.maximum(4 / np.maximum(played.hours, 1 / 60), 0.1)
    allowed = np.maximum.accumulate(share * timer) + np.maximum.accumulate(played.viewers)
    return ((timer - earned.cumsum()) / allowed).max()


@pytest.mark.parametrize("pace", [0.25, 1, 3])
def test_no_decline_takes_autopilot_through_its_floor(pace):
    fading = [0.7 ** np.arange(14), 0.93 ** np.arange(14), np.where(np.arange(14) < 2, 1, 0.3)]
    played = play(
        [nights(5000 * by * varied(14, seed)) for by in fading for seed in (0, 1)],
        ads_per_hour=pace,
    )
    used = [floor_used(each, pace) for each in played]
    assert 0.3 < max(used) <= 1


def test_a_cap_holds_and_keeps_most_of_the_gain():
    at, viewers = nights(1000 * varied(20))
    free, capped = (play([(at, viewers)], max_ads=most)[0] for most in (None, 6))
    assert (at[free.stops[6:]] - at[free.stops[:-6]]).min() < 10800
    assert (at[capped.stops[6:]] - at[capped.stops[:-6]]).min() >= 10800
    assert capped.lift() > 0.6 * free.lift() > 0.2


def test_a_tight_cap_loses_no_ads():
    (played,) = play([nights(1000 * varied(12))], max_ads=3)
    assert played.behind() <= 2


def test_it_waits_for_a_high_price_as_it_would_for_a_large_audience():
    at = times(60, 600, nightly=True)
    viewers = np.random.default_rng(0).poisson(2000, len(at)).astype(float)
    cpm = np.where(at % (4 * 3600) // 3600 == 2, 40.0, 8.0)
    (stops,) = run_autopilot(shipped(), [{}], [at], [viewers], cpm=[cpm])
    timer = viewers * cpm @ airtimes(at) / 3600
    assert (viewers * cpm)[stops].sum() > 1.5 * timer


def test_a_channel_in_steep_decline_spends_its_bank_while_it_has_viewers():
    fading = 8.0 ** -(np.linspace(0, 1, 11) ** 2)
    for each in play([nights(2000 * fading * varied(11, seed)) for seed in range(6)]):
        timer = each.viewers @ np.diff(each.hours, prepend=0)
        assert each.viewers[each.stops].sum() > 0.85 * timer
