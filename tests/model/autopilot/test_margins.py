"""The stopping rule, and the policy file that holds it."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from midroll.common.errors import InvalidError
from midroll.model.autopilot import PROFILE, Bank, Sightings
from midroll.model.policy import Model, parse_policy
from midroll.model.policy_files import read_policy
from tests.support.autopilot import MONDAY, bank, nights, shipped, varied, watched


@pytest.fixture(scope="module")
def profile():
    return watched(*nights(1000 * varied(20)))


def margins(profile, **given):
    count = max(np.size(each) for each in given.values())
    return shipped().autopilot.margins(profile.repeat(count), bank(count, **given))


def test_a_fuller_bank_stops_sooner(profile):
    found = margins(profile, ads=np.linspace(1, 24, 100))
    assert (np.diff(found) >= 0).all()
    assert found[0] < 0 <= found[-1]


def test_a_longer_gap_or_a_faster_pace_stops_sooner(profile):
    assert (np.diff(margins(profile, ads=6, gap=[0, 300, 900, 1800, 3600])) > 0).all()
    pace = np.array([0.5, 1, 2, 3])
    same_hours = {"ads": 1 + 5 * pace, "cap": 1 + 23 * pace}
    assert (np.diff(margins(profile, pace=pace, **same_hours)) > 0).all()


def test_it_never_waits_when_the_gap_or_the_cap_leaves_no_choice(profile):
    assert (margins(profile, pace=[4, 600]) >= 0).all()
    assert (margins(profile, cap=1, pace=[0.1, 1]) >= 0).all()


def test_the_margin_is_linear_in_the_belief(profile):
    states = len(profile["belief"][0])
    beliefs = np.vstack([np.eye(states), np.random.default_rng(0).dirichlet(np.ones(states), 5)])
    profiles = profile.repeat(len(beliefs))
    profiles["belief"] = beliefs
    found = shipped().autopilot.margins(profiles, bank(len(beliefs), ads=4))
    assert found[states:] == pytest.approx(beliefs[states:] @ found[:states], abs=1e-5)
    assert (np.diff(found[:states]) < 0).all()


def test_any_terms_give_a_margin_and_change_nothing(profile):
    terms = itertools.product([0.1, 1, 600], [0, 900, 1e6], [0, 1, 24, 1e4], [0, 1, 1800], [0, 1])
    pace, gap, hours, spacing, full = np.array([*terms]).T
    cap = np.maximum(pace * hours, 1)
    given = bank(len(cap), ads=1 + full * (cap - 1), cap=cap, pace=pace, gap=gap, spacing=spacing)
    profiles = profile.repeat(len(cap))
    found = shipped().autopilot.margins(profiles, given)
    assert np.isfinite(found).all()
    assert (found[full == 1] >= 0).all()
    assert profiles.tobytes() == profile.repeat(len(cap)).tobytes()


def test_a_channel_gets_the_same_bits_alone_and_in_a_crowd():
    autopilot, random, count = shipped().autopilot, np.random.default_rng(0), 37
    crowd = np.zeros(count, [("other", "<i8", 3), ("profile", PROFILE)])["profile"]
    alone, at = np.zeros((count, 1), PROFILE), np.full(count, MONDAY)
    for tick in range(25):
        airtime = random.choice([0, 1, 60, 900, 1800], count).astype(float)
        at = at + airtime
        viewers = random.poisson(np.exp(np.arange(count) / 3) * (2 + np.sin(tick / 4))) * 1.0
        sightings = Sightings(viewers, at, airtime, at - MONDAY, random.random(count) < 0.1)
        given = bank(count, ads=1 + random.random(count), at=at, gap=random.uniform(0, 999, count))
        autopilot.observe(crowd, sightings)
        together = autopilot.margins(crowd, given)
        for row, own in enumerate(alone):
            autopilot.observe(own, Sightings(*(each[row : row + 1] for each in sightings)))
            theirs = Bank(*(each[row : row + 1] for each in given))
            assert autopilot.margins(own, theirs) == together[row]
    assert crowd.tobytes() == alone.tobytes()
    for read in (autopilot.belief, lambda profiles: np.transpose(autopilot.standing(profiles))):
        np.testing.assert_array_equal(read(crowd), np.vstack([read(own) for own in alone]))


def test_the_shipped_policy_is_the_default_with_a_section():
    differing = {"format_version", "made_by", "description", "autopilot"}
    default = read_policy(Path("default"))
    assert shipped().model_dump(exclude=differing) == default.model_dump(exclude=differing)


def test_only_a_policy_with_the_section_is_format_2():
    added = read_policy(Path("default")).with_autopilot(shipped().autopilot)
    assert json.loads(added.to_json())["format_version"] == 2
    assert parse_policy(added.to_json()).version == added.version
    assert Model(**added.model_dump(include=set(Model.model_fields))).format_version == 1


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"transition": [[1.0]]}, "autopilot.transition"),
        ({"transition": [[0.5] * 16] * 16}, "autopilot.transition"),
        ({"thresholds": [[[0.0]]]}, "autopilot.thresholds"),
        ({"noise": 0}, "autopilot.noise"),
        ({"shifts": {"luck": 1}}, "autopilot.shifts.luck"),
    ],
)
def test_a_bad_section_is_refused_by_its_field(change, field):
    fields = json.loads(shipped().to_json())
    fields["autopilot"] |= change
    with pytest.raises(InvalidError) as refused:
        parse_policy(json.dumps(fields))
    assert refused.value.field.startswith(field)
