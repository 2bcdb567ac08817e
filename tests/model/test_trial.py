"""A trial's statistics, against outside libraries and against simulated truths."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from midroll.model.intervals import Sample, difference, multiplier, terms_of
from midroll.model.trial import USEFUL_REACH, Trial, channel_terms, member_terms, toss_terms


def summed(units):
    sums = Counter()
    for terms in units:
        sums.update(dict(terms))
    return sums


def mean_of(values, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    sums = summed(terms_of(w, {"x": x}) for w, x in zip(weights, values, strict=True))
    sample = Sample.read(sums, "", ["x"])
    return sample.mean_of(sample.means[0], [1])


def holdout(timers, growth, earned, share=0.5):
    units = [
        channel_terms(bool(t), 1, g, e) for t, g, e in zip(timers, growth, earned, strict=True)
    ]
    return Trial(summed(units + [member_terms(bool(t), share) for t in timers]))


def fleet(rng, channels, share=0.5):
    """Autopilot earns 30% more from an audience that it leaves 10% smaller."""
    timers = rng.random(channels) < share
    growth = np.exp(0.25 * rng.standard_t(4, channels)) * np.where(timers, 1, 0.9)
    return timers, growth, np.where(timers, 1, rng.gamma(40, 1.3 / 40, channels))


def holds(interval, truth):
    return interval is None or interval.low <= truth <= interval.high


@pytest.mark.filterwarnings("ignore:.*invalid escape sequence")
@pytest.mark.parametrize("units", [24, 200, 2000])
def test_the_bound_is_that_of_savvi(units):
    from savvi.linear_regression import LinearRegression

    rng, tuning = np.random.default_rng(units), 4
    treated = np.arange(units) % 2
    values = rng.normal(3 + 0.4 * treated, 1.5)
    theirs = LinearRegression(0.05, 2, phi=tuning / 4)
    for row in np.column_stack([values, np.ones(units), treated]):
        theirs.update(row)
    low, high = theirs.calculate_conf_int()[1]

    errors = (high - low) / 2 / theirs.standard_errors()[1]
    assert multiplier(units, theirs.nu(), tuning) == pytest.approx(errors, rel=1e-4)
    ours = difference(mean_of(values[treated == 1]), mean_of(values[treated == 0]), tuning)
    assert ours.estimate == pytest.approx(theirs.estimate[1], abs=1e-4)
    # savvi pools the variances, and counts one degree of freedom fewer.
    assert ours.high - ours.low == pytest.approx(high - low, rel=0.02)


def test_unlike_arms_get_welchs_error_and_freedom():
    rng = np.random.default_rng(0)
    many, few = rng.normal(1, 0.2, 300), rng.normal(0, 2, 12)
    welch = stats.ttest_ind(many, few, equal_var=False)
    ours = difference(mean_of(many), mean_of(few), 4)
    errors = (ours.high - ours.estimate) / (ours.estimate / welch.statistic)
    assert errors == pytest.approx(multiplier(4 / (1 / 300 + 1 / 12), welch.df, 4))


def test_a_weighted_mean_has_the_error_that_a_bootstrap_finds():
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.05, 1, 400)
    values = rng.normal(1, 0.1 / weights)
    drawn = stats.bootstrap(
        (values, weights),
        lambda x, w, axis: np.average(x, axis, w),
        paired=True,
        n_resamples=3000,
        method="basic",
        random_state=rng,
    )
    ours = mean_of(values, weights)
    assert ours.value == pytest.approx(np.average(values, weights=weights))
    assert ours.variance**0.5 == pytest.approx(drawn.standard_error, rel=0.05)


def test_revenue_is_audience_times_yield_with_the_error_that_a_bootstrap_finds():
    rng = np.random.default_rng(2)
    timers, growth, earned = fleet(rng, 600)
    earned = earned * growth**0.7  # so that leaving out their covariance would show
    variance, logs = 0, []
    for arm in (~timers, timers):
        drawn = rng.choice(np.flatnonzero(arm), (4000, arm.sum()))
        variance += np.var(np.log(growth[drawn]).mean(1) + np.log(earned[drawn].mean(1)))
        logs.append(np.log(stats.gmean(growth[arm]) * earned[arm].mean()))
    lift = np.log1p(holdout(timers, growth, earned).revenue_lift)
    assert lift[0] == pytest.approx(logs[0] - logs[1])
    assert lift[2] - lift[0] == pytest.approx(multiplier(600, 590, 4) * variance**0.5, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(("channels", "share"), [(16, 0.5), (60, 0.15)])
def test_a_holdout_read_every_day_seldom_misses_on_any_of_them(channels, share):
    """Audiences drift and have big nights, and a quarter of the channels join late."""
    rng, days, fleets, missed, told = np.random.default_rng(3), 30, 100, 0, 0
    for _ in range(fleets):
        timers = rng.random(channels) < share
        drift = rng.normal(0, 0.05, (days, channels)).cumsum(0) + rng.normal(0, 0.15, channels)
        audience = np.exp(drift + 0.3 * rng.standard_t(4, drift.shape)) * np.where(timers, 1, 0.9)
        earned = audience * np.where(timers, 1, rng.gamma(4, 1.3 / 4, drift.shape))
        on_air = np.arange(days)[:, None] >= rng.choice([0, 0, 0, 12], channels)
        hours, watched, revenue = ((on_air * x).cumsum(0) for x in (1, audience, earned))
        right = True
        for day, some in enumerate(on_air):
            growth = watched[day, some] / hours[day, some]
            trial = holdout(timers[some], growth, revenue[day, some] / watched[day, some])
            right &= holds(trial.revenue_lift, 0.17) and holds(trial.watch_time_change, -0.1)
        missed += not right
        told += trial.revenue_lift is not None
    assert told > 0.75 * fleets
    assert missed <= 0.05 * fleets


@pytest.mark.slow
def test_tosses_read_all_the_way_seldom_miss_where_a_single_look_interval_often_does():
    rng, trials, missed, plain_missed = np.random.default_rng(4), 100, 0, 0
    for _ in range(trials):
        waited = rng.random(1000) < 0.5
        stayed = np.exp(0.04 * rng.standard_t(4, 1000)) * np.where(waited, 1, 0.97)
        sums, right, plain_right = Counter(), True, True
        for toss in range(1000):
            sums.update(dict(toss_terms(bool(waited[toss]), 1, stayed[toss])))
            if toss % 25 == 24 and (lost := Trial(sums).viewers_lost):
                right &= holds(lost, 0.03)
                sides = [stayed[: toss + 1][waited[: toss + 1] == side] for side in (0, 1)]
                error = sum(side.var(ddof=1) / len(side) for side in sides) ** 0.5
                plain_right &= abs(lost.estimate - 0.03) <= 1.96 * error
        assert lost.low > 0
        missed, plain_missed = missed + (not right), plain_missed + (not plain_right)
    assert missed <= 0.05 * trials
    assert plain_missed > 0.15 * trials


@pytest.mark.parametrize("share", [0.5, 0.1])
def test_as_many_channels_as_it_asks_for_would_do(share):
    rng = np.random.default_rng(5)
    asked = [
        holdout(*fleet(rng, round(20 / share), share), share).channels_needed for _ in range(9)
    ]
    lifts = [holdout(*fleet(rng, int(np.median(asked)), share)).revenue_lift for _ in range(9)]
    reach = np.median([lift.high - lift.low for lift in lifts]) / 2
    assert reach == pytest.approx(USEFUL_REACH, rel=0.25)
    assert holdout(*fleet(rng, 3000, share), share).channels_needed is None


def test_too_little_gives_no_figure():
    nothing = Trial({})
    assert nothing.revenue_lift is nothing.watch_time_change is nothing.viewers_lost is None
    assert nothing.channels_needed is None
    few = holdout([0] * 50 + [1] * 4, np.linspace(0.9, 1.1, 54), np.ones(54))
    assert few.revenue_lift is few.watch_time_change is None
    assert few.channels_needed > 54
    assert (
        Trial(summed(toss_terms(toss < 9, 1, 1 + toss / 99) for toss in range(40))).viewers_lost
        is None
    )


def test_an_arm_that_earned_nothing_has_watch_time_but_no_lift():
    timers = np.arange(20) % 2
    trial = holdout(timers, np.linspace(0.9, 1.1, 20), 1 - timers)
    assert trial.revenue_lift is None
    assert trial.watch_time_change.low < 0 < trial.watch_time_change.high


def test_channels_that_are_all_alike_leave_no_doubt():
    timers = np.arange(20) % 2
    lift = holdout(timers, np.full(20, 1.1), 1.25 - timers / 4).revenue_lift
    assert lift == pytest.approx((0.25, 0.25, 0.25), abs=1e-6)
