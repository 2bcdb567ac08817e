import json
import subprocess
import sys

import numpy as np
import pytest

from midroll.cli import main
from midroll.training.autopilot import backtest
from midroll.training.autopilot.backtest import play
from midroll.training.rules import Rules
from midroll.training.timelines import Timeline
from tests.support import audiences
from tests.support.autopilot import shipped


def timeline(rows):
    times, viewers = np.array([row[2:] for row in rows], dtype=float).T
    return Timeline("news", times, viewers)


@pytest.mark.slow
def test_skimming_takes_a_fraction_of_the_steps_and_earns_about_the_same():
    lines = [timeline(audiences.station(400, 4, seed=seed)) for seed in range(6)]
    runs, steps = [(each, Rules(), shipped()) for each in lines], []
    skimmed, exact = play(runs, steps.append, lines), play(runs)
    assert len(steps) < len(lines[0].times) / 5
    assert steps[-1] == 1
    assert np.mean([a.lift - b.lift for a, b in zip(skimmed, exact, strict=True)]) == (
        pytest.approx(0, abs=0.01)
    )
    for each in skimmed:
        assert np.diff(each.timeline.times[each.stops]).min() == 900
        assert len(each.stops) <= each.timer_ads + 0.5


def test_skimming_never_looks_ahead():
    line = timeline(audiences.station(400, 1)[:600])
    [whole] = play([(line, Rules(), shipped())], skimmed=[line])
    others = []
    for last in whole.stops:
        viewers = line.viewers.copy()
        viewers[last + 1 :] *= 1.3
        others.append(Timeline("news", line.times, viewers))
    played = play([(each, Rules(), shipped()) for each in others], skimmed=others)
    assert len(played) > 3
    for last, other in zip(whole.stops, played, strict=True):
        assert (
            other.stops[other.stops <= last].tolist() == whole.stops[whole.stops <= last].tolist()
        )


def test_a_short_channel_beside_a_long_one_is_played_in_full():
    short, long = (timeline(audiences.nights(300, 3, seed=seed)) for seed in (1, 2))
    runs = [(each, Rules(), shipped()) for each in (long, short)]
    assert play(runs, skimmed=[long])[1].stops.tolist() == play(runs)[1].stops.tolist() != []


@pytest.mark.parametrize(("flags", "thinned"), [([], True), (["--exact"], False)])
def test_the_output_says_when_it_thins(tmp_path, capsys, monkeypatch, flags, thinned):
    monkeypatch.setattr(backtest, "LONG_CHANNEL", 100)
    history = audiences.save(audiences.shows(300, 1), tmp_path / "history.csv")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["backtest", str(history), "--autopilot", "--json", *flags])
    out, notes = capsys.readouterr()
    assert json.loads(out)["thinned"] == ("readings thinned" in notes) == thinned


@pytest.mark.slow
def test_backtest_does_not_load_numba(tmp_path):
    history = audiences.save(audiences.nights(300, 2), tmp_path / "history.csv")
    command = [sys.executable, "-X", "importtime", "-m", "midroll", "backtest", history]
    done = subprocess.run(
        [*command, "--report", tmp_path / "report.html"], capture_output=True, text=True, check=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert {"numpy", "numba"} & loaded == {"numpy"}
