import json
from dataclasses import asdict, replace
from datetime import datetime
from itertools import combinations

import numpy as np
import pytest

from midroll.model.policy_files import write_model
from midroll.training.plans import baselines
from midroll.training.plans.backtest import backtest
from midroll.training.plans.train import labelled
from midroll.training.rules import Rules
from midroll.training.trials import lift, plan_trials, run_policy
from tests.support import audiences
from tests.support.tools import run_midroll


@pytest.fixture(scope="module")
def rough(episodes_of):
    """Broadcasts with missed polls, flaps and a raid each."""
    random, rows = np.random.default_rng(3), []
    for place, (channel, broadcast, at, count) in enumerate(audiences.shows(40, 4, seed=3)):
        scale = random.choice([0, 1], p=[0.03, 0.97]) * (6 if place % 170 > 150 else 1)
        if random.random() > 0.1:
            rows.append((channel, broadcast, at + random.integers(50), count * scale))
    return episodes_of(rows)


@pytest.mark.parametrize("end", ["firm", "estimated"])
def test_the_running_service_chooses_the_same_breaks(service, early_show, rough, end):
    service.http.put("/v1/policies/early", content=early_show.policy.to_json()).raise_for_status()
    result = backtest(early_show.policy, rough, Rules(ads_per_hour=2), end)
    assert result.results["policy"].ads_aired > 0.8
    for number, trial in enumerate(result.trials):
        channel, episode = f"same-{end}-{number}", trial.episode
        plan = asdict(trial.terms) | {"policy": "early", "starts_at": 60 * episode.start}
        service.http.put(f"/v1/channels/{channel}/broadcast", json=plan).raise_for_status()
        ticks = [
            {"channel": channel, "at": at, "viewers": viewers}
            for at, viewers in zip(episode.times, episode.viewers[episode.seen], strict=True)
        ]
        service.http.post("/v1/ticks", json={"ticks": ticks[:-1]}).raise_for_status()
        ledger = service.http.get(f"/v1/channels/{channel}/breaks").json()["breaks"]
        starts = [datetime.fromisoformat(entry["starts_at"]).timestamp() for entry in ledger]
        minutes = [start // 60 - episode.start for start in starts]
        assert minutes == result.results["policy"].schedules[number].tolist()


@pytest.mark.parametrize("end", ["firm", "estimated"])
def test_no_decision_depends_on_a_later_count(early_show, rough, end):
    random, changed = np.random.default_rng(0), 0
    trials = plan_trials(rough, Rules(ads_per_hour=2), end)
    for trial, schedule in zip(trials, run_policy(early_show.policy, trials), strict=True):
        cuts = np.concatenate([schedule, schedule - 1])
        futures = []
        for minute in cuts:
            viewers = trial.episode.viewers.copy()
            viewers[minute + 1 :] = random.integers(1000, size=len(viewers[minute + 1 :]))
            futures.append(replace(trial, episode=replace(trial.episode, viewers=viewers)))
        for minute, other in zip(cuts, run_policy(early_show.policy, futures), strict=True):
            assert other[other <= minute].tolist() == schedule[schedule <= minute].tolist()
            changed += other.tolist() != schedule.tolist()
    assert changed, "the counts must matter, or this shows nothing"


@pytest.mark.parametrize("end", ["firm", "estimated"])
def test_every_scheduler_keeps_the_rules_and_none_beats_hindsight(default, rough, end):
    result = backtest(
        default, rough, Rules(ads_per_hour=3, min_gap_seconds=1020, warmup_seconds=600), end
    )
    assert list(result.results) == ["policy", "periodic", "random", "timetable", "hindsight"]
    for each in result.results.values():
        assert (each.earned <= result.results["hindsight"].earned).all()
        for trial, schedule in zip(result.trials, each.schedules, strict=True):
            assert 0 < len(schedule) <= trial.terms.ads
            assert schedule[0] >= 10
            assert (np.diff(schedule) >= 17).all()


def test_hindsight_is_the_best_of_all_schedules(episodes_of):
    (trial,) = plan_trials(episodes_of(audiences.shows(9, 1)[:61]), Rules(ads_per_hour=3), "firm")
    allowed = (np.array(c) for c in combinations(range(5, 60), 3) if min(np.diff(c)) >= 15)
    assert trial.earns(baselines.hindsight(trial)) == max(map(trial.earns, allowed))


def test_the_timer_splits_the_plan_evenly(episodes_of):
    (trial,) = plan_trials(episodes_of(audiences.shows(9, 1)[:121]), Rules(ads_per_hour=2), "firm")
    assert baselines.periodic(trial).tolist() == [15, 45, 75, 105]


def test_paired_intervals_cover_the_true_lift_about_95_times_in_100():
    random, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(100):
        timer = random.uniform(1, 3, 8)
        low, high = lift(timer * random.normal(1.1, 0.05, 8), timer).interval
        covered += low < 0.1 < high
        widths.append(high - low)
    assert 88 <= covered < 100
    assert np.mean(widths) < 0.1  # unpaired, the timer's own spread would make them five times this


def test_it_warns_of_the_training_data_under_any_name(early_show, tmp_path):
    policy = tmp_path / "policy.json"
    write_model(policy, labelled(early_show.policy, early_show.episodes, "a test", ""))

    def run(seed):
        rows = audiences.shows(20, 3, peak=0.2, seed=seed, channel="renamed")
        history = audiences.save(rows, tmp_path / "history.csv")
        return run_midroll("backtest", history, "--policy", policy, "--json")

    seen, unseen = run(seed=0), run(seed=1)
    assert "trained on 3 broadcasts" in seen.stderr
    assert [json.loads(each.stdout)["in_sample"] for each in (seen, unseen)] == [True, False]


def test_the_report_draws_every_broadcast_and_keeps_names_as_text(tmp_path):
    name = "<script>$\\frac{1$&"
    history = audiences.save(audiences.shows(50, 3, channel=name), tmp_path / "history.csv")
    done = run_midroll("backtest", history, "--plan", "--report", tmp_path / "report.html")
    assert "hindsight" in done.stdout, done.stderr
    page = (tmp_path / "report.html").read_text()
    summary, _, details = page.partition("<details>")
    assert [part.count('src="data:image') for part in (summary, details)] == [1, 3]
    assert "periodic" not in done.stdout + page
    assert "&lt;script&gt;$\\frac{1$&amp;" in page
    assert "<script" not in page
