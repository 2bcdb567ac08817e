"""Scripted lives that are sure to meet what a random one may miss. The same reference judges."""

import pytest

from tests.life import audit
from tests.life.life import Life
from tests.life.reference.terms import DAY, HOUR, MINUTE

pytestmark = pytest.mark.slow


@pytest.fixture
def life(redis_url):
    life = Life(redis_url, {"autopilot": True})
    try:
        yield life
        audit.check(life)
        audit.finish(life)
    finally:
        life.close()


def night(life, size, hours=4, *, apart=15 * MINUTE, cpm=None):
    """Yields each tick's reason, and then waits for the next day."""
    for tick in range(round(hours * HOUR / apart)):
        life.wait(apart)
        yield life.tick(size + tick % 3, cpm=cpm)["reason"]
    audit.check(life)
    life.wait(DAY - hours * HOUR)


@pytest.mark.parametrize(
    ("settings", "falls"),
    [({}, "viewers"), ({}, "price"), ({"max_ads": 6}, "viewers"), ({"shadow": True}, "viewers")],
)
def test_the_floor_holds_through_ever_poorer_nights(life, settings, falls):
    life.configure("PATCH", settings)
    most_used = 0
    for size in (1000, 700, 450, 300, 200, 130):
        ticks = night(life, size) if falls == "viewers" else night(life, 1000, cpm=size / 25)
        most_used = max(most_used, *(life.rules.comparison.floor_used for _ in ticks))
    assert 0.3 < most_used <= 1


def test_a_hold_outranks_the_floor_which_is_then_made_good(life):
    life.hold(10 * HOUR + 1)
    assert set(night(life, 1000, hours=10)) <= {"no_ads_left", "hold"}
    assert life.rules.comparison.floor_used > 1
    assert "deadline" in list(night(life, 900, hours=3))
    assert life.rules.comparison.floor_used <= 1


@pytest.mark.parametrize("shadow", [False, True])
def test_the_cap_outranks_the_floor_on_a_big_night(life, shadow):
    life.configure("PATCH", {"max_ads": 4, "shadow": shadow})
    life.hold(10 * HOUR + 1)
    list(night(life, 1000, hours=10))
    reasons = list(night(life, 2000, hours=6))
    assert "max_ads" in reasons
    assert reasons.count("shadow") >= 6 if shadow else len(life.rules.breaks) >= 6
    assert bool(life.rules.breaks) != shadow


def test_a_plan_in_shadow_opens_no_break_until_it_leaves(life):
    life.configure("PATCH", {"shadow": True})
    life.plan("PUT", None, {"ads": 2, "duration_seconds": HOUR, "repeat": True})
    assert list(night(life, 500, hours=2, apart=5 * MINUTE)).count("shadow") == 4
    assert not life.rules.breaks
    life.configure("PATCH", {"shadow": False})
    list(night(life, 500, hours=1, apart=5 * MINUTE))
    assert len(life.rules.breaks) == 2


def test_ads_that_wait_for_a_coin_keep_every_rule(life):
    life.configure("PATCH", {"measure": 1, "ads_per_hour": 2})
    reasons = [reason for size in (300, 400, 500) for reason in night(life, size, apart=5 * MINUTE)]
    assert "measuring" in reasons
    assert len(life.rules.breaks) >= 15


def test_the_timers_arm_runs_each_ad_as_it_is_earned(life):
    life.configure("PATCH", {"holdout": 1})
    for size in (1000, 300):
        assert list(night(life, size, hours=4.25)).count("deadline") == 4
