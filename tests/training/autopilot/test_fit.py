"""Fitting autopilot to a platform's own channels."""

import numpy as np
import pytest

from midroll.common.errors import InvalidError
from midroll.history import Recording
from midroll.model.autopilot.profile import LEVELS
from midroll.model.autopilot.thresholds import DUTIES, ROOMS
from midroll.training.autopilot.fit import by_channel, fit_autopilot
from midroll.training.autopilot.fit.chain import solve_thresholds
from midroll.training.autopilot.fit.search import _revenue
from tests.support.autopilot import nights, play, shipped, times, varied


def channels(seeds):
    return [nights(500 * varied(25, seed), seed=seed) for seed in seeds]


def test_a_fit_from_nothing_earns_on_channels_held_out():
    fitted = shipped().with_autopilot(fit_autopilot(channels(range(6)), None))
    held_out = channels(range(6, 12))
    theirs, usual = (
        np.mean([each.viewers[each.stops].sum() for each in play(held_out, policy)])
        for policy in (fitted, shipped())
    )
    assert theirs > 0.98 * usual
    assert theirs > 1.2 * np.mean([100 * viewers.mean() for _, viewers in held_out])


def test_the_less_history_the_nearer_it_stays_to_the_prior():
    prior = shipped().autopilot
    little, much = (
        fit_autopilot(each, prior) for each in ([nights([90, 70])], channels(range(12)))
    )
    for part in ("table", "shift_weights", "transition_matrix"):
        near, far = (np.abs(getattr(fit, part) - getattr(prior, part)) for fit in (little, much))
        assert near.mean() < min(far.mean(), 0.03), part


def test_too_little_history_gives_the_prior_or_an_error():
    short = [nights([100]), (np.array([]), np.array([])), (times(50, 900), np.zeros(200))]
    assert fit_autopilot(short, shipped().autopilot) is shipped().autopilot
    with pytest.raises(InvalidError, match="hours on air"):
        fit_autopilot(short, None)


def test_flat_and_patchy_histories_fit():
    at, viewers = nights(100 * varied(5))
    viewers[::7] = np.nan
    fitted = fit_autopilot([(times(20, 10), np.full(7200, 5)), (at, viewers)], shipped().autopilot)
    assert fitted.shift_weights == pytest.approx(shipped().autopilot.shift_weights, abs=0.1)


def test_with_fresh_luck_at_every_step_a_large_bank_keeps_its_ads_for_the_best_share():
    """The best that can be done is then to spend in the top `duty` of the airtime."""
    table = solve_thresholds(np.full((len(LEVELS),) * 2, 1 / len(LEVELS)), 60)
    for duty in (1 / 4, 1 / 2):
        halfway = table[duty == DUTIES, ROOMS == 4, 5].item()
        assert np.mean(halfway < LEVELS) == pytest.approx(duty, abs=0.07)
    assert (np.diff(table, axis=2) <= 1e-9).all()


def test_the_search_s_gradient_is_exact():
    random, ticks = np.random.default_rng(0), np.arange(60)
    margins = random.normal(0, 0.3, (60, 5)).astype(np.float32)
    trial = margins, np.arange(61) // 4, np.minimum(ticks + 2, 60), ticks > 2, random.random(60)
    _, slope = _revenue(*trial, np.zeros(60))
    step = 1e-6 * random.normal(size=60)
    change = _revenue(*trial, step)[0] - _revenue(*trial, -step)[0]
    assert change == pytest.approx(2 * slope @ step, rel=1e-4)


def test_broadcasts_are_joined_by_channel_in_time_order():
    parts = [("a", [300, 360]), ("b", [0]), ("a", [0, 300])]
    joined = by_channel(Recording(name, "", np.array(at), np.array(at) + 1) for name, at in parts)
    assert np.array(joined["a"]).tolist() == [[0, 300, 360], [1, 301, 361]]
    assert list(joined) == ["a", "b"]
