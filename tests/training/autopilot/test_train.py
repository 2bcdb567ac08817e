from types import SimpleNamespace

import numpy as np
import pytest

from midroll.history import Recording
from midroll.model.autopilot import Autopilot
from midroll.training.autopilot import train
from midroll.training.autopilot.backtest import has_seen, play
from midroll.training.autopilot.train import train_autopilot
from midroll.training.episodes import cut
from midroll.training.rules import Rules
from midroll.training.timelines import Timeline, mean_lift
from tests.support.autopilot import nights, shipped, varied


def channels(count, length, first_seed=0):
    return [
        Timeline(f"channel {seed}", *nights(500 * varied(length, seed), seed=seed))
        for seed in range(first_seed, first_seed + count)
    ]


def recordings(timelines):
    return [
        Recording(
            "renamed", str(n), each.times[each.broadcast == n], each.viewers[each.broadcast == n]
        )
        for each in timelines
        for n in np.unique(each.broadcast)
    ]


@pytest.fixture(scope="module")
def eager():
    """A policy that spends every ad at once."""
    section = shipped().autopilot.model_dump()
    section["thresholds"] = np.full(np.shape(section["thresholds"]), -20).tolist()
    return shipped().with_autopilot(Autopilot.model_validate(section))


def test_a_better_fit_is_kept_and_earns_its_figure_on_new_channels(eager):
    known = channels(8, 20)
    result = train_autopilot(known, eager, Rules())
    assert (result.fitted, result.held_out) == (True, "channels")
    policy = result.added_to(eager, cut(recordings(known))[0])
    unseen = channels(16, 20, first_seed=100)
    earned = mean_lift(play([(each, Rules(), policy) for each in unseen])).value
    assert earned > result.shipped.lift.value + 0.1
    assert earned == pytest.approx(result.expected.value, abs=0.07)
    assert [has_seen(policy, recordings(each)) for each in (known, unseen)] == [True, False]


@pytest.mark.parametrize(("count", "length", "held_out"), [(8, 8, "channels"), (2, 30, "periods")])
def test_a_fit_is_judged_on_what_it_has_not_seen_and_a_worse_one_is_dropped(
    eager, monkeypatch, count, length, held_out
):
    learnt_from, judged_on = [], {}

    def readings(times, viewers):
        return set(zip(times.tolist(), viewers.tolist(), strict=True))

    def worse_fit(counts, prior):
        learnt_from.append(set().union(*(readings(*each) for each in counts)))
        return Autopilot.model_validate(eager.autopilot.model_dump() | {"noise": len(learnt_from)})

    def watched_play(runs, progress):
        for line, _, policy in runs:
            judged_on.setdefault(policy.autopilot.noise, set()).update(
                readings(line.times, line.viewers)
            )
        return play(runs, progress)

    monkeypatch.setattr(train, "fit_autopilot", worse_fit)
    monkeypatch.setattr(train, "play", watched_play)
    # The fractions tell apart channels that have the same count at the same time.
    known = [
        Timeline(each.channel, each.times, each.viewers + number / 100)
        for number, each in enumerate(channels(count, length))
    ]
    result = train_autopilot(known, shipped(), Rules())
    everything = judged_on[shipped().autopilot.noise]
    assert [everything - judged_on[fold + 1] for fold in range(train.FOLDS)] == learnt_from
    assert (result.fitted, result.held_out) == (False, held_out)
    assert (result.section, result.expected) == (shipped().autopilot, result.shipped.lift)


def test_a_short_history_keeps_the_shipped_section_and_says_why():
    result = train_autopilot(channels(1, 4), shipped(), Rules())
    assert result.section == shipped().autopilot
    assert "needs 100 hours on air, and this history has 15 hours" in result.summary()


@pytest.mark.parametrize(("spread", "fitted"), [(0.01, True), (0.04, False)])
def test_a_fit_is_kept_only_if_its_lead_cannot_be_luck(eager, monkeypatch, spread, fitted):
    def played(runs, progress):
        leads = iter(0.02 + spread * np.resize([1, -1], len(runs)))
        return [
            SimpleNamespace(timeline=line, lift=0 if policy is eager else next(leads))
            for line, _, policy in runs
        ]

    monkeypatch.setattr(train, "fit_autopilot", lambda counts, prior: shipped().autopilot)
    monkeypatch.setattr(train, "play", played)
    result = train_autopilot(channels(8, 8), eager, Rules())
    assert (result.lead.value, result.fitted) == (pytest.approx(0.02), fitted)
