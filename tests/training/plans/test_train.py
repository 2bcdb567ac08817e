import json

import pytest

from midroll.history import read_history
from midroll.model.policy_files import read_policy
from midroll.training.episodes import cut, folds
from midroll.training.plans import train as training
from midroll.training.plans.backtest import backtest
from midroll.training.plans.fit_shape import Curve, fit_shape
from midroll.training.plans.train import DEFAULT, TIMETABLE, train
from midroll.training.rules import Rules
from tests.support import audiences
from tests.support.tools import run_midroll


@pytest.mark.parametrize("end", ["firm", "estimated"])
def test_training_beats_a_timer_and_the_default_on_new_broadcasts(
    early_show, episodes_of, default, end
):
    unseen = episodes_of(audiences.shows(20, 15, peak=0.2, seed=1))
    trained, untrained = (backtest(p, unseen, Rules(), end) for p in (early_show.policy, default))
    assert trained.lift("policy").interval[0] > 0.1
    assert trained.lift("policy").value > untrained.lift("policy").value + 0.1
    low, high = early_show.candidates[early_show.chosen][end].interval
    assert low - 0.05 < trained.lift("policy").value < high + 0.05


def test_a_policy_carries_to_an_audience_ten_thousand_times_larger(early_show, episodes_of):
    crowd = episodes_of(audiences.shows(200_000, 10, peak=0.2, seed=2))
    result = backtest(early_show.policy, crowd, Rules(), "firm")
    assert result.lift("policy").value > 0.75 * result.lift("hindsight").value


def test_a_small_station_gains_from_live_counts_over_its_timetable(episodes_of, default):
    days = episodes_of(audiences.station(12, 14, peak_hour=5))
    result = train(days[:8], default, Rules())
    assert "time of day" in result.shape
    assert TIMETABLE in result.candidates
    unseen = backtest(result.policy, days[8:], Rules(), "firm")
    assert unseen.lead("timetable").value > 0
    assert unseen.results["policy"].ads_aired == 1


def test_the_shape_finds_the_busy_hour_whatever_each_channels_size(episodes_of):
    rows = audiences.station(30, 3, peak_hour=5) + audiences.station(
        90_000, 3, peak_hour=5, seed=1, channel="large"
    )
    daily = fit_shape(episodes_of(rows), [Curve("daily", bend=500)]).daily
    assert 24 * daily.index(max(daily)) / len(daily) == pytest.approx(5, abs=1)
    assert max(daily) / min(daily) == pytest.approx(2.72, rel=0.2)


def test_each_broadcast_is_held_out_once_and_whole(episodes_of):
    episodes = episodes_of(audiences.shows(50, 7))
    splits = list(folds(episodes))
    assert [each for _, held_out in splits for each in held_out] == episodes
    assert all(set(learn) == set(episodes) - set(held_out) for learn, held_out in splits)


def test_too_little_history_leans_on_the_default_and_says_so(episodes_of, default):
    result = train(episodes_of(audiences.shows(50, 2)), default, Rules())
    assert (result.chosen, result.policy) == (DEFAULT, default)
    assert "2 broadcasts, which is too little" in result.warnings[0]


def test_constant_counts_give_a_policy_that_equals_the_timer(episodes_of, default):
    rows = [(*row[:3], 75) for row in audiences.shows(50, 4)]
    result = train(episodes_of(rows), default, Rules())
    assert result.candidates[result.chosen]["firm"].value == pytest.approx(0)
    assert "only 4 broadcasts" in result.warnings[0]


def test_a_long_history_is_sampled_and_says_so(episodes_of, default, monkeypatch):
    monkeypatch.setattr(training, "MAX_EPISODES", 4)
    result = train(episodes_of(audiences.shows(50, 6)), default, Rules())
    assert len(result.episodes) == 4
    assert "Of 6 broadcasts, a random 4" in result.warnings[0]


def test_one_channel_is_trained_apart_from_the_rest(tmp_path):
    rows = audiences.shows(300, 5, peak=0.15, channel="early")
    rows += audiences.shows(300, 8, peak=0.85, seed=1, channel="late")
    history, out = audiences.save(rows, tmp_path / "history.csv"), tmp_path / "early.json"
    done = run_midroll("train", history, "--channel", "early", "--out", out)
    said = " ".join(done.stdout.split())
    assert "From 5 broadcasts, chose" in said
    assert "95% interval" in said
    progress = read_policy(out).shape.progress
    assert progress.index(max(progress)) < len(progress) / 3


def test_exported_history_goes_straight_into_train(service, tmp_path):
    rows = audiences.shows(300, 4, peak=0.2, channel="exported")
    path = "/v1/channels/exported"
    for name in dict.fromkeys(row[1] for row in rows):
        plan = {"id": name, "clock": "replay"}
        service.http.put(f"{path}/broadcast", json=plan).raise_for_status()
        ticks = [{"channel": c, "at": at, "viewers": int(n)} for c, b, at, n in rows if b == name]
        service.http.post("/v1/ticks", json={"ticks": ticks}).raise_for_status()
    history = tmp_path / "history.csv"
    history.write_bytes(service.http.get(f"{path}/history?format=csv").content)
    episodes, _ = cut(read_history(history).recordings)
    assert [n for each in episodes for n in each.viewers] == [row[3] for row in rows]

    out = tmp_path / "mine.json"
    result = json.loads(run_midroll("train", history, "--out", out, "--json").stdout)
    assert result["broadcasts"] == 4
    loaded = service.http.put("/v1/policies/exported", content=out.read_bytes())
    assert loaded.json()["version"] == result["policy_version"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", "history.csv"], "would overwrite the history"),
        (["--out", "p.json", "--ads-per-hour", "5"], "at most 4 fit"),
        (["--out", "p.json", "--min-gap-seconds", "nan"], "--min-gap-seconds must be"),
    ],
)
def test_a_mistake_gets_a_sentence_and_writes_nothing(tmp_path, arguments, cause):
    history = audiences.save(audiences.shows(50, 1), tmp_path / "history.csv")
    before = history.read_bytes()
    done = run_midroll("train", "history.csv", *arguments, cwd=tmp_path)
    assert done.returncode != 0
    assert cause in " ".join(done.stderr.split())
    assert (list(tmp_path.iterdir()), history.read_bytes()) == ([history], before)
