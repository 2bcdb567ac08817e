"""Days of a channel's life, against the rules in reference/.

MIDROLL_LIVES=500 makes it long, and MIDROLL_SEED picks other lives. Shrinking would take hours, so
a failure prints the steps as they came, and the last requests.
"""

import os
import sys
from random import Random

import pytest
from hypothesis import HealthCheck, Phase, note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.life import audit, odd_feeds, wrong_clock
from tests.life.life import BARE, Life
from tests.life.reference.terms import DAY, HOUR, MINUTE, MOST_CPM

LIVES = int(os.environ.get("MIDROLL_LIVES", 12))
SEED = int(os.environ.get("MIDROLL_SEED", 1))
STEPS = 50
REQUESTS_SHOWN = 60
FLAT = 19
"""An audience small enough to stay the same for ever without a warning."""


def one_of(*values):
    return st.sampled_from(values)


def some_of(fields, at_most):
    names = st.lists(st.sampled_from(list(fields)), min_size=1, max_size=at_most, unique=True)
    return names.flatmap(lambda chosen: st.fixed_dictionaries({n: fields[n] for n in chosen}))


SHARED = {
    "min_gap_seconds": one_of(900, 0, 300, 1800),
    "warmup_seconds": one_of(0, 300, 1200),
    "break_seconds": one_of(30, 60, 180),
    "lead_seconds": one_of(120, 0, 600),
    "cpm": one_of(25, 4, 0),
}
PACE = {"autopilot": st.booleans(), "ads_per_hour": one_of(2, 4, 0.25, 1, 1.5, 6)}
FLAGS = st.fixed_dictionaries(PACE, optional=SHARED)
SETTINGS = {
    **PACE,
    "bank_hours": one_of(1, 3, 24),
    "max_gap_seconds": one_of(HOUR, 4 * HOUR, 30 * MINUTE),
    "only_at_opportunities": st.booleans(),
    "max_ads": one_of(6, 3, 12),
    "window_seconds": one_of(HOUR, 2 * HOUR),
    "shadow": one_of(False, True),
    "holdout": one_of(1, 0),
    "measure": one_of(1, 0.5),
    "group": one_of("north", "south"),
    **SHARED,
}
BUDGET = {
    "ads": one_of(2, 3, 0, 1, 5),
    "duration_seconds": one_of(3 * HOUR, HOUR, 20 * MINUTE, 8 * HOUR, 2 * DAY),
    "end": one_of("firm", "estimated", "open"),
}
PLAN = {**BUDGET, "repeat": st.booleans(), **SHARED}
IDS = one_of(None, "monday", None, "tuesday")
STARTS_IN = one_of(None, None, None, None, 0, 10 * MINUTE, 3 * HOUR, -HOUR, -DAY)
BEGINS = one_of(0, 27 * DAY, 30 * DAY)
"""The last two are the eves of summer time and of a new month."""


