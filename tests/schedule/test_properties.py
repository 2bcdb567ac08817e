"""What must hold for any plan and any ticks."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from midroll.common.files import shipped_policies
from midroll.model.policy_files import read_policy
from midroll.schedule.offline import FixedPolicies, planned_states, run
from midroll.schedule.state import SECOND
from midroll.schedule.step import Ticks, step
from midroll.schedule.terms import Terms
from midroll.store.states import codec

START = 1_772_395_200
POLICIES = [read_policy(path) for path in sorted(shipped_policies().glob("*.json"))]
SOURCE = FixedPolicies(POLICIES)
seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)

plans = st.builds(
    Terms,
    ads=st.integers(0, 5),
    starts_at=st.none() | st.integers(START - 600, START + 600).map(lambda s: s * SECOND),
    duration_seconds=st.sampled_from([600, 1800, 3600, 10_000.5]),
    end=st.sampled_from(["firm", "estimated", "open"]),
    end_spread=st.sampled_from([0, 0.25, 2]),
    repeat=st.booleans(),
    min_gap_seconds=st.sampled_from([0, 45, 300, 900]),
    warmup_seconds=st.sampled_from([0, 300]),
    break_seconds=st.sampled_from([1, 60, 180]),
    lead_seconds=st.sampled_from([0, 30, 400]),
    clock=st.just("replay"),
).filter(lambda terms: terms.ads <= terms.capacity)
channels = st.lists(st.tuples(plans, st.integers(0, len(POLICIES) - 1)), min_size=1, max_size=3)
counts = st.sampled_from([np.nan, 0, 1, 7, 55, 184, 1e9]) | st.floats(0, 1e7)
moves = st.sampled_from([-120, 0, 0.5, 1, 59, 60, 60, 300, 900, 5000])
ticks = st.lists(st.tuples(st.integers(0, 2), moves, counts), min_size=20, max_size=60)


def prepare(chosen, drawn):
    states = planned_states(chosen, SOURCE)
    rows, steps, viewers = map(np.array, zip(*drawn, strict=True))
    at = np.rint((START + np.cumsum(steps)) * SECOND).astype(np.int64)
    return states, Ticks(rows % len(chosen), at, viewers.astype(float))


def advance(states, ticks):
    return step(states, ["a", "b", "c"], ticks, 0, SOURCE, explain=True)


@seeded
@given(channels, ticks)
def test_the_budget_and_the_gap_hold_and_beliefs_stay_beliefs(chosen, drawn):
    states, sent = prepare(chosen, drawn)
    outcome = advance(states, sent)
    assert len(outcome.beliefs) == len(drawn)
    for belief in outcome.beliefs.values():
        assert min(belief) >= 0
        assert abs(sum(belief) - 1) < 1e-12
    for row, (terms, _) in enumerate(chosen):
        breaks = [after for _, after in outcome.effects[row].breaks]
        # A plan whose span passed before its first count has lapsed, and another broadcast runs.
        breaks = [entry for entry in breaks if entry.broadcast == "auto-1"]
        since_start = [
            (entry.decided_at - states["terms"]["starts_at"][row]) / SECOND for entry in breaks
        ]
        rounds = [int(since // terms.duration_seconds) * terms.repeat for since in since_start]
        assert max(map(rounds.count, rounds), default=0) <= terms.ads
        assert min(since_start, default=np.inf) >= terms.warmup_seconds
        assert all(entry.viewers is not None for entry in breaks)
        gap = max(terms.min_gap_seconds, terms.break_seconds) * SECOND
        assert all(b.starts_at - a.starts_at >= gap for a, b in pairwise(breaks))


@seeded
@given(channels, ticks)
def test_a_batch_equals_single_ticks_with_a_trip_through_storage_between_them(chosen, drawn):
    batched, sent = prepare(chosen, drawn)
    single = batched.copy()
    together = advance(batched, sent)
    for i in range(len(drawn)):
        single = codec.decode(codec.encode(single).tolist()).states
        alone = advance(single, Ticks(*(column[i : i + 1] for column in sent[:3])))
        assert alone.decisions.tobytes() == together.decisions[i].tobytes()
        assert alone.beliefs[0] == together.beliefs[i]
    assert codec.encode(single).tolist() == codec.encode(batched).tolist()
    assert single.tobytes() == batched.tobytes()


@pytest.mark.slow
@settings(seeded, max_examples=40)
@given(
    policy=st.sampled_from(POLICIES),
    ads=st.integers(1, 6),
    spacing=st.sampled_from([45, 60, 300, 900]),
    jitter=st.sampled_from([0, 0.1]),
    trend=st.sampled_from([-1, 0, 1]),
    seed=st.integers(0, 1000),
)
def test_a_firm_plan_airs_every_ad_in_time(policy, ads, spacing, jitter, trend, seed):
    terms = Terms(ads=ads, starts_at=START * SECOND, duration_seconds=3 * 3600, end="firm")
    assume(300 + ads * (900 + 2 * spacing) < terms.duration_seconds)
    random = np.random.default_rng(seed)
    elapsed = np.cumsum(spacing * random.uniform(1 - jitter, 1 + jitter, 400))
    elapsed = elapsed[elapsed <= terms.duration_seconds - terms.break_seconds]
    viewers = random.poisson(100 * np.exp(trend * elapsed / terms.duration_seconds))
    (stops,) = run(policy, [terms], [START + elapsed], [viewers])
    assert len(stops) == ads
