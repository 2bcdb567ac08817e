"""What must hold on autopilot for any settings and any ticks."""

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from midroll.common.files import shipped_policies
from midroll.model.policy_files import read_policy
from midroll.schedule.offline import run_autopilot

START = 1_772_395_200
POLICY = read_policy(shipped_policies() / "autopilot.json")
seeded = settings(
    max_examples=12, deadline=None, derandomize=True, database=None, phases=[Phase.generate]
)
chosen = st.fixed_dictionaries(
    {
        "ads_per_hour": st.sampled_from([0.3, 1, 2, 7.5]),
        "bank_hours": st.sampled_from([0.1, 3, 24]),
        "min_gap_seconds": st.sampled_from([0, 420, 1800]),
        "warmup_seconds": st.sampled_from([0, 300]),
    }
)
fleets = st.lists(chosen, min_size=8, max_size=8)


def recording(random, ticks=150):
    steps = random.choice(
        [10, 300, 900, 1800, 1801, 70_000], ticks, p=[0.2, 0.3, 0.4, 0.04, 0.03, 0.03]
    )
    viewers = np.rint(np.exp(4 + np.cumsum(random.normal(0, 0.3, ticks))))
    odd = random.choice([np.nan, 0, 1e9], ticks)
    return START + np.cumsum(steps), np.where(random.random(ticks) < 0.1, odd, viewers)


@seeded
@given(fleets, st.integers(0, 2**32))
def test_it_is_never_ahead_of_a_timer_and_keeps_every_guard(fleet, seed):
    random = np.random.default_rng(seed)
    times, counts = zip(*(recording(random) for _ in fleet), strict=True)
    played = run_autopilot(POLICY, fleet, times, counts)
    assert sum(map(len, played))
    for values, at, viewers, stops in zip(fleet, times, counts, played, strict=True):
        steps = np.diff(at, prepend=-np.inf)
        gained = np.where((steps <= 1800) & (viewers > 0), steps, 0) * values["ads_per_hour"] / 3600
        bank, cap = 0.5, max(values["ads_per_hour"] * values["bank_hours"], 1)
        for tick, gain in enumerate(gained):
            bank = min(bank + gain, cap) - (tick in stops)
            assert bank > -1e-6
        assert (viewers[stops] > 0).all()
        assert (np.diff(at[stops]) >= max(values["min_gap_seconds"], 60)).all()
        started = np.maximum.accumulate(np.where(steps > 1800, at, 0))
        assert (at[stops] - started[stops] >= values["warmup_seconds"]).all()


@seeded
@given(fleets, st.integers(0, 2**32), st.integers(30, 120))
def test_no_decision_depends_on_a_later_count(fleet, seed, cut):
    random = np.random.default_rng(seed)
    at, viewers = recording(random)
    other = np.concatenate([viewers[:cut], recording(random)[1][cut:]])
    played = run_autopilot(POLICY, fleet * 2, [at] * 16, [viewers] * 8 + [other] * 8)
    for one, another in zip(played[:8], played[8:], strict=True):
        assert one[one < cut].tolist() == another[another < cut].tolist()