class ChannelLife(RuleBasedStateMachine):
    def __init__(self, redis_url):
        super().__init__()
        self.redis_url, self.life = redis_url, None

    @initialize(
        flags=FLAGS, flat=one_of(False, True, False), begins=BEGINS, luck=st.integers(0, 2**16)
    )
    def serve(self, flags, flat, begins, luck):
        self.flat, self.random, self.level = flat, Random(luck), 1000
        self.life = Life(self.redis_url, self.priced(flags), flat=flat, begins=begins)

    def priced(self, fields):
        """A flat life has one price too, so that each of its ads earns the same."""
        return fields and {
            name: v for name, v in fields.items() if not (self.flat and name == "cpm")
        }

    def count(self, zeros=0.03):
        if self.flat:
            return FLAT
        self.level = min(max(self.level * self.random.lognormvariate(0, 0.2), 20), 50_000)
        return round(self.level) * (self.random.random() >= zeros)

    @rule(
        ticks=one_of(5, 2, 14),
        apart=one_of(5 * MINUTE, MINUTE, 15 * MINUTE, 7),
        lag=one_of(None, 0, 1, 90, -60),
        jitter=st.booleans(),
        cpm=one_of(None, MOST_CPM, None, 2),
    )
    def stream(self, ticks, apart, lag, jitter, cpm):
        for _ in range(ticks):
            self.life.wait(apart + jitter * self.random.randint(-1, 1))
            viewers = None if self.random.random() < 0.05 else self.count()
            price = cpm if not self.flat and self.random.random() < 0.3 else None
            self.life.tick(viewers, lag=lag, opportunity=self.random.random() < 0.4, cpm=price)

    @precondition(lambda self: not self.flat)
    @rule(trend=one_of(0.85, 1.15, 1), apart=one_of(25 * MINUTE, 15 * MINUTE))
    def long_night_on_autopilot(self, trend, apart):
        """One that dwindles meets the floor, one that grows the cap, and the third is stuck."""
        self.life.configure("PATCH", {"autopilot": True})
        for _ in range(20):
            self.level = min(max(self.level * trend, 20), 50_000)
            self.life.wait(apart)
            self.life.tick(round(self.level), opportunity=True)

    @rule()
    def wild_count(self):
        odd_feeds.wild_count(self.life, self.count(zeros=0))

    @precondition(lambda self: not self.flat)
    @rule(rival=one_of(None, 0, 2.5))
    def two_senders(self, rival):
        size = max(round(self.level), 200)
        odd_feeds.two_senders(self.life, rival and round(rival * size), range(size, size + 8))

    @rule()
    def replay(self):
        odd_feeds.replay(self.life, [self.count(zeros=0) for _ in range(10)])

    @rule(ticks=one_of(8, 4), apart=one_of(10 * MINUTE, 25 * MINUTE), stays=st.booleans())
    def stream_to_the_next_break(self, ticks, apart, stays):
        """So that the next step often meets a break that waits or runs."""
        before = len(self.life.rules.breaks)
        for _ in range(ticks):
            self.life.wait(apart)
            self.life.tick(self.count(), opportunity=True)
            if len(self.life.rules.breaks) > before:
                break
        self.life.wait(10 * stays)

    @rule(kind=one_of("unknown", "stale", "behind", "pauses", "twice"), ticks=one_of(2, 8))
    def odd_ticks(self, kind, ticks):
        for _ in range(ticks):
            self.life.wait(2 * MINUTE if kind == "pauses" else 5 * MINUTE)
            if kind == "unknown":
                self.life.tick(None)
            elif kind == "stale":
                self.life.tick(self.count(), lag=6 * MINUTE)
            elif kind == "behind":
                self.life.tick(self.count(), lag=5 * HOUR)
            elif kind == "pauses":
                self.life.tick(BARE)
            else:
                self.life.tick_twice(self.count(zeros=0))

    @rule(seconds=one_of(31 * MINUTE, 6 * MINUTE, 29 * MINUTE, 2 * HOUR, 7 * HOUR, DAY, 7 * DAY))
    def silence(self, seconds):
        self.life.wait(seconds)

    @rule(seconds=one_of(HOUR, 20 * MINUTE, 5 * HOUR), apart=one_of(4 * MINUTE, 15 * MINUTE))
    def backlog(self, seconds, apart):
        since = round(self.life.rules.now)
        self.life.wait(seconds)
        times = range(since + apart, since + seconds + 1, apart)
        self.life.backlog(times, [self.count(zeros=0) for _ in times])

    @rule(
        by=one_of(DAY, 20 * MINUTE, 2 * HOUR, 365 * DAY, -DAY, -20 * MINUTE, -50 * 365 * DAY),
        ticks=one_of(1, 0, 6),
        dated=st.booleans(),
        sweeps=st.booleans(),
    )
    def clock_jumps(self, by, ticks, dated, sweeps):
        counts = [self.count(zeros=0) for _ in range(ticks + 1)]
        wrong_clock.jump(self.life, by, counts, dated=dated, sweeps=sweeps)

    @rule(name=IDS, body=st.fixed_dictionaries(BUDGET), starts_in=STARTS_IN)
    def plan_a_show(self, name, body, starts_in):
        self.life.plan("PUT", name, body | self._start(starts_in))

    @rule(body=st.fixed_dictionaries(BUDGET), seconds=one_of(31 * MINUTE, 2 * HOUR))
    def show_with_an_outage(self, body, seconds):
        self.life.plan("PUT", None, body)
        for pause in (MINUTE, 20 * MINUTE, seconds):
            self.life.wait(pause)
            self.life.tick(self.count(), opportunity=True)

    @rule(method=one_of("PATCH", "PUT"), name=IDS, body=some_of(PLAN, 3), starts_in=STARTS_IN)
    def plan_or_edit(self, method, name, body, starts_in):
        self.life.plan(method, name, self.priced(body) | self._start(starts_in))

    def _start(self, starts_in):
        return {} if starts_in is None else {"starts_at": self.life.rules.now + starts_in}

    @rule()
    def end(self):
        self.life.end()

    @rule(
        method=one_of("PATCH", "PUT"), values=some_of(SETTINGS, 3), resets=one_of(None, *SETTINGS)
    )
    def settings(self, method, values, resets):
        self.life.configure(method, ({resets: None} if resets else {}) | self.priced(values))

    @rule(on=st.booleans())
    def switch_autopilot(self, on):
        self.life.configure("PATCH", {"autopilot": on})

    @rule(on=one_of(True, False, False))
    def switch_shadow(self, on):
        self.life.configure("PATCH", {"shadow": on})

    @rule(most=one_of(1, 2), hours=one_of(1, 3))
    def cap_bursts(self, most, hours):
        values = {"max_ads": most * hours, "window_seconds": hours * HOUR, "ads_per_hour": 1}
        self.life.configure("PATCH", values)

    @rule(seconds=one_of(10 * MINUTE, None, 2 * HOUR, None, DAY))
    def hold(self, seconds):
        self.life.hold(seconds)

    @rule()
    def manual_break(self):
        self.life.run_break()

    @rule(ago=one_of(10 * MINUTE, 0, 30, 2 * HOUR, 3 * DAY), seconds=one_of(90, 30))
    def external_break(self, ago, seconds):
        self.life.record_break(self.life.rules.now - ago, seconds)

    @rule(back=one_of(0, 1, 4), late=one_of(0, 5, -2, 40), times=one_of(2, 1))
    def record_again(self, back, late, times):
        if break_id := self.life.recent_break(back):
            started = min(self.life.rules.breaks[break_id].due + late, self.life.rules.now)
            for _ in range(times):
                self.life.record_break(started, 60)

    @rule(moves=one_of(0, 1))
    def report_that_meets_a_record(self, moves):
        self.life.run_break()
        if break_id := self.life.recent_break(0):
            self.life.wait(15 * MINUTE)
            self.life.record_break(
                min(self.life.rules.breaks[break_id].due + 100, self.life.rules.now), 60
            )
            self.life.report(
                self.life.recent_break(moves) or break_id, "aired", 100 if moves else -100
            )

    @rule(seconds=one_of(MINUTE, 10 * MINUTE))
    def tick_soon_after_another_break(self, seconds):
        self.life.record_break(self.life.rules.now, 30)
        self.life.wait(seconds)
        self.life.tick(self.count(), opportunity=True)

    @rule(
        back=one_of(0, 0, 1, 4),
        status=one_of("failed", "aired", "claimed"),
        late=one_of(None, -HOUR, 20, -20, 400, HOUR),
        seconds=one_of(None, 8, 1200),
        revenues=one_of([None], [7.5, 7.5], [7.5, 0]),
    )
    def report(self, back, status, late, seconds, revenues):
        if break_id := self.life.recent_break(back):
            for revenue in revenues:
                self.life.report(break_id, status, late, seconds, revenue)

    @rule()
    def sweep(self):
        self.life.sweep()

    @rule(flags=st.none() | FLAGS)
    def restart(self, flags):
        self.life.restart(self.priced(flags))

    @invariant()
    def the_service_follows_the_rules(self):
        audit.check(self.life)

    def teardown(self):
        if not self.life:
            return
        try:
            if sys.exc_info()[1] is None:
                audit.finish(self.life)
        finally:
            note("\n".join(["The last requests:", *self.life.log[-REQUESTS_SHOWN:]]))
            self.life.close()


@pytest.mark.slow
def test_a_channel_keeps_the_rules_all_its_life(redis_url):
    run_state_machine_as_test(
        seed(SEED)(lambda: ChannelLife(redis_url)),
        settings=settings(
            max_examples=LIVES,
            stateful_step_count=STEPS,
            phases=[Phase.generate],
            database=None,
            deadline=None,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        ),
    )
